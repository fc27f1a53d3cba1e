"""The layers that a step is made of.

Three kinds are a unitary V, which maps an operator O to V† O V: `Gates` on sites that do not
overlap, `ControlledGates`, and one `MPOLayer`. Outside an operator's window, V† V is taken to be
the identity, so one of these that is not unitary is refused. Two more kinds change the norm: a
noisy `Channel`, and the `Damping` of long strings.

Each layer knows its adjoint, how far it spreads an operator, and its symmetries.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Self, TypeAlias

import numpy as np

from .._tools.lattice import EVERY_SITE, hull, spread
from .._tools.memory import require_memory
from .._tools.precision import MATRIX_TOLERANCE, ROUNDING_AMPLITUDE
from ..mpo.arrays import distance, identity_arrays, normalised, split_matrix
from ..mpo.operator_basis import OperatorBasis
from ..mpo.product import adjoint, multiply
from .inputs import non_unitarity

# In the norm that gives the identity 1. Rounding in a thousand tensors stays far below this.
_MPO_TOLERANCE = 1e-9
_SMALLEST_SURVIVAL = 1e-100  # far below rounding, and its square is still a float


@dataclass(frozen=True, eq=False)
class Gates:
    """A gate on the sites x, ..., x + width - 1, for every x with x % width == offset.

    A gate that would stick out of a finite chain is left out.
    """

    gate: np.ndarray | Callable[[int], np.ndarray]  # one matrix for all x, or a function of x
    width: int
    offset: int = 0
    # Unitaries on neighbouring sites. Whatever symmetry they all have, every gate of this layer
    # must have too, at all times. Conserved Sz and real arithmetic are found from them.
    symmetries: Sequence[np.ndarray] | None = None
    is_near_identity: bool = False  # as in a Trotter step, which allows a faster truncation
    is_adjoint: bool = False
    is_unitary: bool = True  # or else the layer must fill a finite chain
    keeps_diagonal = False
    # The entries of the gates that were found unitary. Most sites share one gate.
    _checked: set[bytes] = field(default_factory=set, init=False, repr=False)

    @property
    def is_mirror_symmetric(self) -> bool:
        return self.width == 1 and not callable(self.gate)

    def first_sites(self, sites: range) -> range:
        """The x of the gates that lie within `sites`."""
        first = sites.start + (self.offset - sites.start) % self.width
        return range(first, sites.stop - self.width + 1, self.width)

    def at(self, x: int, local_dim: int) -> np.ndarray:
        """The gate whose first site is x."""
        gate = np.asarray(self.gate(x) if callable(self.gate) else self.gate)
        if gate.shape != (size := local_dim**self.width, size):
            raise ValueError(
                f"the model's gate at site {x} has shape {gate.shape}; a layer of width "
                f"{self.width} needs {size}x{size} matrices"
            )
        if self.is_unitary and (entries := gate.tobytes()) not in self._checked:
            _require_unitary(gate, f"the model's gate at site {x}")
            self._checked.add(entries)
        return gate.conj().T if self.is_adjoint else gate

    def adjoint(self) -> Self:
        return replace(self, is_adjoint=not self.is_adjoint)

    def reach(self, sites: range, is_diagonal: bool) -> range:
        """The sites that an operator on `sites` can occupy afterwards, if no end stops it."""
        before, after = sites.start - self.offset, self.offset - sites.stop
        return range(sites.start - before % self.width, sites.stop + after % self.width)

    def mpo(self, sites: range, local_dim: int) -> list[np.ndarray]:
        """V on an open chain of these sites, as `lrud` arrays."""
        arrays = identity_arrays(local_dim, len(sites))
        for x in self.first_sites(sites):
            index = x - sites.start
            # A unitary has norm 1, so the exponent is 0.
            arrays[index : index + self.width] = split_matrix(self.at(x, local_dim), local_dim)[0]
        return arrays


@dataclass(frozen=True, eq=False)
class ControlledGates:
    """A gate on every qubit x with x % 2 == parity, which depends on its two neighbours.

    The neighbours are controls and keep their values, so the gates of a layer commute. Frozen zeros
    lie beyond the ends of a finite chain.
    """

    unitaries: np.ndarray  # [left, right] is the 2x2 unitary for these values of the controls
    parity: int
    symmetries = None

    def __post_init__(self) -> None:
        if non_unitarity(self.unitaries) <= MATRIX_TOLERANCE:
            return
        for left, right in np.ndindex(2, 2):
            name = f"the model's gate for the controls {left} and {right}"
            _require_unitary(self.unitaries[left, right], name)

    @property
    def keeps_diagonal(self) -> bool:
        """Whether the layer only permutes the configurations."""
        return bool(((self.unitaries == 0) | (self.unitaries == 1)).all())

    @property
    def is_mirror_symmetric(self) -> bool:
        return np.array_equal(self.unitaries[0, 1], self.unitaries[1, 0])

    def new_bits(self) -> np.ndarray:
        """For a layer that permutes: the target's new bit, for the old [left, target, right].

        A reversible gate can only flip its bit or leave it, so it is its own inverse.
        """
        return np.abs(self.unitaries).argmax(axis=2).swapaxes(1, 2)

    def adjoint(self) -> Self:
        return replace(self, unitaries=self.unitaries.conj().swapaxes(2, 3))

    def reach(self, sites: range, is_diagonal: bool) -> range:
        return spread(sites, self.parity, is_diagonal)

    def mpo(self, sites: range, local_dim: int) -> list[np.ndarray]:
        """Every bond joins a target to a control, and carries the control's value."""
        control = np.zeros((2, 2, 2, 2))
        control[0, 0, 0, 0] = control[1, 1, 1, 1] = 1
        arrays = [self.unitaries if x % 2 == self.parity else control for x in sites]
        # A target at an end reads a frozen zero. A control there has no target to pass it to.
        left, right = ([1, 0] if x % 2 == self.parity else [1, 1] for x in (sites[0], sites[-1]))
        arrays[0] = np.tensordot(left, arrays[0], (0, 0))[np.newaxis]
        arrays[-1] = np.tensordot(right, arrays[-1], (0, 1))[:, np.newaxis]
        return arrays


