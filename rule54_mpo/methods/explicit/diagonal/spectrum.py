"""The Schmidt spectrum of a diagonal operator, from its decomposition at the cut.

The Schmidt values are the singular values of Θ = W_L^-T C W_R^-1, eq. (30) of docs/derivation.md.
Θ is dense, so it is built only if it is small or if the weights themselves are wanted. Otherwise
the entropies come from the sparse determinants of eq. (31).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import block_array, block_diag, csr_array
from scipy.sparse.linalg import SuperLU, splu

from ...._tools.precision import GRAM_RESOLUTION
from ...._tools.threads import threads_lent_to_blas
from ....linalg.determinants import determinants, largest_eigenvalue
from ....linalg.eigenvalues import hermitian_eigenvalues
from ....linalg.frontal import make_plan
from ....linalg.orderings import dissection
from ....mpo.schmidt import require_spectrum_fits
from ....mpo.spectra import Spectrum
from ...forecasts import require_diagonal_entropy_fits
from .boundary import boundary_cases
from .decomposition import WalkDecomposition, decompose

# With this many coupled variables, diagonalising was measured to take as long as the determinants.
_MOST_VARIABLES_DIAGONALISED = 1000
# Each variable adds rounding error to ln det. About 1e-16 was observed up to t = 150, and this
# allows a hundred times as much.
_NOISE_PER_VARIABLE = 1e-14
# An eigenvalue of Θ Θ† below this fraction of the largest is rounding error, and is dropped.
_SMALLEST_EIGENVALUE_RATIO = 3e-15


class Diagonal(NamedTuple):
    """The operator on_one + step * (1 - N(t)) of eq. (14), normalised to tr(O†O)/2^L = 1."""

    steps: int  # |t|
    updates_first: bool  # whether the operator's site is in the layer that first acts on a ket
    on_one: complex  # its value on an occupied site
    step: float  # its value on an empty site, less `on_one`


def diagonal_spectrum(
    operator: Diagonal, cut: int, loss: float, tolerance: float | None
) -> Spectrum:
    """The spectrum at a `cut` that is 0 or more sites to the right of the operator's site.

    Pruning may remove the weight `loss`. With a `tolerance` for the entropy, a large spectrum is
    given by its determinants. With None, the result always has the Schmidt weights themselves.
    """
    require_diagonal_entropy_fits(operator.steps, loss)
    cases = boundary_cases(operator.steps, cut, operator.updates_first)
    on_one = operator.on_one if operator.on_one.imag else operator.on_one.real
    if (parts := decompose(cases, on_one, operator.step, loss)) is None:
        return Spectrum(np.ones(1), floor=GRAM_RESOLUTION)
    coupled = [np.unique(indices) for indices in parts.coupling.nonzero()]
    rank_bound = min(map(len, coupled))
    if tolerance and rank_bound > _MOST_VARIABLES_DIAGONALISED:
        return _by_determinants(parts, rank_bound, tolerance)
    with threads_lent_to_blas(rank_bound**3):
        return _by_diagonalising(parts, coupled)


def _by_diagonalising(parts: WalkDecomposition, coupled: list[np.ndarray]) -> Spectrum:
    """The weights of eq. (30). `coupled` lists the rows and the columns of C that are not zero."""
    require_spectrum_fits(max(map(len, coupled)), parts.coupling.dtype.itemsize)
    matrix = parts.coupling[coupled[0]][:, coupled[1]].toarray()
    for whitening, used in zip(parts.whitening, coupled, strict=True):
        _orthonormalise_rows(matrix, whitening, used)
        matrix = matrix.T
    matrix = matrix.conj() @ matrix.T
    values = hermitian_eigenvalues(matrix.T)[::-1]
    values = values[values > _SMALLEST_EIGENVALUE_RATIO * values[0]]
    return Spectrum(values / values.sum(), floor=GRAM_RESOLUTION)


def _orthonormalise_rows(matrix: np.ndarray, whitening: list[csr_array], used: np.ndarray) -> None:
    """Multiply `matrix` in place by the Cholesky factor of the `used` variables' Gram matrix.

    That gives the same singular values as multiplying by W^-T, with fewer rows.
    """
    starts = np.cumsum([0, *(block.shape[0] for block in whitening)])
    edges = used.searchsorted(starts)
    for block, start, top, stop in zip(whitening, starts, edges, edges[1:], strict=False):
        units = np.zeros((block.shape[0], stop - top), order="F")
        units[used[top:stop] - start, np.arange(stop - top)] = 1
        columns = _transposed_lu(block).solve(units)  # of W^-T
        matrix[top:stop] = scipy.linalg.cholesky(columns.T @ columns) @ matrix[top:stop]


def _by_determinants(parts: WalkDecomposition, rank_bound: int, tolerance: float) -> Spectrum:
    """The determinants of eq. (31), in the order of nested dissection."""
    left, right = (block_diag(blocks, "csc") for blocks in parts.whitening)
    coupling = parts.coupling
    factors = factorised(parts)
    constant = 2 * math.fsum(np.log(abs(np.concatenate([lu.U.diagonal() for lu in factors]))))
    largest = largest_weight(coupling, *factors)
    del factors
    plan = make_plan(
        block_diag([left.T @ left, -right.T @ right], "csr"),
        block_array([[None, coupling], [coupling.T.conj(), None]], format="csr"),
        partial(dissection, nodes=np.arange(sum(coupling.shape))),
    )
    noise = parts.norm_error + _NOISE_PER_VARIABLE * sum(coupling.shape)
    known = determinants(plan, rank_bound, parts.squared_norm, largest, tolerance, noise, constant)
    return Spectrum(np.zeros(0), known, GRAM_RESOLUTION, is_full=False)


def factorised(parts: WalkDecomposition) -> list[SuperLU]:
    """The LU decompositions of W_L^T and W_R^T."""
    return [
        _transposed_lu(block_diag(blocks, "csr", parts.coupling.dtype))
        for blocks in parts.whitening
    ]


def _transposed_lu(whitening: csr_array) -> SuperLU:
    """W^T is triangular beyond the walk's earliest step, so its own order creates little fill."""
    return splu(whitening.T, "NATURAL")


def largest_weight(coupling: csr_array, left_factors: SuperLU, right_factors: SuperLU) -> float:
    """The largest eigenvalue of Θ Θ†, not yet divided by the squared norm, from sparse solves."""
    adjoint = coupling.T.conj()

    def multiply(vector: np.ndarray) -> np.ndarray:
        across = right_factors.solve(adjoint @ left_factors.solve(vector, "T"))
        return left_factors.solve(coupling @ right_factors.solve(across, "T"))

    return largest_eigenvalue(multiply, coupling.shape[0], coupling.dtype)
