"""From a split operator to its spectrum.

The filters make both sides orthonormal, so the Schmidt values are the singular values of
T = W_L^-T C W_R^-1. T is dense, and is formed only to be diagonalised. Entropies need just

    |det [[W_L^T W_L, σC], [σC†, -W_R^T W_R]]| = det(1 + σ² T T†) · det(W_L)² det(W_R)²,

a sparse matrix on O(t) points of a plane, which nested dissection factorises in O(t^1.5).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import block_array, block_diag, csr_array
from scipy.sparse.linalg import splu

from ...._tools.precision import GRAM_RESOLUTION
from ....linalg.determinants import determinants, largest_eigenvalue
from ....linalg.eigenvalues import hermitian_eigenvalues
from ....linalg.frontal import make_plan
from ....linalg.orderings import dissection
from ....mpo.schmidt import require_spectrum_fits
from ....mpo.spectra import Spectrum
from ...forecasts import require_diagonal_entropy_fits
from .split import Split, split
from .zeros import junctions

_ALWAYS_DIAGONALISED = 1000  # coupled variables; measured: both routes take about as long there
_NOISE_PER_VARIABLE = 1e-14  # of a determinant's logarithm; about 1e-16 was observed up to t = 150
_ROUNDING = 3e-15  # of an eigenvalue, relative to the largest


class Diagonal(NamedTuple):
    """on_one + step * (1 - N(t)) up to a phase, with tr(O†O)/2^L = 1."""

    steps: int  # |t|
    updates_first: bool  # whether the operator's site is in the layer that first acts on a ket
    on_one: complex
    step: float


def diagonal_spectrum(
    operator: Diagonal, cut: int, loss: float, tolerance: float | None
) -> Spectrum:
    """At a `cut` of 0 or more from the operator's site. Without a `tolerance`, diagonalise."""
    require_diagonal_entropy_fits(operator.steps, loss)
    at_cut = list(junctions(operator.steps, cut, operator.updates_first))
    on_one = operator.on_one if operator.on_one.imag else operator.on_one.real
    parts = split(at_cut, on_one, operator.step, loss)
    coupled = [np.unique(indices) for indices in parts.coupling.nonzero()]
    count = min(map(len, coupled))
    if tolerance and count > _ALWAYS_DIAGONALISED:
        return _by_determinants(parts, count, tolerance)
    require_spectrum_fits(max(map(len, coupled)), parts.coupling.dtype.itemsize)
    matrix = parts.coupling[coupled[0]][:, coupled[1]].toarray()
    for filters, used in zip(parts.filters, coupled, strict=True):
        _orthonormalise_rows(matrix, filters, used)
        matrix = matrix.T
    matrix = matrix.conj() @ matrix.T
    values = hermitian_eigenvalues(matrix.T)[::-1]
    values = values[values > _ROUNDING * values[0]]
    return Spectrum(values / values.sum(), floor=GRAM_RESOLUTION)


def _orthonormalise_rows(matrix: np.ndarray, filters: list[csr_array], used: np.ndarray) -> None:
    """Multiply by a square root of the Gram matrix of the `used` variables, block by block."""
    starts = np.cumsum([0, *(block.shape[0] for block in filters)])
    edges = used.searchsorted(starts)
    for block, start, top, stop in zip(filters, starts, edges, edges[1:], strict=False):
        units = np.zeros((block.shape[0], stop - top), order="F")
        units[used[top:stop] - start, np.arange(stop - top)] = 1
        parts = splu(block.tocsc()).solve(units, "T")
        matrix[top:stop] = scipy.linalg.cholesky(parts.T @ parts) @ matrix[top:stop]


def _by_determinants(parts: Split, count: int, tolerance: float) -> Spectrum:
    left, right = (block_diag(blocks, "csc") for blocks in parts.filters)
    coupling = parts.coupling
    largest = largest_weight(parts)
    plan = make_plan(
        block_diag([left.T @ left, -right.T @ right], "csr"),
        block_array([[None, coupling], [coupling.T.conj(), None]], format="csr"),
        partial(dissection, points=parts.points),
    )
    noise = parts.norm_error + _NOISE_PER_VARIABLE * sum(coupling.shape)
    known = determinants(plan, count, parts.squared_norm, largest, tolerance, noise)
    return Spectrum(np.zeros(0), known, GRAM_RESOLUTION, is_full=False)


def largest_weight(parts: Split) -> float:
    """Of T T†, which is not normalised."""
    coupling = parts.coupling
    left_factors, right_factors = (
        splu(block_diag(w, "csc", coupling.dtype)) for w in parts.filters
    )
    adjoint = coupling.T.conj()

    def multiply(vector: np.ndarray) -> np.ndarray:
        across = right_factors.solve(adjoint @ left_factors.solve(vector), "T")
        return left_factors.solve(coupling @ right_factors.solve(across), "T")

    return largest_eigenvalue(multiply, coupling.shape[0], coupling.dtype)
