"""Models whose steps are layers of gates on the even and on the odd bonds."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..operators.matrices import as_matrix
from .base import Model

TOLERANCE = 1e-10  # how far from unitary or Hermitian a matrix in double precision may be


class TwoSiteModel(Model):
    shortest_chain = 2

    def layers(self, duration: float, order: int | None) -> list[tuple[int, float]]:
        """The parity and the duration of each layer, in the order in which they conjugate."""
        raise NotImplementedError

    def bond_label(self, x: int, length: int | None) -> Hashable:
        """What the gate on the sites (x, x + 1) depends on."""
        return None

    def bond_gate(self, label: Any, duration: float) -> np.ndarray:
        """The gate G on a bond with this label. A layer maps O to G† O G."""
        raise NotImplementedError

    def symmetry_witnesses(self) -> list[np.ndarray]:
        """Two-site unitaries whose common symmetries are symmetries of every gate."""
        raise NotImplementedError


def two_site_matrix(name: str, value: Any) -> np.ndarray:
    """Check a matrix on two sites of equal dimension."""
    if isinstance(value, np.ndarray) and value.ndim == 4 and len(set(value.shape)) == 1:
        value = value.reshape(len(value) ** 2, -1)  # quimb's tensor form: kets, then bras
    matrix = as_matrix(name, value)
    if len(matrix) < 4 or math.isqrt(len(matrix)) ** 2 != len(matrix):
        raise ValueError(
            f"{name} has shape {matrix.shape}; pass a d² x d² matrix on two sites of equal "
            "local dimension d, such as 4x4 or 9x9"
        )
    return matrix
