"""Hamiltonians with terms on a few neighbouring sites, their sums, and their Trotter steps."""

import copy
import reprlib
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from .._tools.checks import as_integer, as_positive, as_real
from .._tools.lattice import chain_sites
from .._tools.precision import MACHINE_EPSILON, SMALLEST_FLOAT
from .._tools.trees import Tree
from .._tools.warn import warn
from .base import Model, Step
from .copies import note_as_built
from .inputs import as_name
from .layers import Gates, Layer
from .local_terms import LocalTerms
from .summands import Summand, changed_summand, in_one_dimension, is_quimb_hamiltonian, read_summand
from .trotter import ORDERS, TOLERABLE_ROUNDING, default_step, formula_for

# The default cutoff leaves room for a coupling that turns the operator by this angle in a step.
# A weaker one lowers the cutoff.
_WEAK_ANGLE = 1e-3
# Times the width of a gate's spectrum. Such a step changes the ratio of two entries of ρ by e⁴.
_LONGEST_IMAGINARY_STEP = 2


class Hamiltonian(Model):
    """H = Σ term(x, x+1, ...) + Σ field(x), with O(t) = exp(iHt) O exp(-iHt).

    The term is summed over every place where it fits whole. Hamiltonians add with `+` or `sum`,
    and each summand keeps its own width. One that is given only by names takes the local dimension
    of the others. They can also be subtracted, and multiplied or divided by a real number.

    Parameters
    ----------
    term
        A Hermitian operator on two to four neighbouring sites: a string such as "Z0 Z2", or a
        d² x d² or d³ x d³ matrix as an array, nested lists, or an operator of quimb, QuTiP, Qiskit
        or TeNPy, which knows its own sites. A plain 16 x 16 or 64 x 64 matrix is two sites;
        {0: matrix} reads the former as four qubits. Or a list with one for each place on a finite
        chain, from the left, which fixes the length; or a `LocalHam1D` or `SpinHam1D` of quimb.
        It may be left out if there is a field.
    field
        A Hermitian d x d matrix, or a name. Unlike a field folded into `term`, it acts in full on
        the end sites of a finite chain. Or a list with one for each site.
    name
        For legends and messages.

    Attributes
    ----------
    term
        Of a sum, this is all but the fields as one term of the largest width, in which a narrower
        term is shared equally among the places that contain it. With a `length` it is a stack that
        adds up exactly. Without one it is the term of the infinite chain.
    field, name, local_dim, length

    Examples
    --------
    >>> Hamiltonian(np.diag([1, -1, -1, 1]), field=[[0, 1], [1, 0]], name="Ising").local_dim
    2
    >>> total = Hamiltonian("X0 X1", name="near") + Hamiltonian("0.5 Z0 Z2", name="far")
    >>> total, total.term.shape
    (near + far, (8, 8))
    >>> 0.5 * total - Hamiltonian(field="X", name="field")
    0.5 * (near + far) - field
    """

    kind = "Hamiltonian"
    is_continuous, site_period = True, 1
    checked_attributes = ("term", "field")
    derived_attributes = ("local_dim", "length", "delta", "hx", "hz")  # as in XXZ and TiltedIsing
    __array_ufunc__ = None  # or NumPy would add a Hamiltonian to each entry of a matrix

    def __init__(self, term: Any = None, field: Any = None, name: str = "Hamiltonian") -> None:
        if term is None and field is None:
            raise TypeError(
                "a Hamiltonian needs a term or a field, as in Hamiltonian('Z0 Z1', 'X')"
            )
        name = as_name(name, "add further matrices to the term or to the field")
        self._set_up([read_summand(term, field)], name)

    def _set_up(self, summands: Sequence[Summand], name: str) -> None:
        self._summands = summands
        self._terms = terms = sum((summand.terms for summand in summands[1:]), summands[0].terms)
        self.name, self.local_dim = name, terms.local_dim
        self.term, self.field = terms.as_one_term().copy(), terms.by_width[1].copy()
        self.length, self.shortest_chain = terms.length, terms.width
        self._require_room(self.length)
        _require_in_range(self.name, terms.largest_entry())

    @classmethod
    def _of(cls, summands: Sequence[Summand], name: str) -> Self:
        model = cls.__new__(cls)
        model._set_up(summands, name)
        note_as_built(model)
        return model

    @property
    def local_terms(self) -> LocalTerms:
        return self._terms

    def rebuilt(self, changed: set[str]) -> Model:
        if type(self).parameters is not Hamiltonian.parameters:  # a subclass with its own
            return super().rebuilt(changed)
        if changed.isdisjoint(self.checked_attributes):
            return Hamiltonian._of(self._summands, self.name)
        if "name" not in changed:  # which may quote the old couplings
            self.name = self.name.removesuffix(" (changed)") + " (changed)"
        summand = changed_summand(
            self._summands, self._terms, self.term, self.field, "term" in changed
        )
        return Hamiltonian._of([summand], self.name)

    def __add__(self, other: Any) -> "Hamiltonian":
        if isinstance(other, int) and other == 0:  # which `sum` starts from
            return self
        other = _as_hamiltonian(other)
        return _as_hamiltonian(self)._plus(other, f"{self.name} + {other.name}")

    def __sub__(self, other: Any) -> "Hamiltonian":
        if isinstance(other, int) and other == 0:
            return self
        other = _as_hamiltonian(other)
        return _as_hamiltonian(self)._plus(-other, f"{self.name} - {bracketed(other.name)}")

    def __rsub__(self, other: Any) -> "Hamiltonian":
        return _as_hamiltonian(other) - self if is_quimb_hamiltonian(other) else -self + other

    def __mul__(self, factor: Any) -> "Hamiltonian":
        number = as_real("the Hamiltonian's factor", factor)
        return self._times(number, f"{number:g} * {bracketed(self.name)}")

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Hamiltonian":
        number = as_real("the Hamiltonian's divisor", divisor)
        return self._times(1 / number, f"{bracketed(self.name)} / {number:g}")

    def __neg__(self) -> "Hamiltonian":
        return self._times(-1.0, f"-{bracketed(self.name)}")

    def __pos__(self) -> "Hamiltonian":
        return self._times(1.0, self.name)

    def _times(self, factor: float, name: str) -> "Hamiltonian":
        current = _as_hamiltonian(self)
        _require_in_range(name, abs(factor) * current._terms.largest_entry())
        return Hamiltonian._of([summand.times(factor) for summand in current._summands], name)

    def _plus(self, other: "Hamiltonian", name: str) -> "Hamiltonian":
        summands = in_one_dimension([*self._summands, *other._summands])
        if len({summand.terms.local_dim for summand in summands}) > 1:
            raise ValueError(
                f"cannot add {self.name} of local dimension {self.local_dim} and {other.name} of "
                f"local dimension {other.local_dim}; give both the same, or give one only by names "
                "such as 'Sz0 Sz2', which take the dimension of the other"
            )
        if self.length and other.length and self.length != other.length:
            raise ValueError(
                f"cannot add {self} on {self.length} sites and {other} on {other.length} sites; "
                "on L sites, give a term of k sites L - k + 1 entries, and a field L"
            )
        return Hamiltonian._of(summands, name)

    def __radd__(self, other: Any) -> "Hamiltonian":
        return _as_hamiltonian(other) + self if is_quimb_hamiltonian(other) else self + other

    def on_chain(self, length: int | None) -> Model:
        super().on_chain(length)
        self._require_room(length)
        for summand in self._summands:
            if summand.with_short_products and (length or self.length):
                warn(
                    f"{summand.with_short_products} is summed only where all its "
                    f"{summand.terms.width} sites fit, so its shorter products miss some places at "
                    "the ends of a finite chain; pass those on one site as the field, as in "
                    "Hamiltonian('Z0 Z1', field='X'), and for the others add two Hamiltonians, as "
                    "in Hamiltonian('X0 X1') + Hamiltonian('Z0 Z2'), or write I on the idle end "
                    "sites if that is meant"
                )
        if all(summand.unplaced is None for summand in self._summands):
            return self
        if length is None:
            raise ValueError(
                f"{self} has terms on named sites, so it needs a finite chain; pass length"
            )
        return self._of([summand.on_chain(length) for summand in self._summands], self.name)

    def _require_room(self, length: int | None) -> None:
        if length is not None and length < (width := self._terms.width):
            raise ValueError(
                f"{self} has a term on {width} sites, which does not fit on a chain of "
                f"length={length}; use a chain of {width} sites or more"
            )

    def parameters(self) -> Tree:
        if self._terms.width == 2:
            return {"term": self.term, "field": self.field}
        return {"terms": {str(width): term.copy() for width, term in self._terms.by_width.items()}}

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        if "terms" not in parameters:
            return cls(**parameters)
        by_width = {int(width): np.array(term) for width, term in parameters["terms"].items()}
        return cls._of([Summand(LocalTerms(by_width))], "Hamiltonian")

    def time_step(self, dt: object, order: object) -> tuple[float, int]:
        checked = 4 if order is None else as_integer("order", order)
        if checked not in ORDERS:
            raise ValueError(f"order={order} is not a Trotter order on offer; use 1, 2 or 4")
        step = default_step(self._terms.fastest_frequency) if dt is None else as_positive("dt", dt)
        if (phase := self._terms.largest_entry() * step) * MACHINE_EPSILON > TOLERABLE_ROUNDING:
            warn(
                f"a step of dt={step:g} under {self} has phases of {phase:.1g}, so rounding can "
                f"leave an error of {min(1, phase * MACHINE_EPSILON):.1g} in it; leave any large "
                "constant out of the Hamiltonian, and use the default dt"
            )
        return step, checked

    def relative_step(self, dt: float) -> float:
        default_dt = default_step(self._terms.fastest_frequency)
        weakest = min(1, self._terms.weakest_coupling * default_dt / _WEAK_ANGLE)
        return min(1, dt / default_dt) * weakest

    def layers(self, step: Step, is_imaginary: bool = False) -> list[Layer]:
        """The Trotter formula for k parts of H, if its widest term has k sites.

        Part n holds the gates on x, ..., x + k - 1 for all x with x % k == n. In imaginary
        time they are exp(-τh), up to a factor.
        """
        terms, width = self._terms, self._terms.width
        chain = None if step.length is None else chain_sites(step.length)
        gate = terms.exponentials()

        def gate_at(x: int, time: complex) -> np.ndarray:
            return gate(terms.place(chain.index(x) if chain else 0, step.length), time)

        if is_imaginary and step.duration * terms.fastest_frequency > _LONGEST_IMAGINARY_STEP:
            raise ValueError(
                f"dt={step.duration:g} is too long for imaginary time under {self}, since one step "
                "would magnify what truncation drops; use a dt below "
                f"{_LONGEST_IMAGINARY_STEP / terms.fastest_frequency:.2g}"
            )
        duration = -1j * step.duration if is_imaginary else step.duration
        traits = {"is_near_identity": True, "is_unitary": not is_imaginary}
        return [
            Gates(partial(gate_at, time=share * duration), width, part, terms.symmetries, **traits)
            for part, share in formula_for(width)(width, step.order)
        ]


def _require_in_range(name: str, largest_entry: float) -> None:
    if largest_entry and not SMALLEST_FLOAT <= largest_entry <= 1 / SMALLEST_FLOAT:
        raise ValueError(
            f"the largest entry of {name} is {largest_entry:.1g}, which is beyond 1e±300; "
            "use another unit of energy"
        )


def bracketed(name: str) -> str:
    return f"({name})" if " + " in name or " - " in name or name.startswith("-") else name


def _as_hamiltonian(summand: Any) -> Hamiltonian:
    """With any changes to its term and its field."""
    if is_quimb_hamiltonian(summand):
        return Hamiltonian(summand)
    if not isinstance(summand, Hamiltonian):
        raise TypeError(
            f"cannot add {reprlib.repr(summand)} to a Hamiltonian; add only Hamiltonians, and wrap "
            "a matrix or a string in models.Hamiltonian(term)"
        )
    return copy.deepcopy(summand)
