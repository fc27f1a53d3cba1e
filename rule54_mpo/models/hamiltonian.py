"""Nearest-neighbour Hamiltonians, and their Trotter steps."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from .._tools.checks import as_integer, as_positive
from .._tools.lattice import chain_sites, layer_parities
from .._tools.trees import Tree
from ..mpo.alphabet import unit_alphabet
from ..mpo.arrays import ROUNDING
from .inputs import (
    as_hermitian,
    as_name,
    is_symbolic,
    matrix_on_sites,
    non_hermiticity,
    two_site_matrix,
)
from .two_site import TwoSiteModel

# The default cutoff leaves room for a coupling that turns the operator by this angle in a step.
# A weaker one lowers the cutoff.
_WEAK_ANGLE = 1e-3
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# Five second-order steps of these lengths make one of fourth order.
_STAGES = {2: [1.0], 4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]}


class Hamiltonian(TwoSiteModel):
    """H = Σ term(x, x+1) + Σ field(x), with O(t) = exp(iHt) O exp(-iHt).

    Parameters
    ----------
    term
        A Hermitian d² x d² matrix: an array, nested lists, an operator of quimb, QuTiP, Qiskit or
        TeNPy, or a string such as "Z@0 Z@1".
    field
        A Hermitian d x d matrix, or a name. Unlike a field folded into `term`, it acts in full on
        the end sites of a finite chain.
    name
        For legends and messages.

    Attributes
    ----------
    term, field, name, local_dim

    Examples
    --------
    >>> Hamiltonian(np.diag([1, -1, -1, 1]), field=[[0, 1], [1, 0]], name="Ising").local_dim
    2
    """

    kind = "Hamiltonian"
    is_continuous = True

    def __init__(self, term: Any, field: Any = None, name: str = "Hamiltonian") -> None:
        self.name = as_name(name, "add further matrices to the term or to the field")
        # Names do not say their local dimension, so they take it from a matrix beside them.
        has_matrix = field is not None and not is_symbolic(field)
        d = len(matrix_on_sites("field", field, 1)) if has_matrix else 2
        self.term = as_hermitian("term", two_site_matrix("term", term, non_hermiticity, d))
        self.local_dim = math.isqrt(len(self.term))
        if has_matrix and d != self.local_dim:
            raise ValueError(
                f"field has shape {(d, d)}, but the term has local dimension {self.local_dim}; "
                f"pass a {self.local_dim}x{self.local_dim} field"
            )
        given = np.zeros((self.local_dim,) * 2) if field is None else field
        self.field = as_hermitian("field", matrix_on_sites("field", given, 1, self.local_dim))

    def parameters(self) -> Tree:
        return {"term": self.term, "field": self.field}

    def time_step(self, dt: object, order: object) -> tuple[float, int]:
        checked = 4 if order is None else as_integer("order", order)
        if checked not in (1, *_STAGES):
            raise ValueError(f"order={order} is not a Trotter order on offer; use 1, 2 or 4")
        return self._default_dt if dt is None else as_positive("dt", dt), checked

    def fineness(self, dt: float) -> float:
        weakest = min(1, self._weakest_coupling * self._default_dt / _WEAK_ANGLE)
        return min(1, dt / self._default_dt) * weakest

    @cached_property
    def _default_dt(self) -> float:
        """A round number that is small against the fastest frequency w of the term.

        It is 0.1 for w from 0.3 to 3, ten times that for each decade below, and up to 0.3/w above.
        """
        width = float(np.ptp(np.linalg.eigvalsh(self.bond_term((False, False))))) or 1.0
        limit = 0.301 / width
        digits = (1, 2, 5) if width > 3 else (1,)
        sizes = [float(f"{digit}e{math.floor(math.log10(limit))}") for digit in digits]
        return max(size for size in sizes if size <= limit * (1 + 1e-9))

    @cached_property
    def _weakest_coupling(self) -> float:
        """The smallest coefficient of the term in products of Pauli-like matrices."""
        d = self.local_dim
        letters = _traceless_letters(d).reshape(d * d, -1).conj() / d
        term = self.bond_term((False, False)).reshape(d, d, d, d).swapaxes(1, 2).reshape(d * d, -1)
        sizes = np.abs(letters @ term @ letters.T).ravel()
        # The first is the identity's, which moves nothing.
        return float(sizes[1:][sizes[1:] > 10 * ROUNDING * sizes.max()].min(initial=math.inf))

    def layers(self, duration: float, order: int | None) -> list[tuple[int, float]]:
        if order not in _STAGES:
            return [(parity, duration) for parity in layer_parities(duration)]
        stages = _STAGES[order]
        layers = [(0, stages[0] / 2)]
        for stage, following in zip(stages, [*stages[1:], 0], strict=True):
            layers += [(1, stage), (0, (stage + following) / 2)]
        return [(parity, share * duration) for parity, share in layers]

    def bond_label(self, x: int, length: int | None) -> Hashable:
        chain = None if length is None else chain_sites(length)
        return (False, False) if chain is None else (x == chain[0], x + 1 == chain[-1])

    def bond_term(self, label: Any) -> np.ndarray:
        """The term with its share of the field: half of each site's, and all of an end site's."""
        is_first, is_last = label
        identity = np.eye(self.local_dim)
        left, right = np.kron(self.field, identity), np.kron(identity, self.field)
        return self.term + left * (1 + is_first) / 2 + right * (1 + is_last) / 2

    def bond_gate(self, label: Any, duration: float) -> np.ndarray:
        energies, states = scipy.linalg.eigh(self.bond_term(label))
        return (states * np.exp(-1j * duration * energies)) @ states.conj().T

    def symmetry_witnesses(self) -> list[np.ndarray]:
        # A symmetry of the field and of the term is one of every gate, also at the ends.
        terms = [self.term, np.kron(self.field, np.eye(self.local_dim))]
        return [_cayley_transform(term) for term in terms]


def _cayley_transform(term: np.ndarray) -> np.ndarray:
    """A unitary with exactly the symmetries of `term`, whatever its scale.

    Its phases span less than π. A wider span could hide an asymmetry: -iZ, for one, conjugates
    just as its inverse does.
    """
    identity = np.eye(len(term))
    traceless = term - np.trace(term) / len(term) * identity
    scaled = 0.5j * traceless / (np.linalg.norm(traceless, 2) or 1)
    return np.linalg.solve(identity + scaled, identity - scaled)


def _traceless_letters(d: int) -> np.ndarray:
    """The identity, and then Gell-Mann's matrices, which for d = 2 are Pauli's."""
    diagonal = [np.diag(row) for row in math.sqrt(d) * scipy.linalg.helmert(d, full=True)]
    units = unit_alphabet(d).matrices.reshape(d, d, d, d)[np.triu_indices(d, 1)] / math.sqrt(2)
    return np.concatenate([diagonal, units + units.mT, 1j * (units - units.mT)])
