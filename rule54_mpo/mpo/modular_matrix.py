"""Sparse matrices modulo a prime below 2^31: products and rank factorisations, compiled by numba.

Residues are stored between -p/2 and p/2. Nearly all of them are then small integers, whose sums
and products need no division.

The kernels share this file because numba renews its cache only when a kernel's own file changes.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..memory import format_bytes, require_memory

_MAX_ENTRIES = 2**31 - 1
_UNCHECKED_BYTES = 2**27  # asking the system about less than this would cost more than the work
_NONE = -1


class SparseMatrix(NamedTuple):
    """Compressed rows of int32. No value is zero, and a row's columns come in any order."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    n_columns: int

    @property
    def n_rows(self) -> int:
        return len(self.starts) - 1

    @property
    def n_bytes(self) -> int:
        return self.starts.nbytes + self.columns.nbytes + self.values.nbytes


class Blocks(NamedTuple):
    """A block-diagonal matrix whose rows and columns are labelled copies of another's."""

    matrix: SparseMatrix
    row_starts: np.ndarray  # the copies of row i are row_starts[i] .. row_starts[i + 1] - 1
    column_origins: np.ndarray
    column_labels: np.ndarray


def from_entries(
    rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
) -> SparseMatrix:
    """The matrix with these nonzero residues, each at a position of its own."""
    rows = np.asarray(rows, np.int32)
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1)).astype(np.int32)
    return SparseMatrix(
        starts, np.asarray(columns, np.int32)[order], np.asarray(values, np.int32)[order], shape[1]
    )


def transpose(matrix: SparseMatrix) -> SparseMatrix:
    rows = np.repeat(np.arange(matrix.n_rows), np.diff(matrix.starts))
    return from_entries(matrix.columns, rows, matrix.values, (matrix.n_columns, matrix.n_rows))


def multiply(left: SparseMatrix, right: SparseMatrix, prime: int) -> SparseMatrix:
    """The matrix product."""
    labels = np.zeros(max(left.n_rows, left.n_columns, right.n_columns), np.uint8)
    one_block = np.zeros((1, 1, 1), np.uint8)
    blocks = multiply_into_blocks(left, right, (labels, labels, labels), one_block, prime)
    product = blocks.matrix
    return SparseMatrix(
        product.starts[blocks.row_starts],
        blocks.column_origins[product.columns],
        product.values,
        right.n_columns,
    )


def multiply_into_blocks(
    left: SparseMatrix,
    right: SparseMatrix,
    labels: tuple[np.ndarray, np.ndarray, np.ndarray],
    table: np.ndarray,
    prime: int,
) -> Blocks:
    """The product, with each term left[i, k] right[k, j] added to a block that its labels select.

    That block is `table[labels[0][i], labels[1][k], labels[2][j]]`.
    """
    n_terms = _count_terms(left, right)
    _require_room(n_terms, bytes_per_entry=12)
    return _multiply_into_blocks(left, right, labels, table, n_terms, prime)


def factorise(matrix: SparseMatrix, prime: int) -> tuple[SparseMatrix, SparseMatrix]:
    """Split `matrix` into coefficients times a basis of its rows, both of full rank and sparse.

    Rows are taken shortest first. Each is reduced by the basis so far, and what remains of it
    joins the basis, with its rarest column as the pivot. The order matters: a long row taken
    early spreads into all that follow, and repeated factorisations then fill in.

    >>> ones = from_entries([0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1], shape=(2, 2))
    >>> coefficients, basis = factorise(ones, prime=13)
    >>> basis.n_rows
    1
    """
    capacity = 2 * len(matrix.values) + matrix.n_columns
    while True:
        _require_room(capacity, bytes_per_entry=32)
        fitted, coefficients, basis = _eliminate(matrix, capacity, prime)
        if fitted:
            return coefficients, basis
        capacity *= 2


def stack(top: SparseMatrix, bottom: SparseMatrix) -> SparseMatrix:
    _require_room(len(top.values) + len(bottom.values), bytes_per_entry=8)
    return SparseMatrix(
        np.concatenate([top.starts[:-1], top.starts[-1] + bottom.starts]),
        np.concatenate([top.columns, bottom.columns]),
        np.concatenate([top.values, bottom.values]),
        top.n_columns,
    )


