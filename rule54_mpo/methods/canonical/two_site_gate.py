"""A two-site gate on a canonical MPS, truncated optimally, one charge at a time.

::

    a--B--m--B--r      The merged tensor is a matrix from (a, s) to (e, r). It is block diagonal
       |s    |e        in the charge on the middle bond, and only those blocks are stored.

The blocks lie one after another in a flat array, in which entry (a, s, e, r) has the place
`row_starts[a, s] + column_numbers[e, r]`. The gate mixes the entries that share a and r.
"""

import numpy as np

from ..._tools.compiled import compiled
from ...mpo.canonical import CanonicalMPS
from .conjugation import Superoperator
from .passes import accept, column_charges, require_room
from .truncation import Limits, Sector, split_sectors


def apply_two_site(
    mps: CanonicalMPS,
    index: int,
    gate: Superoperator,
    limits: Limits,
    is_near_identity: bool = False,
) -> None:
    """Apply a charge-conserving map to the tensors `index` and `index + 1`.

    `is_near_identity` says that the map is close to the identity.
    """
    first, second = mps.tensors[index : index + 2]
    left, middle, right = mps.charges[index : index + 3]
    basis, size = mps.basis, first.shape[1]
    first, second = first.reshape(-1, len(middle)), second.reshape(len(middle), -1)
    of_rows = basis.wrap(np.add.outer(left, basis.charges)).ravel()
    of_columns = column_charges(basis, right)
    charges = sorted(set(of_rows.tolist()) & set(of_columns.tolist()))
    places = [(np.flatnonzero(of_rows == q), np.flatnonzero(of_columns == q)) for q in charges]
    n_entries = sum(len(rows) * len(columns) for rows, columns in places)
    require_room(n_entries * first.itemsize, len(middle))

    entries = np.empty(n_entries, first.dtype)
    row_starts, column_numbers = np.zeros_like(of_rows), np.zeros_like(of_columns)
    blocks, start = [], 0
    for charge, (rows, columns) in zip(charges, places, strict=True):
        block = entries[start : start + len(rows) * len(columns)].reshape(len(rows), -1)
        shared = _span(middle, charge)
        np.matmul(first[rows, shared], second[shared, columns], out=block)
        row_starts[rows] = start + len(columns) * np.arange(len(rows))
        column_numbers[columns] = np.arange(len(columns))
        blocks.append(block)
        start += block.size

    row_starts, column_numbers = row_starts.reshape(-1, size), column_numbers.reshape(size, -1)
    for charge, s, e in basis.pairs_by_charge:
        a, r = _ends_with(basis.wrap(left + charge), right)
        where = tuple(map(np.ascontiguousarray, (row_starts.T[s], a, column_numbers[e], r)))
        mixed = np.empty((len(s), len(a)), entries.dtype)
        _exchange(entries, mixed, *where, True)
        _exchange(entries, np.ascontiguousarray(gate(s * size + e, mixed)), *where, False)

    weights = np.repeat(mps.values[index], size)[:, np.newaxis]
    sectors = [
        Sector(
            charge,
            columns,
            weights[rows] * block,
            second[_span(middle, charge), columns] if is_near_identity else None,
        )
        for charge, (rows, columns), block in zip(charges, places, blocks, strict=True)
    ]
    part = split_sectors(sectors, len(of_columns), limits, mps.values[index + 1])
    accept(mps, index + 1, part)
    updated = np.zeros((len(first), len(part.values)), first.dtype)
    for charge, (rows, columns), block in zip(charges, places, blocks, strict=True):
        kept = _span(part.charges, charge)
        updated[rows, kept] = block @ (part.vectors[kept, columns].conj().T / part.norm)
    mps.tensors[index] = updated.reshape(len(left), size, -1)


def _span(ascending: np.ndarray, charge: int) -> slice:
    return slice(ascending.searchsorted(charge), ascending.searchsorted(charge, "right"))


@compiled
def _exchange(
    entries: np.ndarray,
    mixed: np.ndarray,
    row_starts: np.ndarray,
    lefts: np.ndarray,
    column_numbers: np.ndarray,
    rights: np.ndarray,
    is_reading: bool,
) -> None:
    """Copy between the blocks and mixed[pair of physical indices, pair of bond states]."""
    for pair in range(len(mixed)):
        starts, numbers, row = row_starts[pair], column_numbers[pair], mixed[pair]
        for end in range(len(lefts)):
            place = np.uint64(starts[np.uint64(lefts[end])] + numbers[np.uint64(rights[end])])
            if is_reading:
                row[end] = entries[place]
            else:
                entries[place] = row[end]


@compiled
def _ends_with(wanted: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (a, r) with right[r] == wanted[a], for ascending `right`."""
    firsts, stops = np.searchsorted(right, wanted), np.searchsorted(right, wanted + 1)
    lefts, rights = np.empty((2, (stops - firsts).sum()), np.int64)
    count = 0
    for a in range(len(wanted)):
        for r in range(firsts[a], stops[a]):
            lefts[count], rights[count] = a, r
            count += 1
    return lefts, rights
