"""Schmidt weights of a sparse MPO from the Gram matrices of its two halves.

::

    O = Σ_i L_i ⊗ R_i      G_L[i, j] = tr(L_i† L_j) / 2^n      G_R[i, j] = tr(R_i† R_j) / 2^m

The weights are the eigenvalues of G_L G_R^T. Each Gram matrix is carried from its end of the chain
to the cut, one site at a time, as a sparse matrix. An entry's importance is its size times the
norms of the two states' other halves, and entries of negligible importance are left out.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._tools.compiled import compiled
from .._tools.memory import require_memory
from .eigenvalues import product_eigenvalues
from .sparse import SparseTensor

_ROUNDING = 4e-16
# Missing entries make a Gram matrix indefinite, and the Cholesky factor magnifies that. So they
# must be much lighter than the states that are pruned.
_ENTRY_SHARE = 0.01
REMEDY = "use a smaller t or a larger cutoff"


def push(
    gram: csr_array, tensor: SparseTensor, other_weights: np.ndarray, threshold: float
) -> csr_array:
    """Carry a Gram matrix from the left bond of `tensor` to its right bond.

    `other_weights` are the squared norms of what lies beyond that bond.
    """
    n_left, n_right = tensor.shape[:2]
    letters = 2 * tensor.upper + tensor.lower
    dtype = np.result_type(gram.dtype, tensor.values)
    values = (tensor.values / np.sqrt(2)).astype(dtype)
    # Row (letter, left state) lists the moves out of that state; row (right state), those into it.
    out = csr_array((values, (letters * n_left + tensor.left, tensor.right)), (4 * n_left, n_right))
    into = out.T.tocsr()
    arrays = [
        (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), data)
        for matrix in (gram, out, into)
        for data in [matrix.data.astype(dtype, copy=False)]
    ]
    capacity = 2 * gram.nnz + 8 * n_right
    while True:
        require_memory(capacity * (4 + dtype.itemsize), "a Gram matrix", REMEDY)
        starts = np.zeros(n_right + 1, np.int64)
        columns, entries = np.empty(capacity, np.int32), np.empty(capacity, dtype)
        if _push(
            *arrays, np.sqrt(other_weights), _ENTRY_SHARE * threshold, (starts, columns, entries)
        ):
            break
        capacity *= 2
    indptr = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    return csr_array((entries[: starts[-1]], columns[: starts[-1]], indptr), (n_right, n_right))


@compiled
def _push(
    gram: tuple, out: tuple, into: tuple, norms: np.ndarray, threshold: float, result: tuple
) -> bool:
    """Σ_letter T† G T, row by row. All matrices are CSR. False if `result` is too small."""
    gram_starts, gram_columns, gram_entries = gram
    out_starts, out_targets, out_values = out
    into_starts, into_sources, into_values = into
    starts, columns, entries = result
    n_left, n_right = len(gram_starts) - 1, len(norms)
    sums = np.zeros(n_right, entries.dtype)
    last_row = np.full(n_right, -1, np.int32)
    touched = np.empty(n_right + 1, np.int32)
    count = 0
    for row in range(n_right):
        n_touched = 0
        for move in range(into_starts[row], into_starts[row + 1]):
            source = into_sources[move] % n_left
            same_letter = out_starts[into_sources[move] - source :]
            factor = np.conj(into_values[move])
            for entry in range(gram_starts[source], gram_starts[source + 1]):
                partner = np.uint32(gram_columns[entry])
                value = factor * gram_entries[entry]
                for onward in range(same_letter[partner], same_letter[partner + 1]):
                    column = np.uint32(out_targets[np.uint64(onward)])
                    touched[np.uint64(n_touched)] = column
                    n_touched += last_row[column] != row
                    last_row[column] = row
                    sums[column] += value * out_values[np.uint64(onward)]
        if count + n_touched > len(entries):
            return False
        for n in range(n_touched):
            column = np.uint32(touched[n])
            columns[np.uint64(count)], entries[np.uint64(count)] = column, sums[column]
            count += abs(sums[column]) * norms[row] * norms[column] > threshold
            sums[column] = 0
        starts[row + 1] = count
    return True


def schmidt_weights(left: csr_array, right: csr_array, threshold: float) -> np.ndarray:
    """The weights that stand clear of rounding and pruning, descending and not normalised."""
    # In this gauge the right parts have norm 1, so `left` has the states' weights on its diagonal.
    norms = np.sqrt(np.maximum(right.diagonal().real, 1e-300))
    left, right = _scaled(left, norms), _scaled(right, 1 / norms)
    weights = left.diagonal().real
    floor = max(threshold, _ROUNDING * weights.max())
    blocks = _blocks(left, right, weights, threshold)
    require_spectrum_fits(max(map(len, blocks)), left.dtype.itemsize)
    spectrum = np.concatenate(
        [
            product_eigenvalues(left[block][:, block], right[block][:, block], floor)
            for block in blocks
        ]
    )
    return np.sort(spectrum[spectrum > 8 * floor])[::-1]


def require_spectrum_fits(block_size: int, itemsize: int) -> None:
    """Refuse a diagonalisation whose dense matrices cannot fit."""
    require_memory(
        2.6 * itemsize * block_size**2, f"diagonalising a block of {block_size} states", REMEDY
    )


def _scaled(matrix: csr_array, factors: np.ndarray) -> csr_array:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr)) * factors[matrix.indices]
    # SciPy sorts indices in place, so two matrices must never share them.
    return csr_array((data, matrix.indices.copy(), matrix.indptr), matrix.shape)


def _blocks(
    left: csr_array, right: csr_array, weights: np.ndarray, threshold: float
) -> list[np.ndarray]:
    """Groups of states that can be diagonalised apart.

    An overlap between groups moves weight only at second order, so its square is what counts.
    """
    roots = np.maximum(weights, 1e-300) ** 0.25
    links = [abs(_scaled(left, 1 / roots)), abs(_scaled(right, roots))]
    for link in links:
        link.data = link.data**2 > threshold
    _, labels = connected_components((links[0] + links[1]) > 0, directed=False)
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
