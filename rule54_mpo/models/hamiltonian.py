"""Nearest-neighbour Hamiltonians, and their Trotter steps."""

import copy
import math
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .._tools.checks import as_integer, as_positive
from .._tools.lattice import chain_sites
from .._tools.precision import ROUNDING_AMPLITUDE
from .._tools.trees import Tree
from ..mpo.operator_basis import matrix_units
from ..operators.foreign import is_quimb
from .base import Model, Step
from .inputs import (
    as_hermitian,
    as_name,
    is_symbolic,
    matrix_on_sites,
    non_hermiticity,
    one_or_each,
    two_site_matrix,
)
from .layers import Gates, Layer
from .quimb_hamiltonians import local_terms_of, terms_of, varies_with_unknown_length
from .trotter import ORDERS, default_step, trotter_sequence

# The default cutoff leaves room for a coupling that turns the operator by this angle in a step.
# A weaker one lowers the cutoff.
_WEAK_ANGLE = 1e-3


class _BondPlace(NamedTuple):
    """All that the term on a bond depends on."""

    number: int = 0  # from the left, if the bonds differ
    is_first: bool = False
    is_last: bool = False


class Hamiltonian(Model):
    """H = Σ term(x, x+1) + Σ field(x), with O(t) = exp(iHt) O exp(-iHt).

    Parameters
    ----------
    term
        A Hermitian d² x d² matrix: an array, nested lists, an operator of quimb, QuTiP, Qiskit or
        TeNPy, or a string such as "Z@0 Z@1". Or a list with one for each bond of a finite chain,
        from the left, which fixes the length; or a `LocalHam1D` or `SpinHam1D` of quimb.
    field
        A Hermitian d x d matrix, or a name. Unlike a field folded into `term`, it acts in full on
        the end sites of a finite chain. Or a list with one for each site.
    name
        For legends and messages.

    Attributes
    ----------
    term, field, name, local_dim, length

    Examples
    --------
    >>> Hamiltonian(np.diag([1, -1, -1, 1]), field=[[0, 1], [1, 0]], name="Ising").local_dim
    2
    """

    kind = "Hamiltonian"
    shortest_chain = 2
    is_continuous = True

    def __init__(self, term: Any, field: Any = None, name: str = "Hamiltonian") -> None:
        self.name = as_name(name, "add further matrices to the term or to the field")
        # This one is read when the length is known, and the user may have changed it by then.
        self._unplaced = copy.deepcopy(term) if varies_with_unknown_length(term) else None
        built_in = None
        if is_quimb(term, "LocalHam1D") or is_quimb(term, "SpinHam1D"):
            term, built_in = terms_of(term)

        def read_fields(value: Any, d: int) -> np.ndarray:
            return one_or_each(
                "field", value, lambda n, f: as_hermitian(n, matrix_on_sites(n, f, 1, d))
            )

        # Names do not say their local dimension, so they take it from a matrix beside them.
        d = 2 if field is None or is_symbolic(field) else read_fields(field, 2).shape[-1]
        self.term = one_or_each(
            "term", term, lambda n, h: as_hermitian(n, two_site_matrix(n, h, non_hermiticity, d))
        )
        self.local_dim = d = math.isqrt(self.term.shape[-1])
        self.field = read_fields(np.zeros((d, d)) if field is None else field, d)
        if self.field.shape[-1] != d:
            raise ValueError(
                f"field has shape {self.field.shape}, but the term has local dimension {d}; "
                f"pass a {d}x{d} field"
            )
        self._added_field = self.field  # without the one that is built into the term
        if built_in is not None:
            self.field = self.field + read_fields(built_in, d)
        self.length = len(self.term) + 1 if self.term.ndim == 3 else None
        if self.field.ndim == 3:
            if self.length not in (None, len(self.field)) or len(self.field) < 2:
                raise ValueError(
                    f"field has {len(self.field)} entries, but the chain has "
                    f"{self.length or '2 or more'} sites, as term has {(self.length or 2) - 1}; "
                    "pass one term for each bond and one field for each site"
                )
            self.length = len(self.field)

    def on_chain(self, length: int | None) -> Model:
        if self._unplaced is None:
            return super().on_chain(length)
        if length is None:
            raise ValueError(
                f"{self} has terms on named sites, so it needs a finite chain; pass length"
            )
        terms, fields = local_terms_of(self._unplaced, length)
        extra = Hamiltonian(terms, self._added_field).field
        return Hamiltonian(terms, np.array(fields) + extra, self.name)

    def parameters(self) -> Tree:
        return {"term": self.term, "field": self.field}

    def time_step(self, dt: object, order: object) -> tuple[float, int]:
        checked = 4 if order is None else as_integer("order", order)
        if checked not in ORDERS:
            raise ValueError(f"order={order} is not a Trotter order on offer; use 1, 2 or 4")
        return self._default_dt if dt is None else as_positive("dt", dt), checked

    def relative_step(self, dt: float) -> float:
        weakest = min(1, self._weakest_coupling * self._default_dt / _WEAK_ANGLE)
        return min(1, dt / self._default_dt) * weakest

    @cached_property
    def _default_dt(self) -> float:
        return default_step(float(np.ptp(np.linalg.eigvalsh(self._inner_terms()), axis=1).max()))

    @cached_property
    def _weakest_coupling(self) -> float:
        """The smallest coefficient of the term in products of Pauli-like matrices."""
        d = self.local_dim
        duals = _gell_mann_matrices(d).reshape(d * d, -1).conj() / d
        terms = self._inner_terms().reshape(-1, d, d, d, d).swapaxes(2, 3).reshape(-1, d * d, d * d)
        sizes = np.abs(duals @ terms @ duals.T).reshape(len(terms), -1)
        moving = sizes[:, 1:]  # the first is the identity's
        return float(moving[moving > 10 * ROUNDING_AMPLITUDE * sizes.max()].min(initial=math.inf))

    def layers(self, step: Step) -> list[Layer]:
        """The Trotter formula for the two parts of H that lie on the even and on the odd bonds."""

        @cache
        def gate(place: _BondPlace, time: float) -> np.ndarray:
            energies, states = scipy.linalg.eigh(self._bond_term(place))
            return (states * np.exp(-1j * time * energies)) @ states.conj().T

        def gate_at(x: int, time: float) -> np.ndarray:
            return gate(self._place_of(x, step.length), time)

        return [
            Gates(partial(gate_at, time=share * step.duration), 2, parity, self._symmetries, True)
            for parity, share in trotter_sequence(2, step.order)
        ]

    def _place_of(self, x: int, length: int | None) -> _BondPlace:
        if length is None:
            return _BondPlace()
        chain = chain_sites(length)
        return _BondPlace(chain.index(x) if self.length else 0, x == chain[0], x + 1 == chain[-1])

    def _bond_term(self, bond: _BondPlace) -> np.ndarray:
        """The term with its share of the field: half of each site's, and all of an end site's."""
        identity, number = np.eye(self.local_dim), bond.number
        left, right = self.field[number : number + 2] if self.field.ndim == 3 else [self.field] * 2
        term = self.term[number] if self.term.ndim == 3 else self.term
        term = term + np.kron(left, identity) * (1 + bond.is_first) / 2
        return term + np.kron(identity, right) * (1 + bond.is_last) / 2

    def _inner_terms(self) -> np.ndarray:
        """Every distinct bond's term, as if none lay at an end."""
        return np.array(
            [self._bond_term(_BondPlace(number)) for number in range((self.length or 2) - 1)]
        )

    @cached_property
    def _symmetries(self) -> list[np.ndarray]:
        # A symmetry of every field and of every term is one of every gate, also at the ends.
        d = self.local_dim
        fields = np.kron(self.field.reshape(-1, d, d), np.eye(d))
        return [_cayley_transform(term) for term in (*self.term.reshape(-1, d * d, d * d), *fields)]


def _cayley_transform(term: np.ndarray) -> np.ndarray:
    """A unitary with exactly the symmetries of `term`, whatever its scale.

    Its phases span less than π. A wider span could hide an asymmetry: -iZ, for one, conjugates
    just as its inverse does.
    """
    identity = np.eye(len(term))
    traceless = term - np.trace(term) / len(term) * identity
    scaled = 0.5j * traceless / (np.linalg.norm(traceless, 2) or 1)
    return np.linalg.solve(identity + scaled, identity - scaled)


def _gell_mann_matrices(d: int) -> np.ndarray:
    """The identity, and then Gell-Mann's matrices, which for d = 2 are Pauli's."""
    diagonal = [np.diag(row) for row in math.sqrt(d) * scipy.linalg.helmert(d, full=True)]
    units = matrix_units(d).matrices.reshape(d, d, d, d)[np.triu_indices(d, 1)] / math.sqrt(2)
    return np.concatenate([diagonal, units + units.mT, 1j * (units - units.mT)])
