"""Chains other than Rule 54, to pass as `model=`.

S stands for the spin operators, which are σ/2 for spin 1/2. State 0 has the highest Sz, and
matrices on two sites put the left site first, as `np.kron` does.
"""

import math
from typing import Any

import numpy as np

from .checks import as_real
from .operator_names import symbol_matrix
from .operators import as_matrix

__all__ = ["XXZ", "Circuit", "Hamiltonian", "TakhtajanBabujian", "TiltedIsing"]

_TOLERANCE = 1e-10


class Hamiltonian:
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

    Examples
    --------
    >>> Hamiltonian(np.diag([1, -1, -1, 1]), field=[[0, 1], [1, 0]], name="Ising").local_dim
    2
    """

    def __init__(self, term: Any, field: Any = None, name: str = "Hamiltonian") -> None:
        self.term = _hermitian("term", _two_site_matrix("term", term))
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

    def __repr__(self) -> str:
        return self.name


class Circuit:
    """A brickwork circuit U = U_even U_odd of one two-site gate, with O(t) = U^-t O U^t.

    U_even holds the gates on (x, x+1) for even x, so the odd layer meets a ket first. One unit of
    time is both layers.

    Examples
    --------
    >>> Circuit(np.eye(4)[[0, 2, 1, 3]], name="swap")
    swap
    """

    def __init__(self, gate: Any, name: str = "Circuit") -> None:
        self.gate = _two_site_matrix("gate", gate)
        self.local_dim = math.isqrt(len(self.gate))
        self.name = str(name)
        defect = np.abs(self.gate.conj().T @ self.gate - np.eye(len(self.gate))).max()
        if defect > _TOLERANCE:
            raise ValueError(
                f"gate is not unitary: G†G differs from 1 by {defect:.2g}; pass a unitary "
                "in double precision, or use models.Hamiltonian for a Hermitian term"
            )

    def __repr__(self) -> str:
        return self.name


def XXZ(delta: float) -> Hamiltonian:
    """H = Σ SxSx + SySy + Δ SzSz for spin 1/2. It is integrable, and free at Δ = 0.

    >>> XXZ(0.4)
    XXZ(delta=0.4)
    """
    anisotropy = as_real("delta", delta)
    return Hamiltonian(_exchange(2, anisotropy), name=f"XXZ(delta={anisotropy:g})")


def TakhtajanBabujian() -> Hamiltonian:
    """H = Σ S·S - (S·S)² for spin 1. It is integrable.

    >>> TakhtajanBabujian().local_dim
    3
    """
    exchange = _exchange(3, 1.0)
    return Hamiltonian(exchange - exchange @ exchange, name="TakhtajanBabujian()")


def TiltedIsing(hx: float = 0.9045, hz: float = 0.809) -> Hamiltonian:
    """H = Σ ZZ + hx X + hz Z, in Pauli matrices. It is chaotic at the default fields.

    >>> TiltedIsing()
    TiltedIsing(hx=0.9045, hz=0.809)
    """
    transverse, longitudinal = as_real("hx", hx), as_real("hz", hz)
    x, z = symbol_matrix("X", 2), symbol_matrix("Z", 2)
    name = f"TiltedIsing(hx={transverse:g}, hz={longitudinal:g})"
    return Hamiltonian(np.kron(z, z), transverse * x + longitudinal * z, name)


def bond_term(model: Hamiltonian, is_first: bool = False, is_last: bool = False) -> np.ndarray:
    """The term with its share of the field: half of each site's, and all of an end site's."""
    identity = np.eye(model.local_dim)
    left, right = np.kron(model.field, identity), np.kron(identity, model.field)
    return model.term + left * (1 + is_first) / 2 + right * (1 + is_last) / 2


def _exchange(local_dim: int, anisotropy: float) -> np.ndarray:
    x, y, z = (symbol_matrix(name, local_dim) for name in ("Sx", "Sy", "Sz"))
    return (np.kron(x, x) + np.kron(y, y)).real + anisotropy * np.kron(z, z)


def _two_site_matrix(name: str, value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray) and value.ndim == 4 and len(set(value.shape)) == 1:
        value = value.reshape(len(value) ** 2, -1)  # quimb's tensor form: kets, then bras
    matrix = as_matrix(name, value)
    if len(matrix) < 4 or math.isqrt(len(matrix)) ** 2 != len(matrix):
        raise ValueError(
            f"{name} has shape {matrix.shape}; pass a d² x d² matrix on two sites of equal "
            "local dimension d, such as 4x4 or 9x9"
        )
    return matrix


def _hermitian(name: str, matrix: np.ndarray) -> np.ndarray:
    defect = np.abs(matrix - matrix.conj().T).max()
    if defect > _TOLERANCE * np.abs(matrix).max():
        raise ValueError(
            f"{name} is not Hermitian: it differs from its adjoint by {defect:.2g}; add the "
            "adjoint, or use models.Circuit for a unitary gate"
        )
    return (matrix + matrix.conj().T) / 2
