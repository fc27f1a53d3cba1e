"""The site tensors of a machine on a chain of given length, pruned to the states that matter.

The left weight of a bond state is a sum over the paths that lead to it from the left end. Each adds
its |value|², times 1/2 for each site. The right weight is the same sum towards the right end. One
pass finds the left weights, and drops the states that `weight_bounds` already rules out. A pass
back finds the right weights, and keeps the states where the product exceeds the threshold.

A state (control state, j_l, j_r) has one integer key, which is its flat index in a box that holds
every useful state. A transition then adds a constant to the key. The box is padded by more than the
largest increment of a counter, so that no transition can wrap round its edge.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.memory import require_memory
from ...machines.machine import BRA, DL, DR, KET, OUTSIDE, SOURCE, TARGET, Machine
from ...mpo.scans import backwards
from ...mpo.sparse import SparseTensor
from .weight_bounds import S_COEFFICIENTS, WeightBound, right_weight_bounds

_IN_PADDING = -(2**30)  # a value of s outside every weight bound, so that the state is dropped
# A right weight below this fraction of the threshold is neglected, since no left weight exceeds a
# few units.
_NEGLIGIBLE_BOUND = 1e-3


class ChainLayout(NamedTuple):
    """The keys of a machine on `n_sites` sites, and its inner transitions sorted by source."""

    machine: Machine
    n_sites: int
    area: int  # the number of keys for each control state
    s_values: np.ndarray  # s = 3 j_l - j_r for each key % area, or _IN_PADDING
    first_row: np.ndarray  # where the transitions of each control state begin, and the last end
    shifts: np.ndarray  # what each transition adds to the key
    physical: np.ndarray  # its physical index, 2 ket + bra
    values: np.ndarray
    # The left and the right boundary vector, each as sorted keys and their values.
    ends: tuple[tuple[np.ndarray, np.ndarray], ...]


class BondStates(NamedTuple):
    """The kept states of a bond by ascending key, with their left and right weights.

    A weight lacks the paths that pruning had already removed when it was found.
    """

    keys: np.ndarray
    left_weights: np.ndarray
    right_weights: np.ndarray


def lay_out(machine: Machine, n_sites: int) -> ChainLayout:
    """Choose the box of counter values, and express the machine in terms of its keys."""
    table, values = machine
    starts, stops = table[:, SOURCE] == OUTSIDE, table[:, TARGET] == OUTSIDE
    inner = ~(starts | stops)
    padding = int(np.abs(table[inner, DL:]).max()) + 1
    low, high = np.array([_counter_range(machine, n_sites, DL + n) for n in (0, 1)]).T
    n_keys = int(np.prod(high - low + 2 * padding + 1)) * (machine.n_states + 1)
    require_memory(
        8 * n_keys, f"numbering the explicit tensors' {n_keys:.2g} states", "use a smaller t"
    )
    terms_of_s = [S_COEFFICIENTS[n] * np.arange(low[n], high[n] + 1) for n in (0, 1)]
    s_values = np.pad(
        np.add.outer(*terms_of_s).astype(np.int32), padding, constant_values=_IN_PADDING
    )
    strides = np.array([s_values.shape[1], 1])

    def end(rows: np.ndarray, side: int, sign: int) -> tuple[np.ndarray, np.ndarray]:
        counters = sign * table[:, DL:]
        rows = rows & ((low <= counters) & (counters <= high)).all(axis=1)
        keys = table[rows, side] * s_values.size + (counters[rows] - low + padding) @ strides
        return np.sort(keys), values[rows][np.argsort(keys)]

    transitions, area = table[inner], s_values.size
    return ChainLayout(
        machine,
        n_sites,
        area,
        s_values.ravel(),
        np.searchsorted(transitions[:, SOURCE], np.arange(machine.n_states + 1)),
        (transitions[:, TARGET] - transitions[:, SOURCE]) * area + transitions[:, DL:] @ strides,
        2 * transitions[:, KET] + transitions[:, BRA],
        values[inner],
        (end(starts, TARGET, 1), end(stops, SOURCE, -1)),
    )


def _counter_range(machine: Machine, n_sites: int, column: int) -> tuple[int, int]:
    """Bound one counter on all accepted paths, where it is minus what the rest still adds."""
    lows, highs = _partial_sum_bounds(machine, n_sites, column)
    rest_lows, rest_highs = _partial_sum_bounds(
        Machine(machine.table[:, [TARGET, SOURCE, KET, BRA, DL, DR]], machine.values),
        n_sites,
        column,
    )
    lows, highs = np.maximum(lows, -rest_highs[::-1]), np.minimum(highs, -rest_lows[::-1])
    return int(lows[lows <= highs].min()), int(highs[lows <= highs].max())


def _partial_sum_bounds(machine: Machine, n_sites: int, column: int) -> np.ndarray:
    """The least and the largest sum of a column on the paths to each bond and control state."""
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


def kept_bonds(
    layout: ChainLayout, threshold: float, focus: np.ndarray | None = None
) -> list[BondStates]:
    """For every bond, the states through which paths of more than this total weight pass.

    The weight of a path is its share of tr(O†O)/2^L. With a `focus`, it is instead the size of the
    path's value, times focus[site, ket, bra] on each site.
    """
    scratch = np.zeros(layout.area * (len(layout.first_row) - 1))
    power = 2 if focus is None else 1
    sizes = np.abs(layout.values) ** power

    def rules(site: int) -> tuple:
        factors = sizes / 2 if focus is None else sizes * focus[site].ravel()[layout.physical]
        return layout.area, layout.first_row, layout.shifts, factors

    if threshold:
        bounds = right_weight_bounds(layout.machine, layout.n_sites, threshold * _NEGLIGIBLE_BOUND)
    else:
        s_values = layout.s_values[layout.s_values != _IN_PADDING]
        ones = WeightBound(int(s_values.min()), np.ones(np.ptp(s_values) + 1))  # they drop nothing
        bounds = [ones] * (layout.n_sites + 1)

    def advance(front: tuple[np.ndarray, np.ndarray], site: int) -> tuple[np.ndarray, np.ndarray]:
        return _carry_right(
            *front, *rules(site), layout.s_values, *bounds[site + 1], threshold, scratch
        )

    (start_keys, start_values), (next_keys, end_values) = layout.ends
    next_weights = np.abs(end_values) ** power
    bonds: list[BondStates] = []
    for keys, lefts in backwards(
        (start_keys, np.abs(start_values) ** power), advance, layout.n_sites
    ):
        scratch[next_keys] = next_weights
        rights = (
            _carry_left(keys, *rules(layout.n_sites - len(bonds)), scratch)
            if bonds
            else scratch[keys]
        )
        scratch[next_keys] = 0
        with np.errstate(over="ignore", invalid="ignore"):  # a focus of ones counts paths
            kept = np.flatnonzero(lefts * rights > threshold)
        kept = kept[np.argsort(keys[kept])]
        bonds.append(BondStates(keys[kept], lefts[kept], rights[kept]))
        next_keys, next_weights = bonds[-1].keys, bonds[-1].right_weights
    return bonds[::-1]


def site_tensor(layout: ChainLayout, bonds: Sequence[BondStates], site: int) -> SparseTensor:
    """The components between the kept states. An end tensor includes its boundary vector."""
    keys = [bonds[site].keys, bonds[site + 1].keys]
    left, rows, reached = _successors(layout, keys[0])
    right = np.searchsorted(keys[1], reached)
    is_kept = np.append(keys[1], -1)[right] == reached
    # Where no path passes, a bond keeps one unused state.
    states, rows = [left[is_kept], right[is_kept]], rows[is_kept]
    sizes, values = [max(1, len(bond)) for bond in keys], layout.values[rows]
    for side, is_end in enumerate([site == 0, site == layout.n_sites - 1]):
        if is_end:
            end_keys, end_values = layout.ends[side]
            values = values * end_values[np.searchsorted(end_keys, keys[side][states[side]])]
            sizes[side], states[side] = 1, np.zeros_like(rows)
    upper, lower = np.divmod(layout.physical[rows], 2)
    return SparseTensor((sizes[0], sizes[1], 2, 2), states[0], states[1], upper, lower, values)


def _successors(layout: ChainLayout, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each transition out of these states: the index of its source, its row and its new key."""
    controls = keys // layout.area
    counts = np.diff(layout.first_row)[controls]
    source = np.repeat(np.arange(len(keys)), counts)
    rows = (
        np.arange(len(source)) + (layout.first_row[controls] - np.cumsum(counts) + counts)[source]
    )
    return source, rows, keys[source] + layout.shifts[rows]


