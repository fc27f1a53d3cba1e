"""The product of a few neighbouring tensors of a canonical MPS, stored one charge at a time.

::

    a--B-- ... --B--m--B--r      The merged tensor is a matrix from (a, s1, ..., sn) to (e, r). It
       |s1       |sn   |e        is block diagonal in the charge on the bond m.

The blocks lie one after another in a flat array, in which an entry has the place
`row_starts[row] + column_numbers[column]`. A gate mixes the entries that share a and r. Between
paired legs the blocks of negative charge are not stored, and their entries are read from, and
written to, those of their partners.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.threads import parallel_map
from ...mpo.operator_basis import OperatorBasis
from .conjugation import Superoperator
from .legs import REMEMBERED_LEGS, Leg
from .passes import require_room
from .sectors import Blocks

_COST_OF_MIXING = 80  # measured: the time for one entry, in multiplications of a matrix product


def merge(head: Blocks, tail: Blocks, rows: Leg, columns: Leg) -> tuple[np.ndarray, Blocks]:
    """The flat array, and the blocks within it. Those that the bond m lacks are zero so far."""
    dtype = np.result_type(*head.values(), *tail.values())
    layout = list(_layout(rows, columns))
    size = layout[-1][1].stop
    require_room(size * dtype.itemsize, sum(map(len, tail.values())))
    entries = np.empty(size, dtype)
    blocks = {q: entries[place].reshape(len(rows.states[q]), -1) for q, place in layout}

    def multiply(q: int) -> None:
        if q in head and q in tail:
            np.matmul(head[q], tail[q], out=blocks[q])
        else:
            blocks[q][:] = 0

    parallel_map(multiply, list(blocks), [b.size * len(tail.get(q, ())) for q, b in blocks.items()])
    return entries, blocks


def apply_to_merged(
    gate: Superoperator,
    entries: np.ndarray,
    basis: OperatorBasis,
    width: int,
    left: Leg,
    right: Leg,
    rows: Leg,
    columns: Leg,
) -> None:
    """Overwrite the entries, one total charge of the gate's sites at a time."""
    row_starts, column_numbers = _places(rows, columns)
    tables = row_starts, rows.partners, rows.signs, column_numbers, columns.partners, columns.signs

    def mix(group: tuple[int, np.ndarray]) -> None:
        joint, (*runs, count) = group[1], _runs(left, right, basis, group[0])
        if count:
            mixed = np.empty((len(joint), count), entries.dtype)
            where = joint, *runs, len(basis.matrices), *tables, rows.is_paired
            _exchange(entries, mixed, *where, True)
            _exchange(entries, np.ascontiguousarray(gate(joint, mixed)), *where, False)

    groups = [
        group for group in basis.products_by_charge(width) if group[0] >= 0 or not rows.is_paired
    ]
    per_index = _COST_OF_MIXING * entries.size / len(basis.matrices) ** width
    parallel_map(mix, groups, [per_index * len(joint) for _, joint in groups])


def _layout(rows: Leg, columns: Leg) -> Iterator[tuple[int, slice]]:
    stop = 0
    for q, states in rows.states.items():
        if q in columns.states:
            yield q, slice(stop, stop := stop + len(states) * len(columns.states[q]))


@lru_cache(maxsize=REMEMBERED_LEGS)
def _places(rows: Leg, columns: Leg) -> tuple[np.ndarray, np.ndarray]:
    """`row_starts`, which is -1 for a row that is not stored, and `column_numbers`."""
    row_starts, column_numbers = np.full(len(rows), -1), np.zeros(len(columns), np.int64)
    for q, place in _layout(rows, columns):
        n_columns = len(columns.states[q])
        row_starts[rows.states[q]] = np.arange(place.start, place.stop, n_columns)
        column_numbers[columns.states[q]] = np.arange(n_columns)
    return row_starts, column_numbers


@lru_cache(maxsize=REMEMBERED_LEGS)
def _runs(left: Leg, right: Leg, basis: OperatorBasis, charge: int) -> tuple:
    """For each state a, the range of the states r whose charge exceeds that of a by `charge`.

    It returns the starts and the stops of these ranges, and the number of such pairs (a, r).
    """
    wanted = basis.wrap(left.charges + charge)
    firsts, stops = right.charges.searchsorted(wanted), right.charges.searchsorted(wanted, "right")
    return firsts, stops, int((stops - firsts).sum())


@compiled
def _exchange(
    entries: np.ndarray,
    mixed: np.ndarray,
    joint: np.ndarray,
    firsts: np.ndarray,
    stops: np.ndarray,
    size: int,
    row_starts: np.ndarray,
    row_partners: np.ndarray,
    row_signs: np.ndarray,
    column_numbers: np.ndarray,
    column_partners: np.ndarray,
    column_signs: np.ndarray,
    is_paired: bool,
    is_reading: bool,
) -> None:
    """Copy between the blocks and mixed[joint physical index, pair of bond states (a, r)].

    Each a is paired with the r from `firsts[a]` to `stops[a]`, whose entries lie side by side, and
    so do those of their partners. A site has `size` physical indices.
    """
    rows_of_one_a, n_right = len(row_starts) // len(firsts), len(column_numbers) // size
    for n in range(len(joint)):
        filled = 0
        for a in range(len(firsts)):
            count = stops[a] - firsts[a]
            if count == 0:
                continue
            row = a * rows_of_one_a + joint[n] // size
            column = joint[n] % size * n_right + firsts[a]
            in_row = mixed[n, filled : filled + count]
            filled += count
            if row_starts[row] >= 0:
                in_block = entries[row_starts[row] + column_numbers[column] :]
                if is_reading:
                    for r in range(count):
                        in_row[r] = in_block[r]
                    continue
                for r in range(count):
                    in_block[r] = in_row[r]
            start = row_starts[row_partners[row]]
            if is_paired and start >= 0:
                in_block = entries[start + column_numbers[column_partners[column]] :]
                sign, signs = row_signs[row], column_signs[column:]
                if is_reading:
                    for r in range(count):
                        in_row[r] = sign * signs[r] * in_block[r].conjugate()
                else:
                    for r in range(count):
                        in_block[r] = sign * signs[r] * in_row[r].conjugate()
