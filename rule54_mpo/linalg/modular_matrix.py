"""Sparse matrices modulo a prime below 2^31: products and rank factorisations, compiled by numba.

Residues are stored between -p/2 and p/2. Nearly all of them are then small integers, whose sums
and products need no division. Indices are unsigned, which spares numba the test for negative ones.

The kernels share this file because numba renews its cache only when a kernel's own file changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._tools.compiled import compiled
from .._tools.memory import format_bytes, require_memory

_MAX_ENTRIES = 2**31 - 1
_UNCHECKED_BYTES = 2**22  # even the message would cost more than such a matrix
_NONE = 2**32 - 1


class SparseMatrix(NamedTuple):
    """Compressed rows. No value is zero, and the columns of a row come in any order."""

    starts: np.ndarray  # uint32
    columns: np.ndarray  # uint32
    values: np.ndarray  # int32
    n_columns: int

    @property
    def n_rows(self) -> int:
        return len(self.starts) - 1

    @property
    def n_bytes(self) -> int:
        return self.starts.nbytes + self.columns.nbytes + self.values.nbytes


def from_entries(
    rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
) -> SparseMatrix:
    """The matrix with these nonzero residues, each at a position of its own."""
    starts, sorted_columns, sorted_values = _sort_by_row(
        np.asarray(rows, np.uint32),
        np.asarray(columns, np.uint32),
        np.asarray(values, np.int32),
        shape[0],
    )
    return SparseMatrix(starts, sorted_columns, sorted_values, shape[1])


def transpose(matrix: SparseMatrix) -> SparseMatrix:
    rows = np.repeat(np.arange(matrix.n_rows, dtype=np.uint32), np.diff(matrix.starts))
    return from_entries(matrix.columns, rows, matrix.values, (matrix.n_columns, matrix.n_rows))


def stack(matrices: Sequence[SparseMatrix]) -> SparseMatrix:
    """The matrices one below the other, in new arrays."""
    _require_room(sum(len(matrix.values) for matrix in matrices), bytes_per_entry=12)
    starts = [np.zeros(1, np.uint32)]
    offset = 0
    for matrix in matrices:
        starts.append(matrix.starts[1:] + offset)
        offset += len(matrix.values)
    return SparseMatrix(
        np.concatenate(starts),
        np.concatenate([matrix.columns for matrix in matrices]),
        np.concatenate([matrix.values for matrix in matrices]),
        matrices[0].n_columns,
    )


def row_slice(matrix: SparseMatrix, first: int, stop: int) -> SparseMatrix:
    starts = matrix.starts[first : stop + 1]
    entries = slice(starts[0], starts[-1])
    return SparseMatrix(
        starts - starts[0], matrix.columns[entries], matrix.values[entries], matrix.n_columns
    )


def multiply(left: SparseMatrix, right: SparseMatrix, prime: int) -> SparseMatrix:
    """The matrix product."""
    labels = np.zeros(max(left.n_rows, left.n_columns, right.n_columns), np.uint8)
    one_block = np.zeros((1, 1, 1), np.uint8)
    return multiply_into_blocks(left, right, (labels, labels, labels), one_block, prime)[0]


def multiply_into_blocks(
    left: SparseMatrix,
    right: SparseMatrix,
    labels: tuple[np.ndarray, np.ndarray, np.ndarray],
    table: np.ndarray,
    prime: int,
) -> list[SparseMatrix]:
    """The product split into `len(table)` matrices of its shape, according to the indices' labels.

    The term left[i, k] right[k, j] goes to block `table[labels[0][i], labels[1][k], labels[2][j]]`.
    """
    capacity = min(_count_terms(left.columns, right.starts), left.n_rows * right.n_columns)
    _require_room(capacity, bytes_per_entry=8 * len(table))
    blocks = _multiply_into_blocks(left, right, labels, table, capacity, prime)
    return [
        SparseMatrix(starts, columns[: starts[-1]], values[: starts[-1]], right.n_columns)
        for starts, columns, values in zip(*blocks, strict=True)
    ]


def factorise(
    blocks: Sequence[SparseMatrix], prime: int
) -> tuple[SparseMatrix, SparseMatrix, list[int]]:
    """Split each block into coefficients times rows that span it, both sparse and of full rank.

    Returns the blocks' coefficients side by side, their spans one below the other, and the ranks.

    >>> ones = from_entries([0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1], shape=(2, 2))
    >>> coefficients, span, ranks = factorise([ones], prime=13)
    >>> ranks
    [1]
    """
    coefficients, spans = [], []
    ranks: list[int] = []
    for block in blocks:
        (rows, states, weights), span = _factorise_block(block, prime)
        states += sum(ranks)
        coefficients.append((rows, states, weights))
        spans.append(span)
        ranks.append(span.n_rows)
    _require_room(sum(len(rows) for rows, _, _ in coefficients), bytes_per_entry=20)
    rows, states, weights = map(np.concatenate, zip(*coefficients, strict=True))
    return from_entries(rows, states, weights, (blocks[0].n_rows, sum(ranks))), stack(spans), ranks


def _factorise_block(block: SparseMatrix, prime: int) -> tuple[tuple, SparseMatrix]:
    capacity = 2 * len(block.values) + block.n_columns
    while True:
        _require_room(capacity, bytes_per_entry=20)
        fitted, coefficients, (starts, columns, values) = _eliminate(block, capacity, prime)
        if fitted:
            return coefficients, SparseMatrix(starts, columns, values, block.n_columns)
        capacity *= 2


def _require_room(n_entries: int, bytes_per_entry: int) -> None:
    n_bytes = n_entries * bytes_per_entry
    if n_bytes <= _UNCHECKED_BYTES:
        return
    remedy = "use fewer steps or an operator on fewer sites"
    require_memory(n_bytes, f"a sparse matrix of {n_entries} entries", remedy)
    if n_entries > _MAX_ENTRIES:
        raise MemoryError(
            f"one sparse matrix needs about {format_bytes(n_bytes)} and more entries than its "
            f"32-bit indices can count; {remedy}"
        )


@compiled
def _residue(value: int, prime: int) -> int:
    half = prime >> 1
    if -half <= value <= half:
        return value
    value %= prime
    return value - prime if value > half else value


@compiled
def _inverse(value: int, prime: int) -> int:
    """Euclid's algorithm, keeping `factor * value = remainder` modulo the prime."""
    remainder, factor = abs(value), 1 if value > 0 else -1
    previous_remainder, previous_factor = prime, 0
    while remainder > 1:
        quotient = previous_remainder // remainder
        remainder, previous_remainder = previous_remainder - quotient * remainder, remainder
        factor, previous_factor = previous_factor - quotient * factor, factor
    return factor


