"""The weighty bond states of a machine on a chain of given length.

A state (control, j_l, j_r) has one integer key, its place in a box that holds every useful state.
A row of the table then adds a constant to the key.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.memory import require_memory
from ...mpo.scans import backwards
from ...mpo.sparse import SparseTensor
from .ceilings import SLANT, Ceiling, ceilings
from .machine import BRA, DL, DR, KET, OUTSIDE, SOURCE, TARGET, Machine

_RIM = -(2**30)
_NEGLIGIBLE_SHARE = 1e-3  # of the threshold; no left part weighs more than a few units


class Grid(NamedTuple):
    """A machine laid out for `n_sites` sites. The inner rows are sorted by their left state."""

    machine: Machine
    n_sites: int
    area: int  # keys for each control state
    # By key % area, the line of `ceilings`; or _RIM, on one as wide as the largest increment.
    lines: np.ndarray
    first_row: np.ndarray  # of each control state, and one more
    shifts: np.ndarray
    letters: np.ndarray  # 2 ket + bra
    values: np.ndarray
    ends: tuple[tuple[np.ndarray, np.ndarray], ...]  # sorted keys and values, left end then right


class Bond(NamedTuple):
    """Kept states by ascending key, with the squared norms of their left and right parts.

    A norm is tr(A†A)/2^n, less the paths that pruning had removed by then.
    """

    keys: np.ndarray
    left_weights: np.ndarray
    right_weights: np.ndarray


def lay_out(machine: Machine, n_sites: int) -> Grid:
    """Number the states."""
    table, values = machine
    starts, stops = table[:, SOURCE] == OUTSIDE, table[:, TARGET] == OUTSIDE
    inner = ~(starts | stops)
    rim = int(np.abs(table[inner, DL:]).max()) + 1
    low, high = np.array([_counter_range(machine, n_sites, DL + n) for n in (0, 1)]).T
    n_keys = int(np.prod(high - low + 2 * rim + 1)) * (machine.n_states + 1)
    require_memory(
        8 * n_keys, f"numbering the explicit tensors' {n_keys:.2g} states", "use a smaller t"
    )
    counted = [SLANT[n] * np.arange(low[n], high[n] + 1) for n in (0, 1)]
    lines = np.pad(np.add.outer(*counted).astype(np.int32), rim, constant_values=_RIM)
    strides = np.array([lines.shape[1], 1])

    def end(rows: np.ndarray, side: int, sign: int) -> tuple[np.ndarray, np.ndarray]:
        counters = sign * table[:, DL:]
        rows = rows & ((low <= counters) & (counters <= high)).all(axis=1)
        keys = table[rows, side] * lines.size + (counters[rows] - low + rim) @ strides
        return np.sort(keys), values[rows][np.argsort(keys)]

    moves = table[inner]
    return Grid(
        machine,
        n_sites,
        lines.size,
        lines.ravel(),
        np.searchsorted(moves[:, SOURCE], np.arange(machine.n_states + 1)),
        (moves[:, TARGET] - moves[:, SOURCE]) * lines.size + moves[:, DL:] @ strides,
        2 * moves[:, KET] + moves[:, BRA],
        values[inner],
        (end(starts, TARGET, 1), end(stops, SOURCE, -1)),
    )


def _counter_range(machine: Machine, n_sites: int, column: int) -> tuple[int, int]:
    """Bounds on one counter over all accepted paths."""
    lows, highs = _partial_sum_bounds(machine, n_sites, column)
    rest_lows, rest_highs = _partial_sum_bounds(
        Machine(machine.table[:, [TARGET, SOURCE, KET, BRA, DL, DR]], machine.values),
        n_sites,
        column,
    )
    lows, highs = np.maximum(lows, -rest_highs[::-1]), np.minimum(highs, -rest_lows[::-1])
    return int(lows[lows <= highs].min()), int(highs[lows <= highs].max())


def _partial_sum_bounds(machine: Machine, n_sites: int, column: int) -> np.ndarray:
    table = machine.table
    bounds = np.full((2, n_sites + 2, machine.n_states + 1), -np.inf)
    bounds[:, 0, OUTSIDE] = 0
    for sums, sign in zip(bounds, (-1, 1), strict=True):
        for before, after in pairwise(sums):
            np.maximum.at(
                after, table[:, TARGET], before[table[:, SOURCE]] + sign * table[:, column]
            )
            after[OUTSIDE] = -np.inf
    return bounds[:, 1:, :OUTSIDE] * np.array([-1, 1])[:, np.newaxis, np.newaxis]


def weighty_bonds(grid: Grid, threshold: float, focus: np.ndarray | None = None) -> list[Bond]:
    """The states of every bond through which paths of more than this weight pass.

    A path weighs its share of tr(O†O)/2^L. With a `focus`, it weighs instead the size of its
    value times focus[site, ket, bra] on each site.
    """
    scratch = np.zeros(grid.area * (len(grid.first_row) - 1))
    power = 2 if focus is None else 1
    sizes = np.abs(grid.values) ** power

    def rules(site: int) -> tuple:
        factors = sizes / 2 if focus is None else sizes * focus[site].ravel()[grid.letters]
        return grid.area, grid.first_row, grid.shifts, factors

    if threshold:
        bounds = ceilings(grid.machine, grid.n_sites, threshold * _NEGLIGIBLE_SHARE)
    else:
        lines = grid.lines[grid.lines != _RIM]
        bounds = [Ceiling(int(lines.min()), np.ones(np.ptp(lines) + 1))] * (grid.n_sites + 1)

    def advance(front: tuple[np.ndarray, np.ndarray], site: int) -> tuple[np.ndarray, np.ndarray]:
        return _spread(*front, *rules(site), grid.lines, *bounds[site + 1], threshold, scratch)

    (start_keys, start_values), (next_keys, end_values) = grid.ends
    next_weights = np.abs(end_values) ** power
    bonds: list[Bond] = []
    for keys, lefts in backwards(
        (start_keys, np.abs(start_values) ** power), advance, grid.n_sites
    ):
        scratch[next_keys] = next_weights
        rights = (
            _collect(keys, *rules(grid.n_sites - len(bonds)), scratch) if bonds else scratch[keys]
        )
        scratch[next_keys] = 0
        with np.errstate(over="ignore", invalid="ignore"):  # under a focus of ones
            kept = np.flatnonzero(lefts * rights > threshold)
        kept = kept[np.argsort(keys[kept])]
        bonds.append(Bond(keys[kept], lefts[kept], rights[kept]))
        next_keys, next_weights = bonds[-1].keys, bonds[-1].right_weights
    return bonds[::-1]


def site_tensor(grid: Grid, bonds: Sequence[Bond], site: int) -> SparseTensor:
    """The components between the kept states. An end tensor includes its boundary vector."""
    keys = [bonds[site].keys, bonds[site + 1].keys]
    left, rows, reached = _successors(grid, keys[0])
    right = np.searchsorted(keys[1], reached)
    is_kept = np.append(keys[1], -1)[right] == reached
    # Where no path passes, a bond keeps one idle state.
    states, rows = [left[is_kept], right[is_kept]], rows[is_kept]
    sizes, values = [max(1, len(bond)) for bond in keys], grid.values[rows]
    for side, is_end in enumerate([site == 0, site == grid.n_sites - 1]):
        if is_end:
            end_keys, end_values = grid.ends[side]
            values = values * end_values[np.searchsorted(end_keys, keys[side][states[side]])]
            sizes[side], states[side] = 1, np.zeros_like(rows)
    upper, lower = np.divmod(grid.letters[rows], 2)
    return SparseTensor((sizes[0], sizes[1], 2, 2), states[0], states[1], upper, lower, values)


def _successors(grid: Grid, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every move out of these states: the index of the state, the row, and the key reached."""
    controls = keys // grid.area
    counts = np.diff(grid.first_row)[controls]
    source = np.repeat(np.arange(len(keys)), counts)
    rows = np.arange(len(source)) + (grid.first_row[controls] - np.cumsum(counts) + counts)[source]
    return source, rows, keys[source] + grid.shifts[rows]


