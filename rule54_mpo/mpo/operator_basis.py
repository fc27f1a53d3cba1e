"""Operator bases: sets of single-site matrices in which an operator is expanded.

The matrices are orthonormal under tr(A†B)/d, so an MPO becomes a matrix product state in which the
identity has norm 1. Its physical index numbers the matrices. The charge of |a><b| is a - b, taken
modulo `modulus`: 0 stands for U(1), and 1 for no symmetry.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class OperatorBasis:
    matrices: np.ndarray  # (physical index, ket, bra)
    modulus: int = 1

    @property
    def local_dim(self) -> int:
        return self.matrices.shape[1]

    @cached_property
    def identity(self) -> np.ndarray:
        return np.einsum("kaa->k", self.matrices).real / self.local_dim

    @cached_property
    def charges(self) -> np.ndarray:
        flat = self.matrices.reshape(len(self.matrices), -1)
        ket, bra = np.divmod((flat != 0).argmax(axis=1), self.local_dim)
        return self.wrap(ket - bra)

    @cached_property
    def adjoints(self) -> tuple[np.ndarray, np.ndarray]:
        """The adjoint of each matrix is one of the matrices, times a sign. These are the two."""
        overlaps = np.einsum("kab,lba->kl", self.matrices, self.matrices).real / self.local_dim
        return np.abs(overlaps).argmax(axis=1), overlaps.sum(axis=1).round()

    @cached_property
    def same_charge(self) -> np.ndarray:
        return np.equal.outer(self.charges, self.charges)

    def wrap(self, charges: np.ndarray) -> np.ndarray:
        return charges % self.modulus if self.modulus else charges

    def expand(self, array: np.ndarray) -> np.ndarray:
        """An `lrud` array as a tensor with the legs (left, physical, right)."""
        duals = self.matrices.conj() / self.local_dim  # lrud,kud->lkr
        return np.ascontiguousarray(np.tensordot(array, duals, ((2, 3), (1, 2))).swapaxes(1, 2))


def matrix_units(local_dim: int, diagonal: bool = False, modulus: int = 1) -> OperatorBasis:
    """The matrix units |a><b| in row order, or only the diagonal ones."""
    units = np.sqrt(local_dim) * np.eye(local_dim**2).reshape(-1, local_dim, local_dim)
    return OperatorBasis(units[:: local_dim + 1] if diagonal else units, modulus)
