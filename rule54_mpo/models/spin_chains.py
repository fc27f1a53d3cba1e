"""The spin chains of the paper's Figure 1, and a chaotic one."""

import numpy as np

from .._tools.checks import as_real
from ..operators.names import symbol_matrix
from .hamiltonian import Hamiltonian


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


def _exchange(local_dim: int, anisotropy: float) -> np.ndarray:
    x, y, z = (symbol_matrix(name, local_dim) for name in ("Sx", "Sy", "Sz"))
    return (np.kron(x, x) + np.kron(y, y)).real + anisotropy * np.kron(z, z)
