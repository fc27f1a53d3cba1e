"""Thin QR decompositions, by LAPACK's routines for tall matrices."""

from typing import NamedTuple

import numpy as np

from .lapack import lapack

_PANEL = 32  # columns whose Householder reflections are applied together


class Householder(NamedTuple):
    packed: np.ndarray  # R on and above the diagonal, and the reflections below it
    panels: np.ndarray  # the triangular factor of each panel of reflections

    def orthonormal_columns(self, count: int) -> np.ndarray:
        """The first `count` columns of Q."""
        rows, (height, n_reflections) = len(self.packed), self.panels.shape
        q = np.eye(rows, count, dtype=self.packed.dtype, order="F")
        work = np.empty(height * count, q.dtype)
        reflections = n_reflections, height, self.packed, rows, self.panels, height
        lapack("gemqrt", b"L", b"N", rows, count, *reflections, q, rows, work)  # q -> Q q
        return q


def householder(matrix: np.ndarray) -> Householder:
    packed = np.array(matrix, np.result_type(matrix, float), order="F")
    (rows, columns), height = packed.shape, min(_PANEL, *packed.shape)
    panels = np.empty((height, min(rows, columns)), packed.dtype, order="F")
    work = np.empty(height * columns, packed.dtype)
    lapack("geqrt", rows, columns, height, packed, rows, panels, height, work)
    return Householder(packed, panels)


def orthonormal_columns(matrix: np.ndarray) -> np.ndarray:
    """Q, for a matrix with no more columns than rows."""
    return householder(matrix).orthonormal_columns(matrix.shape[1])


def triangular_factor(matrix: np.ndarray) -> np.ndarray:
    """R."""
    return np.triu(householder(matrix).packed[: min(matrix.shape)])