@compiled
def _carry_right(
    keys: np.ndarray,
    weights: np.ndarray,
    area: int,
    first_row: np.ndarray,
    shifts: np.ndarray,
    factors: np.ndarray,
    s_values: np.ndarray,
    first_s: int,
    bound: np.ndarray,
    threshold: float,
    scratch: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Carry left weights one site to the right, and keep those above threshold / bound.

    `scratch` has an item for each key, and is zero before and after.
    """
    most_rows = n_touched = 0
    for control in range(len(first_row) - 1):
        most_rows = max(most_rows, first_row[control + 1] - first_row[control])
    touched = np.empty(len(keys) * most_rows, np.int64)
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
        k = s_values[target % area] - first_s
        n_kept += 0 <= k < len(bound) and scratch[target] * bound[k] > threshold
        scratch[target] = 0
    return touched[:n_kept].copy(), new_weights[:n_kept].copy()


@compiled
def _carry_left(
    keys: np.ndarray,
    area: int,
    first_row: np.ndarray,
    shifts: np.ndarray,
    factors: np.ndarray,
    next_weights: np.ndarray,
) -> np.ndarray:
    """The right weights of these states, given those of the next bond for every key."""
    weights = np.zeros(len(keys))
    for n, key in enumerate(keys):
        control = key // area
        for row in range(first_row[control], first_row[control + 1]):
            weights[n] += factors[row] * next_weights[key + shifts[row]]
    return weights
