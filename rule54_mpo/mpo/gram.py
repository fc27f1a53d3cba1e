"""The Gram matrices of the two halves of a sparse MPO.

::

    O = Σ_i L_i ⊗ R_i      G_L[i, j] = tr(L_i† L_j) / 2^n      G_R[i, j] = tr(R_i† R_j) / 2^m

Each is carried from its end of the chain to the cut, one site at a time, as a sparse matrix. An
entry's importance is its size times the norms of the two states' other halves, and entries of
negligible importance are left out. Where those norms are unknown, only rounding error is.
"""

import numpy as np
from scipy.sparse import csr_array

from .._tools.compiled import compiled
from .._tools.memory import require_memory
from .sparse import SparseTensor

# Missing entries make a Gram matrix indefinite, and the Cholesky factor magnifies that. So they
# must be much lighter than the states that are pruned.
_ENTRY_SHARE = 0.01
_ROUNDING = 1e-16  # of an overlap between parts of norm 1
REMEDY = "use a smaller t or a larger cutoff"


def push(
    gram: csr_array, tensor: SparseTensor, other_weights: np.ndarray | None, threshold: float
) -> csr_array:
    """Carry a Gram matrix from the left bond of `tensor` to its right bond.

    `other_weights` are the squared norms of what lies beyond that bond.
    """
    n_left, n_right = tensor.shape[:2]
    assert gram.shape[0] == n_left, "the kernel does not check its indices"
    dtype = np.result_type(gram.dtype, tensor.values)
    # A move leaves a (letter, left state) and arrives at a right state.
    sources, values = (
        (2 * tensor.upper + tensor.lower) * n_left + tensor.left,
        tensor.values.astype(dtype),
    )
    out = _by_row(sources, tensor.right, values / 2, 4 * n_left)
    into = _by_row(*_columns_to_rows(out), n_right)
    arrays = (
        gram.indptr.astype(np.int64),
        gram.indices.astype(np.int32, copy=False),
        gram.data.astype(dtype, copy=False),
    )
    norms = np.ones(n_right) if other_weights is None else np.sqrt(other_weights)
    capacity = min(gram.nnz * 3 // 2 + 8 * n_right, n_right**2) + n_right
    while True:
        require_memory(capacity * (4 + dtype.itemsize), "a Gram matrix", REMEDY)
        starts = np.zeros(n_right + 1, np.int64)
        columns, entries = np.empty(capacity, np.int32), np.empty(capacity, dtype)
        if _push(arrays, out, into, norms, _ENTRY_SHARE * threshold, (starts, columns, entries)):
            break
        capacity *= 2
    if other_weights is None:
        _drop_rounding(starts, columns, entries)
    indptr = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    return csr_array((entries[: starts[-1]], columns[: starts[-1]], indptr), (n_right, n_right))


def overlap(left: csr_array, right: csr_array) -> float:
    """tr(O†O)/2^L from the two Gram matrices of one bond."""
    return float(left.multiply(right).sum().real)


def scaled(matrix: csr_array, factors: np.ndarray) -> csr_array:
    """The Gram matrix of the parts times these factors."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr)) * factors[matrix.indices]
    # SciPy sorts indices in place, so two matrices must never share them.
    return csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def _columns_to_rows(matrix: tuple) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The entries of the adjoint, without the factor 1/2 of the trace, which counts only once."""
    starts, columns, values = matrix
    return (
        columns.astype(np.int64),
        np.repeat(np.arange(len(starts) - 1), np.diff(starts)),
        2 * values.conj(),
    )


@compiled
def _by_row(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, n_rows: int) -> tuple:
    """Compressed rows, by a counting sort that keeps the order within each."""
    starts = np.zeros(n_rows + 2, np.int64)
    for row in rows:
        starts[row + 2] += 1
    for row in range(n_rows):
        starts[row + 2] += starts[row + 1]
    sorted_columns, sorted_values = np.empty(len(rows), np.uint32), np.empty_like(values)
    for entry in range(len(rows)):
        place = starts[rows[entry] + 1]
        sorted_columns[place], sorted_values[place] = columns[entry], values[entry]
        starts[rows[entry] + 1] += 1
    return starts[:-1], sorted_columns, sorted_values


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
    # A row of T† G for one letter, and the row of the result: values, marks, and marked places.
    half, sums = np.zeros(n_left, entries.dtype), np.zeros(n_right, entries.dtype)
    in_half, in_sums = np.zeros(n_left, np.bool_), np.zeros(n_right, np.bool_)
    partners, touched = np.empty(n_left + 1, np.uint32), np.empty(n_right + 1, np.uint32)
    count = np.uint64(0)
    for row in range(n_right):
        n_partners = n_touched = np.uint64(0)
        for move in range(into_starts[row], into_starts[row + 1]):
            letter, source = divmod(np.int64(into_sources[move]), n_left)
            factor = into_values[move]
            for entry in range(np.uint64(gram_starts[source]), np.uint64(gram_starts[source + 1])):
                partner = np.uint32(gram_columns[entry])
                partners[n_partners] = partner
                n_partners += np.uint64(not in_half[partner])
                in_half[partner] = True
                half[partner] += factor * gram_entries[entry]
            if move + 1 < into_starts[row + 1] and into_sources[move + 1] // n_left == letter:
                continue
            same_letter = out_starts[letter * n_left :]
            for partner in partners[:n_partners]:
                value = half[partner]
                half[partner], in_half[partner] = 0, False
                if value == 0:
                    continue
                for onward in range(
                    np.uint64(same_letter[partner]), np.uint64(same_letter[partner + 1])
                ):
                    column = out_targets[onward]
                    touched[n_touched] = column
                    n_touched += np.uint64(not in_sums[column])
                    in_sums[column] = True
                    sums[column] += value * out_values[onward]
            n_partners = np.uint64(0)
        if count + n_touched > len(entries):
            return False
        for column in touched[:n_touched]:
            value = sums[column]
            columns[count], entries[count] = column, value
            size = abs(value.real) + abs(value.imag)
            count += np.uint64(size * norms[row] * norms[column] > threshold)
            sums[column], in_sums[column] = 0, False
        starts[row + 1] = count
    return True


@compiled
def _drop_rounding(starts: np.ndarray, columns: np.ndarray, entries: np.ndarray) -> None:
    """Remove, in place, the entries that are negligible beside the two diagonal ones."""
    floors = np.zeros(len(starts) - 1)
    for row in range(len(floors)):
        for entry in range(starts[row], starts[row + 1]):
            if columns[entry] == row:
                floors[row] = np.sqrt(_ROUNDING * abs(entries[entry].real))
    count = first = 0
    for row in range(len(floors)):
        for entry in range(first, starts[row + 1]):
            column, value = columns[entry], entries[entry]
            columns[count], entries[count] = column, value
            count += abs(value.real) + abs(value.imag) > floors[row] * floors[column]
        first, starts[row + 1] = starts[row + 1], count
