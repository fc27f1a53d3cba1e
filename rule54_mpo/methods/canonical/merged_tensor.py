"""The product of a few neighbouring tensors of a canonical MPS, stored one charge at a time.

::

    a--B-- ... --B--m--B--r      The merged tensor is a matrix from (a, s1, ..., sn) to (e, r). It
       |s1       |sn   |e        is block diagonal in the charge on the bond m.

The rows are numbered in the order of the legs (sn, ..., s2, a, s1). The rows of a block that share
sn then lie together, so that this leg moves between the rows and the columns in whole slices.

The blocks lie one after another in a flat array, in which an entry has the place
`row_starts[row] + column_numbers[column]`. A gate mixes the entries that share a and r.
"""

from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ...mpo.canonical import CanonicalMPS
from ...mpo.operator_basis import OperatorBasis
from .conjugation import Superoperator
from .passes import column_charges, require_room


class ChargeBlock(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    matrix: np.ndarray


def span(ascending: np.ndarray, charge: int) -> slice:
    """The states of a bond that have this charge."""
    return slice(ascending.searchsorted(charge), ascending.searchsorted(charge, "right"))


def row_charges(basis: OperatorBasis, left: np.ndarray, n_sites: int) -> list[np.ndarray]:
    """The charge of each row, for the rows that hold 1, 2, ..., `n_sites` physical legs."""
    charges = [basis.wrap(np.add.outer(left, basis.charges)).ravel()]
    for _ in range(n_sites - 1):
        charges.append(basis.wrap(np.add.outer(basis.charges, charges[-1])).ravel())
    return charges


def empty_blocks(
    of_rows: np.ndarray, of_columns: np.ndarray, dtype: np.dtype, bond: int
) -> tuple[np.ndarray, dict[int, ChargeBlock]]:
    """The flat array, and the blocks within it, for rows and columns of these charges."""
    charges = sorted(set(of_rows.tolist()) & set(of_columns.tolist()))
    places = [(np.flatnonzero(of_rows == q), np.flatnonzero(of_columns == q)) for q in charges]
    n_entries = sum(len(rows) * len(columns) for rows, columns in places)
    require_room(n_entries * dtype.itemsize, bond)
    entries, blocks, start = np.empty(n_entries, dtype), {}, 0
    for charge, (rows, columns) in zip(charges, places, strict=True):
        matrix = entries[start : start + len(rows) * len(columns)].reshape(len(rows), -1)
        blocks[charge] = ChargeBlock(rows, columns, matrix)
        start += matrix.size
    return entries, blocks


def gated_blocks(
    mps: CanonicalMPS, index: int, of_rows: list[np.ndarray], gate: Superoperator
) -> dict[int, ChargeBlock]:
    """Merge the tensors from `index` on, one more than the rows hold, and apply the gate."""
    basis, width, dtype = mps.basis, len(of_rows) + 1, mps.tensors[index].dtype
    left, middle, right = (mps.charges[index + n] for n in (0, width - 1, width))
    of_columns, size = column_charges(basis, right), len(basis.matrices)
    entries, blocks = empty_blocks(of_rows[-1], of_columns, dtype, len(middle))

    last = mps.tensors[index + width - 1].reshape(len(middle), -1)
    heads = _heads(mps, index, of_rows, blocks)
    row_starts, column_numbers, start = np.zeros_like(of_rows[-1]), np.zeros_like(of_columns), 0
    for charge, (rows, columns, matrix) in blocks.items():
        np.matmul(heads[charge], last[span(middle, charge), columns], out=matrix)
        row_starts[rows] = start + len(columns) * np.arange(len(rows))
        column_numbers[columns] = np.arange(len(columns))
        start += matrix.size

    # Reversing the legs (sn, ..., s2, a, s1) gives (s1, a, s2, ..., sn).
    row_starts = row_starts.reshape(*[size] * (width - 2), len(left), size).T
    row_starts = np.ascontiguousarray(np.moveaxis(row_starts, 1, -1)).reshape(-1, len(left))
    column_numbers = column_numbers.reshape(size, -1)
    for charge, joint in basis.products_by_charge(width):
        wanted = basis.wrap(left + charge)
        firsts, stops = right.searchsorted(wanted), right.searchsorted(wanted, "right")
        where = row_starts[joint // size], column_numbers[joint % size], firsts, stops
        mixed = np.empty((len(joint), (stops - firsts).sum()), dtype)
        _exchange(entries, mixed, *where, True)
        _exchange(entries, np.ascontiguousarray(gate(joint, mixed)), *where, False)
    return blocks


def _heads(
    mps: CanonicalMPS, index: int, of_rows: list[np.ndarray], blocks: dict[int, ChargeBlock]
) -> dict[int, np.ndarray]:
    """The product of all tensors but the last, from the rows of each block to the bond m."""
    basis, bond = mps.basis, mps.charges[index + 1]
    first = mps.tensors[index].reshape(-1, len(bond))
    if len(of_rows) == 1:
        return {q: first[block.rows, span(bond, q)] for q, block in blocks.items()}
    heads = {q: first[of_rows[0] == q, span(bond, q)] for q in np.unique(of_rows[0]).tolist()}
    for site, charges in enumerate(of_rows[1:], index + 1):
        tensor, (before, after) = mps.tensors[site], mps.charges[site : site + 2]
        heads = {
            q: np.concatenate(
                [
                    heads[source] @ tensor[span(before, source), s, span(after, q)]
                    for s, source in enumerate(basis.wrap(q - basis.charges).tolist())
                    if source in heads
                ]
            )
            for q in np.unique(charges).tolist()
        }
    return heads


@compiled
def _exchange(
    entries: np.ndarray,
    mixed: np.ndarray,
    row_starts: np.ndarray,
    column_numbers: np.ndarray,
    firsts: np.ndarray,
    stops: np.ndarray,
    is_reading: bool,
) -> None:
    """Copy between the blocks and mixed[joint physical index, pair of bond states (a, r)].

    Each a is paired with the r from `firsts[a]` to `stops[a]`, whose entries lie side by side.
    """
    for joint in range(len(mixed)):
        row, filled = mixed[joint], 0
        for a in range(len(firsts)):
            count = stops[a] - firsts[a]
            if count == 0:
                continue
            start = row_starts[joint, a] + column_numbers[joint, firsts[a]]
            in_block, in_row = entries[start : start + count], row[filled : filled + count]
            if is_reading:
                for r in range(count):
                    in_row[r] = in_block[r]
            else:
                for r in range(count):
                    in_block[r] = in_row[r]
            filled += count