@compiled
def _spread(
    keys: np.ndarray,
    weights: np.ndarray,
    area: int,
    first_row: np.ndarray,
    shifts: np.ndarray,
    factors: np.ndarray,
    lines: np.ndarray,
    first_line: int,
    ceiling: np.ndarray,
    threshold: float,
    scratch: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Carry weights one site to the right. `scratch` is zero before and after."""
    touched = np.empty(len(keys) * np.max(np.diff(first_row)), np.int64)
    n_touched = 0
    for n, key in enumerate(keys):
        control = key // area
        for row in range(first_row[control], first_row[control + 1]):
            target = key + shifts[row]
            weight = weights[n] * factors[row]
            touched[n_touched] = target
            n_touched += (scratch[target] == 0) & (weight > 0)
            scratch[target] += weight
    new_weights = np.empty(n_touched)
    n_kept = 0
    for target in touched[:n_touched]:
        touched[n_kept], new_weights[n_kept] = target, scratch[target]
        line = lines[target % area] - first_line
        n_kept += 0 <= line < len(ceiling) and scratch[target] * ceiling[line] > threshold
        scratch[target] = 0
    return touched[:n_kept].copy(), new_weights[:n_kept].copy()


@compiled
def _collect(
    keys: np.ndarray,
    area: int,
    first_row: np.ndarray,
    shifts: np.ndarray,
    factors: np.ndarray,
    next_weights: np.ndarray,
) -> np.ndarray:
    """Carry weights, given by key, one site to the left."""
    weights = np.zeros(len(keys))
    for n, key in enumerate(keys):
        control = key // area
        for row in range(first_row[control], first_row[control + 1]):
            weights[n] += factors[row] * next_weights[key + shifts[row]]
    return weights
