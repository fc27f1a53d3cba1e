"""Thin QR decompositions, by LAPACK's routines for tall matrices."""

from typing import NamedTuple

import numpy as np

from .lapack import address, integers, routine

_PANEL = 32  # columns whose Householder reflections are applied together


class Householder(NamedTuple):
    packed: np.ndarray  # R on and above the diagonal, and the reflections below it
    panels: np.ndarray  # the triangular factor of each panel of reflections

    def triangular_factor(self) -> np.ndarray:
        return np.triu(self.packed[: min(self.packed.shape)])

    def orthonormal_columns(self, count: int) -> np.ndarray:
        """The first `count` columns of Q."""
        packed, (height, n_reflections) = self.packed, self.panels.shape
        q = np.eye(len(packed), count, dtype=packed.dtype, order="F")
        work = np.empty(height * count, packed.dtype)
        m, n, k, nb, info = integers(len(packed), count, n_reflections, height, 0)
        factors = address(packed), m, address(self.panels), nb
        multiply = routine("gemqrt", packed.dtype)
        multiply(b"L", b"N", m, n, k, nb, *factors, address(q), m, address(work), info)
        return q


def householder(matrix: np.ndarray) -> Householder:
    packed = np.array(matrix, np.result_type(matrix, float), order="F")
    (rows, columns), height = packed.shape, min(_PANEL, *packed.shape)
    panels = np.empty((height, min(rows, columns)), packed.dtype, order="F")
    work = np.empty(height * columns, packed.dtype)
    m, n, nb, info = integers(rows, columns, height, 0)
    factorise = routine("geqrt", packed.dtype)
    factorise(m, n, nb, address(packed), m, address(panels), nb, address(work), info)
    return Householder(packed, panels)


def orthonormal_columns(matrix: np.ndarray) -> np.ndarray:
    """Q, for a matrix with no more columns than rows."""
    return householder(matrix).orthonormal_columns(matrix.shape[1])


def triangular_factor(matrix: np.ndarray) -> np.ndarray:
    """R."""
    return householder(matrix).triangular_factor()
