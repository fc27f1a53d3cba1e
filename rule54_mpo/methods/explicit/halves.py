"""The left half of a machine on the infinite chain, whose states are the same on every bond.

Left of the marker x1, the counter j_l only measures the distance to the end of the window. Adding
1/2 to it on every site makes it measure from the cut instead. The left part of a state then depends
on neither t nor the cut, which only decide with which state of the right half it pairs::

    ... 1 1 1 1 [x1] . . . . . . | . . . . [x2] 1 1 1 1 ...
        level 0      the level   |  the right half is the same, with the
                     rises       |  machine reversed and the counters exchanged

This counter is the *level*. It stays the same in the *idle* states, which spell the identity before
the marker, and rises on every other cycle. So all that is carried along the chain, bond by bond,
can instead be found once, level by level.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .machine import BRA, DL, DR, KET, OUTSIDE, SOURCE, TARGET, Machine


class Half(NamedTuple):
    """A machine whose column DL adds to the level, and whose column DR adds to the other counter.

    On a bond with n sites on its left, a state of control c has the level
    j_l + drifts[c] * ceil(n / 2) - offsets[c].
    """

    starts: Machine  # the rows from the left end into idle states
    inner: Machine
    offsets: np.ndarray
    drifts: np.ndarray  # 1, or 0 for the identity, which has no counters
    parities: np.ndarray  # of the bonds on which each control state occurs
    is_idle: np.ndarray
    order: np.ndarray  # of the control states within a level, so that rows lead only forwards


def halves_of(machine: Machine) -> tuple[Half, Half]:
    """The left and the right half, of a machine whose last two states are the identity."""
    mirrored = machine.table[:, [TARGET, SOURCE, KET, BRA, DR, DL]]
    return _left_half(machine), _left_half(Machine(mirrored, machine.values))


def _left_half(machine: Machine) -> Half:
    size, is_used = machine.n_states, machine.table[:, TARGET] != OUTSIDE
    table, values = machine.table[is_used], machine.values[is_used]
    is_start = table[:, SOURCE] == OUTSIDE
    parities = (least_sums(table, np.where(is_start, 0, 1), size) % 2).astype(np.int64)
    drifts = np.append(np.ones(size - 2, np.int64), [0, 0])
    table[~is_start, DL] += (drifts * (1 - parities))[table[~is_start, SOURCE]]
    # With these offsets, no row lowers the level.
    offsets = np.append(least_sums(table, table[:, DL], size), 0).astype(np.int64)
    table[:, DL] += offsets[table[:, SOURCE]] - offsets[table[:, TARGET]]
    inner = table[~is_start]
    level = inner[inner[:, DL] == 0]
    is_idle = reached_from(cycles_of(level, size).sum(axis=0) > 0, inner[:, [TARGET, SOURCE]])
    earlier: dict[int, list[int]] = {control: [] for control in np.flatnonzero(~is_idle).tolist()}
    for source, target in level[~is_idle[level[:, SOURCE]], :2].tolist():
        earlier[target].append(source)
    order = np.array([*np.flatnonzero(is_idle), *TopologicalSorter(earlier).static_order()])
    opens = is_start & is_idle[table[:, TARGET]]
    starts = Machine(table[opens], values[opens])
    return Half(
        starts, Machine(inner, values[~is_start]), offsets[:-1], drifts, parities, is_idle, order
    )


def least_sums(table: np.ndarray, steps: np.ndarray, size: int) -> np.ndarray:
    """For each state, the least sum of `steps` over the paths from OUTSIDE, or inf if none."""
    sums = np.append(np.full(size, np.inf), 0)
    for _ in range(size + 2):
        before = sums.copy()
        np.minimum.at(sums, table[:, TARGET], before[table[:, SOURCE]] + steps)
        if np.array_equal(sums, before):
            return sums[:-1]
    raise AssertionError("a cycle of the machine lowers a counter that can only rise")


def cycles_of(table: np.ndarray, size: int) -> np.ndarray:
    """A row of flags for each group of states that these inner rows lead from one to another."""
    labels = connected_components(_graph(table, size), connection="strong")[1]
    return labels == np.flatnonzero(np.bincount(labels) > 1)[:, np.newaxis]  # lengths are even


def reached_from(is_source: np.ndarray, table: np.ndarray) -> np.ndarray:
    """These states, and all to which these inner rows lead from them."""
    size, sources = len(is_source), np.flatnonzero(is_source)
    links = np.vstack([table[:, :2], np.column_stack([np.full_like(sources, size), sources])])
    reached = breadth_first_order(_graph(links, size + 1), size, return_predecessors=False)
    return np.isin(np.arange(size), reached)


def _graph(table: np.ndarray, size: int) -> csr_array:
    return csr_array((np.ones(len(table)), (table[:, SOURCE], table[:, TARGET])), (size, size))