@compiled
def _first_places(keys: np.ndarray, n_keys: int) -> np.ndarray:
    """For a counting sort: item k + 1 is where the items with key k begin."""
    places = np.zeros(n_keys + 2, np.uint32)
    for key in keys:
        places[key + 2] += 1
    for key in range(n_keys):
        places[key + 2] += places[key + 1]
    return places[:-1]


@compiled
def _sort_by_row(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, n_rows: int) -> tuple:
    starts = _first_places(rows, n_rows)
    sorted_columns, sorted_values = np.empty_like(columns), np.empty_like(values)
    # Filling row k moves item k + 1 on to the row's end, which is the next row's start.
    for entry in range(len(rows)):
        place = starts[rows[entry] + 1]
        sorted_columns[place], sorted_values[place] = columns[entry], values[entry]
        starts[rows[entry] + 1] += 1
    return starts, sorted_columns, sorted_values


@compiled
def _shortest_first(starts: np.ndarray) -> np.ndarray:
    """The rows that are not empty, in a stable order of length."""
    rows, lengths = np.empty(len(starts), np.uint32), np.empty(len(starts), np.uint32)
    n_rows, longest = np.int64(0), np.int64(0)
    for row in range(len(starts) - 1):
        length = np.int64(starts[row + 1] - starts[row])
        rows[n_rows], lengths[n_rows] = row, length
        n_rows += length > 0
        longest = np.maximum(longest, length)
    places = _first_places(lengths[:n_rows], longest + 1)
    order = np.empty(n_rows, np.uint32)
    for index in range(n_rows):
        order[places[lengths[index] + 1]] = rows[index]
        places[lengths[index] + 1] += 1
    return order


@compiled
def _count_terms(left_columns: np.ndarray, right_starts: np.ndarray) -> np.int64:
    n_terms = np.int64(0)
    for middle in left_columns:
        n_terms += np.int64(right_starts[middle + 1] - right_starts[middle])
    return n_terms


