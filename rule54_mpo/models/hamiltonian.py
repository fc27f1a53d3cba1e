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
from ..operators.matrices import as_matrix
from .two_site import TOLERANCE, TwoSiteModel, two_site_matrix

_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# Five second-order steps of these lengths make one of fourth order.
_STAGES = {2: [1.0], 4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]}


class Hamiltonian(TwoSiteModel):
    """H = Σ term(x, x+1) + Σ field(x), with O(t) = exp(iHt) O exp(-iHt).

    Parameters
    ----------
    term
        A Hermitian d² x d² matrix: an array, nested lists, or a dense or sparse quimb operator.
    field
        A Hermitian d x d matrix. Unlike a field folded into `term`, it acts in full on the end
        sites of a finite chain.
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
        self.term = _hermitian("term", two_site_matrix("term", term))
        self.local_dim = d = math.isqrt(len(self.term))
        self.field = _hermitian(
            "field", as_matrix("field", 0 * np.eye(d) if field is None else field)
        )
        self.name = str(name)
        if len(self.field) != d:
            raise ValueError(
                f"field has shape {self.field.shape}, but the term has local dimension {d}; "
                f"pass a {d}x{d} field"
            )

    def parameters(self) -> Tree:
        return {"term": self.term, "field": self.field}

    def time_step(self, dt: object, order: object) -> tuple[float, int]:
        checked = 4 if order is None else as_integer("order", order)
        if checked not in (1, *_STAGES):
            raise ValueError(f"order={order} is not a Trotter order on offer; use 1, 2 or 4")
        return self._default_dt if dt is None else as_positive("dt", dt), checked

    def fineness(self, dt: float) -> float:
        return min(1, dt / self._default_dt)

    @cached_property
    def _default_dt(self) -> float:
        """A round number that is small against the fastest frequency of the term, in any units."""
        width = float(np.ptp(np.linalg.eigvalsh(self.bond_term((False, False)))))
        limit = 0.301 / max(width, 3.0)
        sizes = [float(f"{digit}e{math.floor(math.log10(limit))}") for digit in (1, 2, 5)]
        return max(size for size in sizes if size <= limit * (1 + 1e-9))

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


def _hermitian(name: str, matrix: np.ndarray) -> np.ndarray:
    defect = np.abs(matrix - matrix.conj().T).max()
    if defect > TOLERANCE * np.abs(matrix).max():
        raise ValueError(
            f"{name} is not Hermitian: it differs from its adjoint by {defect:.2g}; add the "
            "adjoint, or use models.Circuit for a unitary gate"
        )
    return (matrix + matrix.conj().T) / 2


def _cayley_transform(term: np.ndarray) -> np.ndarray:
    """A unitary with exactly the symmetries of `term`, whatever its scale.

    Its phases span less than π. A wider span could hide an asymmetry: -iZ, for one, conjugates
    just as its inverse does.
    """
    identity = np.eye(len(term))
    traceless = term - np.trace(term) / len(term) * identity
    scaled = 0.5j * traceless / (np.linalg.norm(traceless, 2) or 1)
    return np.linalg.solve(identity + scaled, identity - scaled)
