"""The Gram matrices of the two halves of a sparse MPO.

::

    O = Σ_i L_i ⊗ R_i      G_L[i, j] = tr(L_i† L_j) / d^n      G_R[i, j] = tr(R_i† R_j) / d^m

Each is carried from its end of the chain to the cut, one site at a time, as a sparse matrix. An
entry's importance is its size times the norms of the two states' other halves, and entries of
negligible importance are left out. Where those norms are unknown, only rounding error is.
"""

from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from .._tools.compiled import compiled
from .._tools.interrupts import raise_if_interrupted
from .._tools.memory import require_memory
from .sparse import SparseTensor

# Missing entries make a Gram matrix indefinite, and the Cholesky factor magnifies that. So they
# must be much lighter than the states that are pruned.
SHARE_OF_THRESHOLD = 0.01
_NEGLIGIBLE_OVERLAP = 1e-16  # of an overlap between parts of norm 1
Compressed: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]  # row starts, columns, entries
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
    norms = np.ones(n_right) if other_weights is None else np.sqrt(other_weights)
    rule = (*_moves(tensor, dtype), norms, SHARE_OF_THRESHOLD * threshold)
    capacity = min(gram.nnz * 3 // 2 + 8 * n_right, n_right**2) + n_right
    arrays = _filled(
        _empty(n_right, capacity, dtype), _arrays_of(gram, dtype), rule, range(n_right)
    )
    if other_weights is None:
        _drop_rounding(*arrays)
    return _matrix_of(arrays, n_right)


def stationary(
    tensor: SparseTensor,
    start: np.ndarray,
    other_weights: np.ndarray,
    threshold: float,
    size_factor: complex | None = None,
) -> csr_array:
    """The Gram matrix after infinitely many sites that all have this tensor.

    Far to the left, the first few states have the amplitudes `start`. Each of the others must be
    entered only from states before it. Its row of G = Σ T† G T then follows from earlier rows, so
    one pass over the states replaces the pass along the chain. Only the first rows are iterated.

    With a `size_factor` z, each string adds z^size times its overlap.
    """
    size, n_first = tensor.shape[0], len(start)
    dtype = np.result_type(start, tensor.values, size_factor or 1)
    moves = (
        _moves(tensor, dtype) if size_factor is None else _moves_by_size(tensor, dtype, size_factor)
    )
    rule = (*moves, np.sqrt(other_weights), SHARE_OF_THRESHOLD * threshold)
    latest = csr_array(np.outer(start.conj(), start), dtype=dtype)
    latest.resize(size, size)
    bonds = [_arrays_of(latest, dtype)]
    has_settled = _has_settled if size_factor is None else _has_nearly_settled
    while len(bonds) < 3 or not has_settled(bonds[0], bonds[2], n_first):
        empty = _empty(size, 2 * bonds[-1][0][n_first] + 64, dtype)
        bonds = [*bonds[-2:], _filled(empty, bonds[-1], rule, range(n_first))]
    for starts, _, _ in bonds:
        starts[n_first:] = starts[n_first]
    # Even and odd bonds have different states, so a sum over two bonds holds the matrices of both.
    first_rows = _arrays_of(_matrix_of(bonds[1], size) + _matrix_of(bonds[2], size), dtype)
    return _matrix_of(_filled(first_rows, None, rule, range(n_first, size)), size)


def _has_settled(before: Compressed, after: Compressed, n_rows: int) -> bool:
    """Whether these rows have the same entries, but for rounding."""
    if not np.array_equal(before[0][: n_rows + 1], after[0][: n_rows + 1]):
        return False
    old, new = (
        np.sort(np.abs(entries[: starts[n_rows]])) for starts, _, entries in (before, after)
    )
    return bool(np.allclose(old, new, rtol=10 * _NEGLIGIBLE_OVERLAP, atol=0))


def _has_nearly_settled(before: Compressed, after: Compressed, n_rows: int) -> bool:
    """With a size factor, terms no longer cancel exactly, so small entries change for ever."""
    old, new = (
        csr_array((entries, columns, starts[: n_rows + 1]), (n_rows, len(starts) - 1), copy=True)
        for starts, columns, entries in (before, after)
    )
    return bool(abs(new - old).max() <= 100 * _NEGLIGIBLE_OVERLAP * abs(new).max())


def _moves(tensor: SparseTensor, dtype: np.dtype) -> tuple[tuple, tuple]:
    """The entries by their physical index and left state, and again by their right state."""
    n_left, n_right, d, _ = tensor.shape
    sources = (d * tensor.upper + tensor.lower) * np.int64(n_left) + tensor.left
    order = np.argsort(sources, kind="stable")
    sources, targets, values = (
        sources[order],
        tensor.right[order],
        tensor.values[order].astype(dtype),
    )
    order = np.argsort(targets, kind="stable")
    # The factor 1/d of the trace counts only once.
    return (
        (_row_starts(sources, d * d * n_left), targets.astype(np.uint32), values / d),
        (_row_starts(targets, n_right), sources[order].astype(np.uint32), values[order].conj()),
    )


def _moves_by_size(tensor: SparseTensor, dtype: np.dtype, factor: complex) -> tuple[tuple, tuple]:
    """With 1 and Z in the places of the two projectors, and the `factor` on all but the 1."""
    is_diagonal, n_left = tensor.upper == tensor.lower, tensor.shape[0]
    parts = [tensor.select(is_diagonal & (tensor.upper == bit)) for bit in (0, 1)]
    empty, full = (csr_array((p.values, (p.left, p.right)), tensor.shape[:2]) for p in parts)
    columns = [tensor.select(~is_diagonal)[1:]]
    for bit, matrix in enumerate([(empty + full).tocoo(), (empty - full).tocoo()]):
        bits = np.full(matrix.nnz, bit, np.int8)
        columns.append((matrix.row, matrix.col, bits, bits, matrix.data / 2))
    out, into = _moves(
        SparseTensor(tensor.shape, *map(np.concatenate, zip(*columns, strict=True))), dtype
    )
    # The squared norm of 1 and of Z is twice that of a matrix unit.
    out[2][:] *= np.repeat([2, factor, factor, 2 * factor], np.diff(out[0][::n_left]))
    return out, into


def _row_starts(rows: np.ndarray, n_rows: int) -> np.ndarray:
    return np.bincount(rows + 1, minlength=n_rows + 1).cumsum()


def _filled(result: Compressed, gram: Compressed | None, rule: tuple, rows: range) -> Compressed:
    """With these rows of Σ T† G T written into it. Without a `gram`, G is the result itself."""
    row = rows.start
    while (row := _push(gram or result, *rule, result, row, rows.stop)) < rows.stop:
        smaller = starts, _, entries = result
        result = _empty(len(starts) - 1, 2 * len(entries) + len(starts), entries.dtype)
        for new, old in zip(result, smaller, strict=True):
            new[: len(old)] = old
        raise_if_interrupted()
    return result


def _empty(n_rows: int, capacity: int, dtype: np.dtype) -> Compressed:
    require_memory(capacity * (4 + dtype.itemsize), "a Gram matrix", REMEDY)
    return np.zeros(n_rows + 1, np.int64), np.empty(capacity, np.int32), np.empty(capacity, dtype)


def _arrays_of(matrix: csr_array, dtype: np.dtype) -> Compressed:
    columns = matrix.indices.astype(np.int32, copy=False)
    return matrix.indptr.astype(np.int64), columns, matrix.data.astype(dtype, copy=False)


def _matrix_of(arrays: Compressed, size: int) -> csr_array:
    starts, columns, entries = arrays
    indptr = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    return csr_array((entries[: starts[-1]], columns[: starts[-1]], indptr), (size, size))


def overlap(left: csr_array, right: csr_array) -> float:
    """tr(O†O)/d^L from the two Gram matrices of one bond."""
    return float(left.multiply(right).sum().real)


def scaled(matrix: csr_array, factors: np.ndarray) -> csr_array:
    """The Gram matrix of the parts times these factors."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr)) * factors[matrix.indices]
    # SciPy sorts indices in place, so two matrices must never share them.
    return csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


@compiled
def _push(
    gram: tuple,
    out: tuple,
    into: tuple,
    norms: np.ndarray,
    threshold: float,
    result: tuple,
    first_row: int,
    stop: int,
) -> int:
    """Σ T† G T, row by row, until `result` is full. It returns the first row that is not done."""
    gram_starts, gram_columns, gram_entries = gram
    out_starts, out_targets, out_values = out
    into_starts, into_sources, into_values = into
    starts, columns, entries = result
    n_left, n_right = len(gram_starts) - 1, len(norms)
    # Two sparse rows, each as its values, its flags and its flagged places: one of T† G for one
    # physical index, and one of the result.
    half, sums = np.zeros(n_left, entries.dtype), np.zeros(n_right, entries.dtype)
    in_half, in_sums = np.zeros(n_left, np.bool_), np.zeros(n_right, np.bool_)
    partners, touched = np.empty(n_left + 1, np.uint32), np.empty(n_right + 1, np.uint32)
    count = np.uint64(starts[first_row])
    for row in range(first_row, stop):
        n_partners = n_touched = np.uint64(0)
        for move in range(into_starts[row], into_starts[row + 1]):
            physical, source = divmod(np.int64(into_sources[move]), n_left)
            factor = into_values[move]
            for entry in range(np.uint64(gram_starts[source]), np.uint64(gram_starts[source + 1])):
                partner = np.uint32(gram_columns[entry])
                partners[n_partners] = partner
                n_partners += np.uint64(not in_half[partner])
                in_half[partner] = True
                half[partner] += factor * gram_entries[entry]
            if move + 1 < into_starts[row + 1] and into_sources[move + 1] // n_left == physical:
                continue
            same_index = out_starts[physical * n_left :]
            for partner in partners[:n_partners]:
                value = half[partner]
                half[partner], in_half[partner] = 0, False
                if value == 0:
                    continue
                for onward in range(
                    np.uint64(same_index[partner]), np.uint64(same_index[partner + 1])
                ):
                    column = out_targets[onward]
                    touched[n_touched] = column
                    n_touched += np.uint64(not in_sums[column])
                    in_sums[column] = True
                    sums[column] += value * out_values[onward]
            n_partners = np.uint64(0)
        if count + n_touched > len(entries):
            return row
        for column in touched[:n_touched]:
            value = sums[column]
            columns[count], entries[count] = column, value
            size = abs(value.real) + abs(value.imag)
            count += np.uint64(size * norms[row] * norms[column] > threshold)
            sums[column], in_sums[column] = 0, False
        starts[row + 1] = count
    return stop


@compiled
def _drop_rounding(starts: np.ndarray, columns: np.ndarray, entries: np.ndarray) -> None:
    """Remove, in place, the entries that are negligible beside the two diagonal ones."""
    floors = np.zeros(len(starts) - 1)
    for row in range(len(floors)):
        for entry in range(starts[row], starts[row + 1]):
            if columns[entry] == row:
                floors[row] = np.sqrt(_NEGLIGIBLE_OVERLAP * abs(entries[entry].real))
    count = first = 0
    for row in range(len(floors)):
        for entry in range(first, starts[row + 1]):
            column, value = columns[entry], entries[entry]
            columns[count], entries[count] = column, value
            count += abs(value.real) + abs(value.imag) > floors[row] * floors[column]
        first, starts[row + 1] = starts[row + 1], count