@compiled
def _multiply_into_blocks(
    left: SparseMatrix,
    right: SparseMatrix,
    labels: tuple[np.ndarray, np.ndarray, np.ndarray],
    table: np.ndarray,
    capacity: int,
    prime: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the starts, columns and values, each with one row for each block."""
    left_starts, left_columns, left_values, _ = left
    right_starts, right_columns, right_values, n_columns = right
    row_labels, middle_labels, column_labels = labels
    n_rows, n_blocks = len(left_starts) - 1, len(table)
    starts = np.empty((n_blocks, n_rows + 1), np.uint32)
    starts[:, 0] = 0
    columns = np.empty((n_blocks, capacity), np.uint32)
    values = np.empty((n_blocks, capacity), np.int32)
    sizes = np.zeros(n_blocks, np.uint32)
    # One past the latest entry in each column. It is in this row if it lies past the row's start.
    latest = np.zeros((n_columns, n_blocks), np.uint32)

    for row in range(n_rows):
        cancelled = False
        row_label = row_labels[row]
        for left_entry in range(left_starts[row], left_starts[row + 1]):
            middle, weight = left_columns[left_entry], np.int64(left_values[left_entry])
            middle_label = middle_labels[middle]
            for entry in range(right_starts[middle], right_starts[middle + 1]):
                column, term = right_columns[entry], weight * right_values[entry]
                block = table[row_label, middle_label, column_labels[column]]
                if latest[column, block] > starts[block, row]:
                    place = np.uint32(latest[column, block] - 1)
                    values[block, place] = _residue(values[block, place] + term, prime)
                    cancelled |= values[block, place] == 0
                else:
                    place = sizes[block]
                    columns[block, place], values[block, place] = column, _residue(term, prime)
                    sizes[block] = latest[column, block] = place + 1
        if cancelled:  # squeeze the zeros out of this row
            for block in range(n_blocks):
                place = starts[block, row]
                for entry in range(place, sizes[block]):
                    column, value = columns[block, entry], values[block, entry]
                    latest[column, block] = 0
                    columns[block, place], values[block, place] = column, value
                    place = np.uint32(place + (value != 0))
                sizes[block] = place
        for block in range(n_blocks):
            starts[block, row + 1] = sizes[block]
    return starts, columns, values


@compiled
def _eliminate(matrix: SparseMatrix, capacity: int, prime: int) -> tuple[bool, tuple, tuple]:
    """Gaussian elimination. Returns whether `capacity` sufficed, the coefficients and the span.

    Each row is reduced by the span so far. What remains of it joins the span as a new state,
    with its rarest column first, as the pivot, and scaled to start with 1. Rows are taken shortest
    first: a long one would spread into all that follow, and over many steps the MPO would fill.
    """
    starts, columns, values, n_columns = matrix
    frequency = np.zeros(n_columns, np.uint32)
    for column in columns:
        frequency[column] += 1
    span_starts = np.empty(n_columns + 1, np.uint32)
    span_starts[0] = 0
    span_columns, span_values = np.empty(capacity, np.uint32), np.empty(capacity, np.int32)
    rows, states = np.empty(capacity, np.uint32), np.empty(capacity, np.uint32)
    weights = np.empty(capacity, np.int32)
    state_with_pivot = np.full(n_columns, _NONE, np.uint32)
    # The row in hand: its values, its columns without a pivot, and the states of those with one.
    work, visitor = np.empty(n_columns, np.int32), np.full(n_columns, _NONE, np.uint32)
    free, pending = np.empty(n_columns + 1, np.uint32), np.empty(n_columns + 1, np.uint32)
    rank = n_span = n_weights = 0
    fitted = True

    for row in _shortest_first(starts):
        if max(n_span, n_weights) + n_columns >= capacity:
            fitted = False
            break
        n_free = n_pending = 0
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            work[column], visitor[column] = values[entry], row
            state = state_with_pivot[column]
            # Write to both lists and lengthen one: a branch here would be unpredictable.
            free[n_free], pending[n_pending] = column, state
            n_free += state == _NONE
            n_pending += state != _NONE

        # Oldest state first: its row has no older pivot, so a cleared column stays clear.
        while n_pending:
            oldest = 0
            for index in range(1, n_pending):
                if pending[index] < pending[oldest]:
                    oldest = index
            state = pending[oldest]
            n_pending -= 1
            pending[oldest] = pending[n_pending]
            weight = np.int64(work[span_columns[span_starts[state]]])
            if weight == 0:
                continue
            rows[n_weights], states[n_weights], weights[n_weights] = row, state, weight
            n_weights += 1
            for entry in range(span_starts[state] + 1, span_starts[state + 1]):
                column = span_columns[entry]
                if visitor[column] != row:
                    work[column], visitor[column] = 0, row
                    state = state_with_pivot[column]
                    free[n_free], pending[n_pending] = column, state
                    n_free += state == _NONE
                    n_pending += state != _NONE
                work[column] = _residue(work[column] - weight * span_values[entry], prime)

        pivot, rarest = np.uint32(_NONE), np.uint32(_NONE)
        for index in range(n_free):
            column = free[index]
            if work[column] != 0 and frequency[column] < rarest:
                pivot, rarest = np.uint32(column), np.uint32(frequency[column])
        if pivot == _NONE:
            continue
        rows[n_weights], states[n_weights], weights[n_weights] = row, rank, work[pivot]
        n_weights += 1
        scale = np.int64(_inverse(work[pivot], prime))
        span_columns[n_span], span_values[n_span] = pivot, 1
        n_span += 1
        work[pivot] = 0
        for index in range(n_free):
            column = free[index]
            span_columns[n_span] = column
            span_values[n_span] = _residue(scale * work[column], prime)
            n_span += work[column] != 0
        state_with_pivot[pivot] = rank
        rank += 1
        span_starts[rank] = n_span

    coefficients = rows[:n_weights], states[:n_weights], weights[:n_weights]
    span = span_starts[: rank + 1], span_columns[:n_span], span_values[:n_span]
    return fitted, coefficients, span