@dataclass(frozen=True, eq=False)
class MPOLayer:
    """Any unitary MPO. `arrays(sites)` gives its `lrud` arrays on an open chain of these sites."""

    arrays: Callable[[range], list[np.ndarray]]
    spread: int | None = (
        None  # the sites that it adds on each side of an operator, if that is known
    )
    keeps_diagonal: bool = False  # whether it only permutes the configurations
    keeps_norm: bool = False  # whether that is known. Otherwise it is checked on every use
    is_adjoint: bool = False
    is_mirror_symmetric = False
    symmetries = None

    def adjoint(self) -> Self:
        return replace(self, is_adjoint=not self.is_adjoint)

    def reach(self, sites: range, is_diagonal: bool) -> range:
        if self.spread is None:
            return EVERY_SITE
        return range(sites.start - self.spread, sites.stop + self.spread)

    def mpo(self, sites: range, local_dim: int) -> list[np.ndarray]:
        arrays = self.arrays(sites)
        if not self.keeps_norm:
            arrays = as_unitary_mpo("the model's MPO", arrays)
        return adjoint(arrays) if self.is_adjoint else arrays


@dataclass(frozen=True, eq=False)
class Channel:
    """One superoperator on the places of `Gates` with this width and offset, or on some of them.

    On an infinite chain it must keep the identity.
    """

    matrix: np.ndarray  # acts on O.ravel()
    generator: np.ndarray  # likewise. The matrix is a function of it, and has all its symmetries
    width: int = 1
    offset: int = 0
    sites: tuple[int, ...] | None = None  # the first sites of the places, if it acts only there
    is_near_identity: bool = False
    symmetries = ()

    @property
    def is_mirror_symmetric(self) -> bool:
        return self.width == 1 and self.sites is None

    @property
    def keeps_diagonal(self) -> bool:
        is_diagonal = np.eye(math.isqrt(len(self.generator)), dtype=bool).ravel()
        return self.width == 1 and not self.generator[~is_diagonal][:, is_diagonal].any()

    def first_sites(self, sites: range) -> Sequence[int]:
        """Those of the places that lie within `sites`."""
        every = Gates(self.matrix, self.width, self.offset).first_sites(sites)
        return every if self.sites is None else [x for x in self.sites if x in every]

    def in_basis(self, basis: OperatorBasis) -> np.ndarray:
        """The matrix that acts on the joint physical index. Rounding must not mix the charges."""
        # Without the small constant, strong noise could underflow to an operator of norm zero.
        matrix = superoperator_in(
            basis, self.matrix + _SMALLEST_SURVIVAL * np.eye(len(self.matrix))
        )
        charges = basis.wrap(reduce(np.add.outer, [basis.charges] * self.width)).ravel()
        matrix = matrix * np.equal.outer(charges, charges)
        return matrix.real if is_real_matrix(matrix) else matrix

    def adjoint(self) -> Self:
        return replace(self, matrix=self.matrix.conj().T, generator=self.generator.conj().T)

    def reach(self, sites: range, is_diagonal: bool) -> range:
        places = self.first_sites(range(sites.start - self.width + 1, sites.stop + self.width - 1))
        return hull(sites, range(places[0], places[-1] + self.width)) if places else sites


