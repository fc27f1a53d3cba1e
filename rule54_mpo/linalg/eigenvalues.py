"""Eigenvalues of the product of two large positive matrices, at the speed of matrix products.

Every dense matrix here is column-major and Hermitian, and is handled in strips of columns, each
from its diagonal block downwards.
"""

import numpy as np
from scipy.sparse import csr_array

from .lapack import LAPACK_BLOCK, lapack

_STRIP = 384  # wide enough for matrix products to run at full speed
_FILL_FOR_DENSE_PRODUCT = 0.02  # with more nonzero entries, a dense product is faster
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
    strips = [slice(top, min(top + _STRIP, rank)) for top in range(0, rank, _STRIP)]
    for strip in strips:
        work[strip, strip] = np.tril(work[strip, strip])
    # Each strip of the product replaces a strip of C that no later one needs.
    for number, strip in enumerate(strips):
        top = strip.start
        product = middle[top:, top:] @ work[top:, strip]
        for rows in strips[number:]:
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
    """As SciPy's `eigvalsh`, but outside the interpreter's lock. The matrix is overwritten."""
    matrix, n = np.asfortranarray(matrix), len(matrix)
    if n == 0:
        return np.zeros(0)
    values, work = np.empty(n), np.empty((LAPACK_BLOCK + 2) * n, matrix.dtype)
    name, real_work = ("heev", [np.empty(3 * n)]) if np.iscomplexobj(matrix) else ("syev", [])
    if lapack(name, b"N", b"L", n, matrix, n, values, work, len(work), *real_work):
        raise np.linalg.LinAlgError(f"the eigenvalues of a matrix of size {n} did not converge")
    return values


def _pivoted_cholesky(matrix: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The factor, the order of its rows, and the rank. The matrix is overwritten."""
    matrix, n = np.asfortranarray(matrix), len(matrix)
    pivots, rank = np.empty(n, np.intc), np.zeros(1, np.intc)
    lapack("pstrf", b"L", n, matrix, n, pivots, rank, np.array([floor], float), np.empty(2 * n))
    return matrix, pivots - 1, int(rank[0])