def row_slice(matrix: SparseMatrix, first: int, stop: int) -> SparseMatrix:
    starts = matrix.starts[first : stop + 1]
    entries = slice(starts[0], starts[-1])
    return SparseMatrix(
        starts - starts[0], matrix.columns[entries], matrix.values[entries], matrix.n_columns
    )


def _require_room(n_entries: int, bytes_per_entry: int) -> None:
    n_bytes = n_entries * bytes_per_entry
    remedy = "use fewer steps or an operator on fewer sites"
    if n_entries > _MAX_ENTRIES:
        raise MemoryError(
            f"one sparse matrix needs about {format_bytes(n_bytes)} and more entries than its "
            f"32-bit indices can count; {remedy}"
        )
    if n_bytes > _UNCHECKED_BYTES:
        require_memory(n_bytes, f"a sparse matrix of {n_entries} entries", remedy)


@njit(cache=True)
def _residue(value: int, prime: int) -> int:
    half = prime >> 1
    if -half <= value <= half:
        return value
    value %= prime
    return value - prime if value > half else value


@njit(cache=True)
def _inverse(value: int, prime: int) -> int:
    """Euclid's algorithm, keeping `factor * value = remainder` modulo the prime."""
    remainder, factor = abs(value), 1 if value > 0 else -1
    previous_remainder, previous_factor = prime, 0
    while remainder > 1:
        quotient = previous_remainder // remainder
        remainder, previous_remainder = previous_remainder - quotient * remainder, remainder
        factor, previous_factor = previous_factor - quotient * factor, factor
    return factor


@njit(cache=True)
def _count_terms(left: SparseMatrix, right: SparseMatrix) -> int:
    n_terms = 0
    for middle in left.columns:
        n_terms += right.starts[middle + 1] - right.starts[middle]
    return n_terms


@njit(cache=True)
def _multiply_into_blocks(
    left: SparseMatrix,
    right: SparseMatrix,
    labels: tuple[np.ndarray, np.ndarray, np.ndarray],
    table: np.ndarray,
    n_terms: int,
    prime: int,
) -> Blocks:
    row_labels, middle_labels, right_labels = labels
    n_rows, n_blocks = len(left.starts) - 1, len(table)
    starts = np.zeros(min(n_terms, n_rows * n_blocks) + 1, np.int32)
    columns, values = np.empty(n_terms, np.int32), np.empty(n_terms, np.int32)
    row_starts = np.zeros(n_rows + 1, np.int32)
    copy_of = np.full((right.n_columns, n_blocks), _NONE, np.int32)
    column_origins = np.empty(copy_of.size, np.int32)
    column_labels = np.empty(copy_of.size, np.uint8)
    sums = np.zeros((right.n_columns, n_blocks), np.int32)
    touched = np.empty((n_blocks, max(n_terms, 1)), np.int32)
    n_touched = np.zeros(n_blocks, np.int64)
    n_entries = n_row_copies = n_column_copies = 0

    for row in range(n_rows):
        for left_entry in range(left.starts[row], left.starts[row + 1]):
            middle, weight = left.columns[left_entry], left.values[left_entry]
            for entry in range(right.starts[middle], right.starts[middle + 1]):
                column = right.columns[entry]
                block = table[row_labels[row], middle_labels[middle], right_labels[column]]
                touched[block, n_touched[block]] = column
                n_touched[block] += 1
                total = sums[column, block] + weight * right.values[entry]
                sums[column, block] = _residue(total, prime)
        for block in range(n_blocks):
            for index in range(n_touched[block]):
                column = touched[block, index]
                if sums[column, block] == 0:
                    continue
                if copy_of[column, block] == _NONE:
                    copy_of[column, block] = n_column_copies
                    column_origins[n_column_copies] = column
                    column_labels[n_column_copies] = block
                    n_column_copies += 1
                columns[n_entries] = copy_of[column, block]
                values[n_entries] = sums[column, block]
                sums[column, block] = 0
                n_entries += 1
            n_touched[block] = 0
            if n_entries > starts[n_row_copies]:
                n_row_copies += 1
                starts[n_row_copies] = n_entries
        row_starts[row + 1] = n_row_copies

    matrix = SparseMatrix(
        starts[: n_row_copies + 1], columns[:n_entries], values[:n_entries], n_column_copies
    )
    return Blocks(
        matrix, row_starts, column_origins[:n_column_copies], column_labels[:n_column_copies]
    )


