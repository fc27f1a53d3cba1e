"""The inverse of a sparse, real, lower triangular matrix Q that has ones on its diagonal.

SciPy's triangular solver is many times slower, and cannot use that a right-hand side is sparse.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._tools.compiled import compiled
from .._tools.interrupts import raise_if_interrupted
from .._tools.memory import require_memory

_COLUMNS_AT_ONCE = 32  # enough to fill the processor's vectors, and few enough for its cache
_REMEDY = "use a smaller t or a larger cutoff"


class _Rows(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


def rows_of_inverse(q: csr_array, wanted: np.ndarray) -> csr_array:
    """Q^-1[wanted]."""
    arrays, work = _arrays_of(q), np.zeros(q.shape[0])
    found = [_row_of_inverse(arrays, row, work) for row in wanted]
    starts = np.cumsum([0, *(len(columns) for columns, _ in found)])
    columns, entries = (
        np.concatenate([np.zeros(0, int), *(row[k] for row in found)]) for k in (0, 1)
    )
    return csr_array((entries * 1.0, columns, starts), (len(wanted), q.shape[0]))


class Block(NamedTuple):
    """A dense part of a matrix."""

    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


def between_inverses(
    q: csr_array, middle: csr_array, wanted: np.ndarray, groups: np.ndarray
) -> Iterator[Block]:
    """Q^-1 M Q^-T on the `wanted` rows and columns, a few columns at a time.

    Q links only rows of one group. So a column needs only the groups that M links to its own.
    """
    middle = middle.tocsc()
    require_memory(
        32 * len(groups) * _COLUMNS_AT_ONCE, f"solving for {len(groups)} states", _REMEDY
    )
    for group in np.unique(groups[wanted]):
        members, places = np.flatnonzero(groups == group), np.flatnonzero(groups[wanted] == group)
        side = middle[:, members]
        is_linked = np.isin(groups, groups[side.indices], kind="table")
        linked, rows = np.flatnonzero(is_linked), np.flatnonzero(is_linked[wanted])
        first, last = (_arrays_of(q[some][:, some]) for some in (members, linked))
        side, read = side.tocsr()[linked], linked.searchsorted(wanted[rows])
        for start in range(0, len(places), _COLUMNS_AT_ONCE):
            columns = places[start : start + _COLUMNS_AT_ONCE]
            work = np.zeros((len(members), len(columns)))
            work[members.searchsorted(wanted[columns]), np.arange(len(columns))] = 1
            _solve(first, work, True)
            work = np.ascontiguousarray(side @ work)
            _solve(last, work.view(float), False)
            yield Block(rows, columns, work[read])
            raise_if_interrupted()


def _arrays_of(q: csr_array) -> _Rows:
    return _Rows(q.indptr.astype(np.int64), q.indices.astype(np.uint32), q.data)


@compiled
def _row_of_inverse(q: _Rows, wanted: int, work: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its columns and its entries. `work` is all zeros, before and after."""
    columns, entries, count = np.empty(wanted + 1, np.int64), np.empty(wanted + 1), 0
    work[wanted] = 1
    for row in range(wanted, -1, -1):
        value = work[row]
        if value != 0:
            columns[count], entries[count] = row, value
            count += 1
            for entry in range(q.starts[row], q.starts[row + 1]):
                work[q.columns[entry]] -= q.entries[entry] * value
    return columns[:count].copy(), entries[:count].copy()


@compiled
def _solve(q: _Rows, sides: np.ndarray, is_transposed: bool) -> None:
    """Overwrite the `sides` B with Q^-1 B, or with Q^-T B."""
    for step in range(len(sides)):
        row = len(sides) - 1 - step if is_transposed else step
        for entry in range(q.starts[row], q.starts[row + 1]):
            column = np.int64(q.columns[entry])
            if column != row:
                read, written = (
                    sides[row if is_transposed else column],
                    sides[column if is_transposed else row],
                )
                factor = q.entries[entry]
                for n in range(len(read)):
                    written[n] -= factor * read[n]
