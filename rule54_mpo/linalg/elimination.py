"""One step of block elimination in a dense Hermitian matrix, at the cost of a Cholesky step.

For [[A, B], [B†, C]], LAPACK gives A = U D U†, with U triangular up to a permutation and D of 1×1
and 2×2 blocks. Diagonalising those blocks and sorting by sign turns the Schur complement into
C - P†P + N†N, and BLAS computes only one triangle of each product.

The arrays hold lower triangles in row order, which LAPACK reads as upper ones of the transpose.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .._tools.compiled import compiled

_BLOCK = 64  # LAPACK's usual block size, for the work array


def eliminator(dtype: np.dtype) -> Callable[[np.ndarray, np.ndarray], float]:
    """Make the function `eliminate(columns, rest)` for matrices of this type.

    `columns` is A stacked on B†, and `rest` is C. The function returns ln|det A|, overwrites C with
    the Schur complement, and uses `columns` as its workspace.
    """
    kind = "he" if dtype.kind == "c" else "sy"
    factorise, unpack = get_lapack_funcs((f"{kind}trf", "syconv"), dtype=dtype)
    solve, update = get_blas_funcs(("trsm", f"{kind}rk"), dtype=dtype)

    def eliminate(columns: np.ndarray, rest: np.ndarray) -> float:
        count = columns.shape[1]
        factors, swaps, _ = factorise(columns[:count].T, lwork=_BLOCK * count, overwrite_a=True)
        factors, above, _ = unpack(factors, swaps, overwrite_a=True)
        log_size, n_positive, mixing = _diagonalise(factors.diagonal().real.copy(), above, swaps)
        if len(rest):
            side = columns[count:]
            _permute(side, swaps)
            solve(1, factors, side.T, diag=True, overwrite_b=True)
            for sign, part in zip((-1, 1), _mix(side, n_positive, *mixing), strict=True):
                if part.size:
                    update(sign, part.T, 1, rest.T, trans=2, overwrite_c=True)
        return log_size

    return eliminate


@compiled
def _diagonalise(diagonal: np.ndarray, above: np.ndarray, swaps: np.ndarray) -> tuple:
    """Diagonalise D = V Λ V†, given its diagonal and the entries just above that.

    Returns ln|det D|, the number of positive eigenvalues, and the rows of |Λ|^(-1/2) V†, with those
    of positive eigenvalues first. A row has at most two entries, given as columns and values.
    """
    count = len(diagonal)
    values, factors = diagonal.copy(), np.zeros((count, 2), above.dtype)
    places = np.empty((count, 2), np.uint32)
    i = 0
    while i < count:
        if swaps[i] > 0:
            places[i], factors[i, 0] = i, 1
            i += 1
            continue
        # A Jacobi rotation. LAPACK takes a 2×2 pivot only where its off-diagonal entry is large.
        size = abs(above[i + 1])
        phase, tilt = above[i + 1] / size, (diagonal[i + 1] - diagonal[i]) / (2 * size)
        tangent = np.copysign(1, tilt) / (abs(tilt) + np.hypot(1, tilt))
        cosine = 1 / np.hypot(1, tangent)
        values[i], values[i + 1] = diagonal[i] - tangent * size, diagonal[i + 1] + tangent * size
        factors[i, 0], factors[i, 1] = cosine, -cosine * tangent * phase
        factors[i + 1, 0], factors[i + 1, 1] = cosine * tangent, cosine * phase
        places[i : i + 2, 0], places[i : i + 2, 1] = i, i + 1
        i += 2
    for i in range(count):
        factors[i] /= np.sqrt(abs(values[i]))
    order = np.concatenate((np.flatnonzero(values > 0), np.flatnonzero(~(values > 0))))
    return np.log(np.abs(values)).sum(), (values > 0).sum(), (places[order], factors[order])


@compiled
def _permute(side: np.ndarray, swaps: np.ndarray) -> None:
    """Apply LAPACK's interchanges, which count from 1 and run from the last pivot to the first."""
    i = len(swaps) - 1
    while i >= 0:
        if swaps[i] < 0:
            i -= 1
        other = abs(swaps[i]) - 1
        if other != i:
            for row in side:
                row[i], row[other] = row[other], row[i]
        i -= 1


@compiled
def _mix(side: np.ndarray, n_positive: int, places: np.ndarray, factors: np.ndarray) -> tuple:
    """Apply the rows from `_diagonalise` to `side`, which gives P and N of the Schur complement."""
    parts = (
        np.empty((len(side), n_positive), side.dtype),
        np.empty((len(side), len(places) - n_positive), side.dtype),
    )
    for part, first in ((parts[0], 0), (parts[1], n_positive)):
        at, by = places[first:], factors[first:]
        for i in range(len(side)):
            source, target = side[i], part[i]
            for j in range(len(target)):
                target[j] = by[j, 0] * source[at[j, 0]] + by[j, 1] * source[at[j, 1]]
    return parts
