"""The bond states of a machine on a chain of given length: all, or the weighty ones.

A state (control, j_l, j_r) has one integer key, its place in a box that holds every useful state.
A row of the table then adds a constant to the key.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ...mpo.scans import backwards
from ...mpo.sparse import SparseTensor
from .machine import BRA, DL, DR, KET, OUTSIDE, SOURCE, TARGET, Machine


class Grid(NamedTuple):
    """A machine laid out for `n_sites` sites. The inner rows are sorted by their left state."""

    n_sites: int
    area: int  # keys for each control state
    valid: np.ndarray  # by key % area: False on a rim that is as wide as the largest increment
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
    rim = int(np.abs(table[:, DL:]).max()) + 1
    low, high = np.array([_counter_range(machine, n_sites, DL + n) for n in (0, 1)]).T
    valid = np.pad(np.ones(high - low + 1, dtype=bool), rim)
    strides = np.array([valid.shape[1], 1])

    def end(rows: np.ndarray, side: int, sign: int) -> tuple[np.ndarray, np.ndarray]:
        counters = sign * table[:, DL:]
        rows = rows & ((low <= counters) & (counters <= high)).all(axis=1)
        keys = table[rows, side] * valid.size + (counters[rows] - low + rim) @ strides
        return np.sort(keys), values[rows][np.argsort(keys)]

    moves = table[inner]
    return Grid(
        n_sites,
        valid.size,
        valid.ravel(),
        np.searchsorted(moves[:, SOURCE], np.arange(machine.n_states + 1)),
        (moves[:, TARGET] - moves[:, SOURCE]) * valid.size + moves[:, DL:] @ strides,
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


def count_states(grid: Grid, bonds: Sequence[int]) -> list[int]:
    """How many states of these bonds lie on a path. Python's integers serve as sets of keys."""
    from_left = _reached(grid, 0, set(bonds))
    from_right = _reached(grid, 1, {grid.n_sites - bond for bond in bonds})
    return [
        sum(
            (a & b).bit_count()
            for a, b in zip(from_left[n], from_right[grid.n_sites - n], strict=True)
        )
        for n in bonds
    ]


def _reached(grid: Grid, side: int, wanted: set[int]) -> dict[int, list[int]]:
    """For each wanted distance from one end, a bit set of counters for each control state."""
    n_controls = len(grid.first_row) - 1
    lefts = np.repeat(np.arange(n_controls), np.diff(grid.first_row))
    jumps = np.round(grid.shifts / grid.area).astype(int)
    moves = (lefts, lefts + jumps, grid.shifts - jumps * grid.area)
    if side:
        moves = (moves[1], moves[0], -moves[2])
    rows = set(zip(*(column.tolist() for column in moves), strict=True))
    box = int.from_bytes(np.packbits(grid.valid, bitorder="little").tobytes(), "little")
    sets = [0] * n_controls
    for key in grid.ends[side][0].tolist():
        sets[key // grid.area] |= 1 << key % grid.area
    found = {0: sets}
    for distance in range(1, max(wanted, default=0) + 1):
        moved = [0] * n_controls
        for source, target, shift in rows:
            if bits := sets[source]:
                moved[target] |= bits << shift if shift > 0 else bits >> -shift
        sets = [bits & box for bits in moved]
        if distance in wanted:
            found[distance] = sets
    return found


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

    def advance(front: tuple[np.ndarray, np.ndarray], site: int) -> tuple[np.ndarray, np.ndarray]:
        # No right part weighs more than a few units, so a light left part cannot matter.
        return _spread(*front, *rules(site), grid.valid, threshold / 16, scratch)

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
    valid: np.ndarray,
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
        n_kept += scratch[target] > threshold and valid[target % area]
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