@njit(cache=True)
def _shortest_first(matrix: SparseMatrix) -> np.ndarray:
    """A stable counting sort of the rows by their number of entries."""
    lengths = matrix.starts[1:] - matrix.starts[:-1]
    places = np.zeros(matrix.n_columns + 2, np.int32)
    longest = 0
    for length in lengths:
        places[length + 1] += 1
        longest = max(longest, length)
    for length in range(longest):
        places[length + 1] += places[length]
    order = np.empty(len(lengths), np.int32)
    for row, length in enumerate(lengths):
        order[places[length]] = row
        places[length] += 1
    return order


@njit(cache=True)
def _eliminate(
    matrix: SparseMatrix, capacity: int, prime: int
) -> tuple[bool, SparseMatrix, SparseMatrix]:
    n_rows, n_columns = len(matrix.starts) - 1, matrix.n_columns
    frequency = np.zeros(n_columns, np.int32)
    for column in matrix.columns:
        frequency[column] += 1
    basis_starts = np.zeros(min(n_rows, n_columns) + 1, np.int32)
    basis_columns, basis_values = np.empty(capacity, np.int32), np.empty(capacity, np.int32)
    used, weights = np.empty(capacity, np.int32), np.empty(capacity, np.int32)
    first_used, stop_used = np.empty(n_rows, np.int32), np.empty(n_rows, np.int32)
    state_of = np.full(n_columns, _NONE, np.int32)
    work = np.zeros(n_columns, np.int32)
    seen_in = np.full(n_columns, _NONE, np.int32)
    free = np.empty(n_columns, np.int32)
    pending = np.empty(n_columns, np.int32)
    rank = n_basis = n_used = 0

    for row in _shortest_first(matrix):
        if max(n_basis, n_used) + n_columns > capacity:
            return False, matrix, matrix
        first_used[row] = n_used
        n_free = n_pending = 0
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            column = matrix.columns[entry]
            work[column] = matrix.values[entry]
            seen_in[column] = row
            if state_of[column] == _NONE:
                free[n_free] = column
                n_free += 1
            else:
                pending[n_pending] = state_of[column]
                n_pending += 1
        while n_pending:
            best = 0
            for index in range(1, n_pending):
                if pending[index] < pending[best]:
                    best = index
            state = pending[best]
            n_pending -= 1
            pending[best] = pending[n_pending]
            weight = work[basis_columns[basis_starts[state]]]
            if weight == 0:
                continue
            used[n_used], weights[n_used] = state, weight
            n_used += 1
            for entry in range(basis_starts[state] + 1, basis_starts[state + 1]):
                column = basis_columns[entry]
                if seen_in[column] != row:
                    seen_in[column] = row
                    work[column] = 0
                    if state_of[column] == _NONE:
                        free[n_free] = column
                        n_free += 1
                    else:
                        pending[n_pending] = state_of[column]
                        n_pending += 1
                work[column] = _residue(work[column] - weight * basis_values[entry], prime)
        pivot = _NONE
        for index in range(n_free):
            column = free[index]
            if work[column] and (pivot == _NONE or frequency[column] < frequency[pivot]):
                pivot = column
        if pivot != _NONE:
            scale = _inverse(work[pivot], prime)
            basis_columns[n_basis], basis_values[n_basis] = pivot, 1
            n_basis += 1
            for index in range(n_free):
                column = free[index]
                if work[column] and column != pivot:
                    basis_columns[n_basis] = column
                    basis_values[n_basis] = _residue(scale * work[column], prime)
                    n_basis += 1
            used[n_used], weights[n_used] = rank, work[pivot]
            n_used += 1
            state_of[pivot] = rank
            rank += 1
            basis_starts[rank] = n_basis
        stop_used[row] = n_used

    starts = np.zeros(n_rows + 1, np.int32)
    columns, values = np.empty(n_used, np.int32), np.empty(n_used, np.int32)
    n_entries = 0
    for row in range(n_rows):
        for entry in range(first_used[row], stop_used[row]):
            columns[n_entries], values[n_entries] = used[entry], weights[entry]
            n_entries += 1
        starts[row + 1] = n_entries
    basis = SparseMatrix(
        basis_starts[: rank + 1].copy(),
        basis_columns[:n_basis].copy(),
        basis_values[:n_basis].copy(),
        n_columns,
    )
    return True, SparseMatrix(starts, columns, values, rank), basis