@dataclass(frozen=True)
class Damping:
    """A string with k > `size` sites that are not the identity is multiplied by exp(-γ (k - size)).

    It is an MPO on the physical indices, whose bond counts those sites up to `size`.
    """

    size: int
    gamma: float
    symmetries = ()
    keeps_diagonal, is_mirror_symmetric = True, False  # a mirrored MPS has no bond for the count

    def applied(self, tensors: Sequence[np.ndarray], basis: OperatorBasis) -> list[np.ndarray]:
        """To tensors (left, physical, right). Each state of an inner bond becomes a run of them."""
        n_counts, on_identity = min(self.size, len(tensors)) + 1, np.outer(*[basis.identity] * 2)
        require_memory(
            2 * n_counts**2 * sum(tensor.nbytes for tensor in tensors),
            f"damping the strings beyond size={self.size}",
            "set a smaller size or a smaller max_bond",
        )
        damped, counts = [], np.arange(n_counts)
        for tensor in tensors:
            plain, (left, physical, right) = on_identity @ tensor, tensor.shape
            product = np.zeros((left, n_counts, physical, right, n_counts), tensor.dtype)
            product[:, counts, ..., counts] = plain
            product[:, counts[:-1], ..., counts[1:]] = tensor - plain
            product[:, -1, ..., -1] += (math.exp(-self.gamma) + _SMALLEST_SURVIVAL) * (
                tensor - plain
            )
            damped.append(product.reshape(left * n_counts, physical, -1))
        damped[0] = damped[0][:1]  # the count starts at 0, and may end anywhere
        damped[-1] = damped[-1].sum(axis=2, keepdims=True)
        return damped

    def adjoint(self) -> Self:
        return self

    def reach(self, sites: range, is_diagonal: bool) -> range:
        return sites


UnitaryLayer: TypeAlias = Gates | ControlledGates | MPOLayer
Layer: TypeAlias = UnitaryLayer | Channel | Damping


def is_real_matrix(matrix: np.ndarray) -> bool:
    return bool(np.abs(matrix.imag).max() <= ROUNDING_AMPLITUDE * np.abs(matrix).max())


def superoperator_in(basis: OperatorBasis, matrix: np.ndarray) -> np.ndarray:
    """From a matrix that acts on O.ravel() to one that acts on the coefficients of O."""
    operators = basis.matrices
    while operators[0].size < len(matrix):  # it acts on one more site
        operators = np.kron(operators, basis.matrices)
    flat = operators.reshape(len(operators), -1)
    return flat.conj() @ matrix @ flat.T / operators.shape[1]


def as_unitary_mpo(name: str, given: list[np.ndarray], exponent: float = 0.0) -> list[np.ndarray]:
    """Check that 10**exponent times these arrays is unitary, and return it with no exponent."""
    arrays, exponent = normalised(given, exponent)
    if abs(exponent) > _MPO_TOLERANCE:
        raise ValueError(
            f"{name} is not unitary: tr(U†U)/d^L is {100.0 ** min(exponent, 150):.10g} "
            "instead of 1; pass a unitary MPO with its true scale"
        )
    squared = multiply(adjoint(arrays), arrays, remedy=f"compress {name}")
    defect = distance(squared, identity_arrays(arrays[0].shape[2], len(arrays)))
    if not defect <= _MPO_TOLERANCE * math.sqrt(len(arrays)):
        raise ValueError(
            f"{name} is not unitary: U†U differs from 1 by {defect:.2g}; build it in "
            "double precision, and compress it with cutoff=1e-13, cutoff_mode='rel' at most"
        )
    return arrays


def _require_unitary(gate: np.ndarray, name: str) -> None:
    if not (defect := non_unitarity(gate)) <= MATRIX_TOLERANCE:
        raise ValueError(
            f"{name} is not unitary: G†G differs from 1 by {defect:.2g}; give a unitary gate"
        )
