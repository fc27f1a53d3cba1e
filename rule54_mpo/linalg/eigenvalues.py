"""Eigenvalues of the product of two large positive matrices, at the speed of matrix products.

Every dense matrix here is column-major and Hermitian, and is handled in strips of columns, each
from its diagonal block downwards.
"""

from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array

from .lapack import LAPACK_BLOCK, address, integers, routine

_STRIP, _BAND = 384, 64  # wide enough for matrix products to run at full speed
_FILL_FOR_DENSE_PRODUCT = 0.02  # with more nonzero entries, a dense product is faster
_SMALLEST_TWO_STAGE = 3000  # measured: a smaller real matrix is faster in LAPACK alone
# A Cholesky pivot is the squared distance of a unit vector from the span of the earlier ones. Below
# the first of these values it is rounding error, and above the second it is known to eight digits.
_DEPENDENT, _INDEPENDENT = 1e-12, 1e-7


def product_eigenvalues(first: csr_array, second: csr_array, floor: float) -> np.ndarray:
    """Eigenvalues of first @ second.T, leaving out the part of `first` that is below `floor`.

    With first = C C†, they are those of C† second.T C. Pivoting gives C only rank(first) columns.
    """
    first = first.astype(np.result_type(first.dtype, second.dtype))  # it will hold the product
    work, pivots, rank = _pivoted_cholesky(first.toarray(order="F"), floor)
    middle = second[pivots][:, pivots].T
    if middle.nnz > _FILL_FOR_DENSE_PRODUCT * work.size:
        middle = middle.toarray()
    strips = _strips(0, rank)
    for strip in strips:
        work[strip, strip] = np.tril(work[strip, strip])
    # Each strip of the product replaces a strip of C that no later one needs.
    for strip in strips:
        top = strip.start
        product = middle[top:, top:] @ work[top:, strip]
        for rows in _strips(top, rank):
            work[rows, strip] = work[rows.start :, rows].conj().T @ product[rows.start - top :]
    del middle
    return hermitian_eigenvalues(work[:rank, :rank])


def square_root(gram: csr_array) -> np.ndarray | None:
    """Factorise gram = C C†, with rank(gram) columns in C. None if rounding hides that rank.

    The matrix is scaled to a unit diagonal first, so that a state of small norm keeps its digits.
    """
    norms = np.sqrt(gram.diagonal().real)
    overlaps = gram.toarray(order="F") / norms / norms[:, np.newaxis]
    work, pivots, rank = _pivoted_cholesky(overlaps, _DEPENDENT)
    if abs(work[rank - 1, rank - 1]) ** 2 < _INDEPENDENT:
        return None
    return np.tril(work[:, :rank])[np.argsort(pivots)] * norms[:, np.newaxis]


def hermitian_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Eigenvalues from the lower strips of `matrix`, which is overwritten.

    LAPACK's usual reduction to tridiagonal form is bound by memory traffic. Reducing to a band
    first is faster on large matrices, but SciPy does not wrap that driver.
    """
    size = len(matrix)
    if size < _SMALLEST_TWO_STAGE:
        return _eigenvalues_in_one_stage(matrix)
    for top in range(_BAND, size - 1, _BAND):
        panel = matrix[top:, top - _BAND : top]
        packed, scales = np.linalg.qr(panel, mode="raw")
        panel[:] = packed.T
        reflectors = np.tril(panel[:, : len(scales)], -1) + np.eye(len(panel), len(scales))
        _reflect_both_sides(matrix, top, reflectors, _block_factor(reflectors, scales))
    band = np.array([np.pad(np.diagonal(matrix, -k), (0, k)) for k in range(_BAND + 1)])
    return scipy.linalg.eigvals_banded(band, lower=True, check_finite=False)


def _pivoted_cholesky(matrix: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The factor, the order of its rows, and the rank. The matrix is overwritten."""
    matrix, size = np.asfortranarray(matrix), len(matrix)
    pivots, rank = np.empty(size, np.intc), np.zeros(1, np.intc)
    tolerance, work = np.array([floor], float), np.empty(2 * size)
    n, info = integers(size, 0)
    arrays = map(address, (pivots, rank, tolerance, work))
    routine("pstrf", matrix.dtype)(b"L", n, address(matrix), n, *arrays, info)
    return matrix, pivots - 1, int(rank[0])


def _eigenvalues_in_one_stage(matrix: np.ndarray) -> np.ndarray:
    """As SciPy's `eigvalsh`, but outside the interpreter's lock. The matrix is overwritten."""
    matrix, size, is_complex = np.asfortranarray(matrix), len(matrix), np.iscomplexobj(matrix)
    if size == 0:
        return np.zeros(0)
    values, real_work, info = np.empty(size), np.empty(3 * size), np.zeros(1, np.intc)
    work = np.empty((LAPACK_BLOCK + 2) * size, matrix.dtype)
    n, n_work = integers(size, len(work))
    last = [address(real_work), address(info)] if is_complex else [address(info)]
    routine("heev" if is_complex else "syev", matrix.dtype)(
        b"N", b"L", n, address(matrix), n, address(values), address(work), n_work, *last
    )
    if info[0]:
        raise np.linalg.LinAlgError(f"the eigenvalues of a matrix of size {size} did not converge")
    return values


def _block_factor(v: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """T, such that the product of the Householder reflections is 1 - V T V†."""
    overlaps, t = v.conj().T @ v, np.diag(scales)
    for n, scale in enumerate(scales):
        t[:n, n] = -scale * t[:n, :n] @ overlaps[:n, n]
    return t


def _reflect_both_sides(matrix: np.ndarray, top: int, v: np.ndarray, t: np.ndarray) -> None:
    """A -> Q† A Q on matrix[top:, top:], for Q = 1 - V T V†."""
    rest = matrix[top:, top:]
    strips = [slice(s.start - top, s.stop - top) for s in _strips(top, len(matrix))]
    y = v @ t
    x = np.zeros_like(y)
    for strip in strips:
        x[strip.start :] += rest[strip.start :, strip] @ y[strip]
        x[strip] += (y[strip.stop :].conj().T @ rest[strip.stop :, strip]).conj().T
    w = x - v @ (y.conj().T @ x) / 2
    left, right = np.hstack([v, w]), np.hstack([w, v]).conj()
    for strip in strips:
        rest[strip.start :, strip] -= (right[strip] @ left[strip.start :].T).T


def _strips(start: int, stop: int) -> list[slice]:
    """Divide a range at the multiples of `_STRIP`, so that no diagonal block is ever split."""
    edges = [start, *range(start - start % _STRIP + _STRIP, stop, _STRIP), stop]
    return [slice(a, b) for a, b in pairwise(edges) if a < b]
