"""A matrix between two legs, cut into the independent parts that its symmetries leave.

A conserved charge leaves one *block* for each charge. Between paired legs, the block of -q follows
from that of q, and the block of 0 is real in the right basis, or even falls into two. What remains
are the *sectors*. Products and decompositions are taken sector by sector.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.threads import map_dense
from .legs import Combinations, Leg, SectorName

Blocks: TypeAlias = dict[int, np.ndarray]
Sectors: TypeAlias = dict[SectorName, np.ndarray]


def sectors_of(tensor: np.ndarray, rows: Leg, columns: Leg) -> Sectors:
    return sectors_of_blocks(blocks_of(tensor, rows, columns), rows, columns)


def matrix_of(sectors: Sectors, rows: Leg, columns: Leg, dtype: np.dtype) -> np.ndarray:
    """The inverse of `sectors_of`. A sector that is missing is zero."""
    blocks = {q: part for (q, _), part in sectors.items() if q or not rows.is_paired}
    if neutral := [name for name in sectors if name[0] not in blocks]:
        blocks[0] = np.zeros((len(rows.states[0]), len(columns.states[0])), dtype)
    for name in sorted(neutral):
        bases = rows.neutral_sectors(dtype)[name], columns.neutral_sectors(dtype)[name]
        _add_to_block(np.ascontiguousarray(sectors[name]), *bases, blocks[0])
    some = next(iter(blocks.values()))
    if some.shape == (len(rows), columns.n_places):
        return np.ascontiguousarray(some)
    matrix = np.zeros((len(rows), columns.n_places), some.dtype)
    partners = rows.partners, rows.signs, columns.partners, columns.signs
    for q, block in blocks.items():
        states, is_mirrored = (rows.states[q], columns.states[q]), rows.copies(q) == 2
        _scatter(
            np.ascontiguousarray(block), *states, columns.places, *partners, is_mirrored, matrix
        )
    return matrix


def blocks_of(tensor: np.ndarray, rows: Leg, columns: Leg) -> Blocks:
    matrix = np.ascontiguousarray(tensor).reshape(len(rows), columns.n_places)
    places = columns.places_by_charge
    return {
        q: matrix
        if len(states) * len(places[q]) == matrix.size
        else _gather(matrix, states, places[q])
        for q, states in rows.states.items()
        if q in places
    }


def sectors_of_blocks(blocks: Blocks, rows: Leg, columns: Leg) -> Sectors:
    sectors = {(q, 1): block for q, block in blocks.items() if q or not rows.is_paired}
    if rows.is_paired and (block := blocks.get(0)) is not None:
        of_columns = columns.neutral_sectors(block.dtype)
        for name, basis in rows.neutral_sectors(block.dtype).items():
            if name in of_columns:
                sectors[name] = _in_basis(block, basis, of_columns[name])
    return sectors


def each_sector(decompose: Callable[[np.ndarray], Any], sectors: Sectors) -> dict[SectorName, Any]:
    """On several threads, if the sectors are large."""
    matrices = list(sectors.values())
    costs = [4 * matrix.size * min(matrix.shape) for matrix in matrices]
    return dict(zip(sectors, map_dense(decompose, matrices, costs), strict=True))


def on_rows_of(name: SectorName, values: np.ndarray, rows: Leg, dtype: np.dtype) -> np.ndarray:
    """From a number for each state, the same for partners, to one for each row of a sector."""
    charge, values = name[0], values[rows.states[name[0]]]
    if charge or not rows.is_paired:
        return values
    return values[rows.neutral_sectors(dtype)[name].states[:, 0]]


@compiled
def _gather(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    block = np.empty((len(rows), len(columns)), matrix.dtype)
    for i in range(len(rows)):
        source, target = matrix[rows[i]], block[i]
        for j in range(len(columns)):
            target[j] = source[np.uint64(columns[j])]
    return block


@compiled
def _scatter(
    block: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    places: np.ndarray,
    row_partners: np.ndarray,
    row_signs: np.ndarray,
    column_partners: np.ndarray,
    column_signs: np.ndarray,
    is_mirrored: bool,
    matrix: np.ndarray,
) -> None:
    """Write a block into the packed matrix, and if `is_mirrored` that of the opposite charge."""
    for i in range(len(rows)):
        source, target = block[i], matrix[rows[i]]
        for j in range(len(columns)):
            target[np.uint64(places[np.uint64(columns[j])])] = source[j]
        target, sign = matrix[row_partners[rows[i]]], row_signs[rows[i]]
        for j in range(len(columns) if is_mirrored else 0):
            column = np.uint64(columns[j])
            place = np.uint64(places[np.uint64(column_partners[column])])
            target[place] = sign * column_signs[column] * source[j].conjugate()


@compiled
def _in_basis(block: np.ndarray, u: Combinations, v: Combinations) -> np.ndarray:
    """U† block V. By symmetry, one row of each pair is enough."""
    (rows, row_amplitudes), (columns, amplitudes) = u, v
    sector = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        source, target, factor = block[rows[i, 0]], sector[i], 1 / row_amplitudes[i, 0]
        for j in range(len(columns)):
            first, second = source[np.uint64(columns[j, 0])], source[np.uint64(columns[j, 1])]
            target[j] = (factor * (first * amplitudes[j, 0] + second * amplitudes[j, 1])).real
    return sector


@compiled
def _add_to_block(sector: np.ndarray, u: Combinations, v: Combinations, block: np.ndarray) -> None:
    """Add U sector V† to the block."""
    (rows, row_amplitudes), (columns, amplitudes) = u, v
    for i in range(len(rows)):
        for n in range(1 + (row_amplitudes[i, 1] != 0)):
            source, target, factor = sector[i], block[rows[i, n]], row_amplitudes[i, n]
            for j in range(len(columns)):
                value = factor * source[j]
                target[np.uint64(columns[j, 0])] += value * amplitudes[j, 0].conjugate()
                target[np.uint64(columns[j, 1])] += value * amplitudes[j, 1].conjugate()
