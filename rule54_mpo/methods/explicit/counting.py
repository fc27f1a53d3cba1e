"""The states of a bond that lie on a path between the two ends. Their number bounds the rank.

For each control state and value of j_l, only the least and the largest j_r that a path can give are
kept, once from the left end and once from the right. That takes memory of order t for a bond of t²
states. The values that lie in both ranges include every state on a path, and were observed to
include no other unless some matrix elements are ruled out.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.interrupts import raise_if_interrupted
from ...machines.machine import BRA, DL, DR, KET, OUTSIDE, SOURCE, TARGET, Machine
from ...mpo.scans import backwards

_BEYOND_ANY_COUNTER = 2**30  # marks an empty range, and still fits in 32 bits after any shift


class _CounterRanges(NamedTuple):
    """`bounds[c, :, k]` are the least j_r and the least -j_r for j_l = firsts[c] + k.

    Here c is a control state, and k is below lengths[c].
    """

    firsts: np.ndarray
    lengths: np.ndarray
    bounds: np.ndarray


def runs_on_paths(
    machine: Machine, n_sites: int, bonds: range, state_bound: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """For each of the `bonds`, the four rows (control state, j_l, first j_r, last j_r + 1).

    A path does not count if state_bound[site, ket, bra] is 0 on one of its sites.
    """
    table = machine.table[machine.values != 0]
    # Step 0 enters the chain, step n crosses site n - 1, and the last step leaves the chain.
    is_allowed = np.ones((n_sites + 2, 4), bool)
    is_allowed[1:-1] = True if state_bound is None else state_bound.reshape(-1, 4) != 0

    @cache
    def both_directions(*allowed: bool) -> np.ndarray:
        rows = table[np.array(allowed)[2 * table[:, KET] + table[:, BRA]]]
        forwards = np.unique(rows[:, [SOURCE, TARGET, DL, DR]], axis=0)
        # With one layout in memory, both directions share their compiled code.
        return np.array([forwards, forwards[:, [1, 0, 2, 3]] * (1, 1, -1, -1)], order="C")

    def advance(ranges: _CounterRanges, side: int, *steps: int) -> _CounterRanges:
        for step in steps:
            ranges = _CounterRanges(*_advance(*ranges, both_directions(*is_allowed[step])[side]))
            ranges.lengths[OUTSIDE] = 0
            raise_if_interrupted()
        return ranges

    # The last control state is OUTSIDE, where both counters are 0.
    lengths = np.append(np.zeros(machine.n_states, int), 1)
    outside = _CounterRanges(0 * lengths, lengths, np.zeros((len(lengths), 2, 1), np.int32))
    left = advance(outside, 0, *range(bonds[0]))
    right = advance(outside, 1, *range(n_sites + 1, bonds[-1], -1))
    rights = backwards(right, lambda ranges, n: advance(ranges, 1, bonds[-1] - n), len(bonds) - 1)
    for bond, right in zip(bonds, rights, strict=True):
        left = advance(left, 0, bond)
        yield _shared(left, right)


@compiled
def _advance(
    firsts: np.ndarray, lengths: np.ndarray, bounds: np.ndarray, transitions: np.ndarray
) -> tuple:
    """Carry the ranges over one site. Each transition is a row (source, target, dl, dr)."""
    starts, stops = (
        np.full_like(firsts, _BEYOND_ANY_COUNTER),
        np.full_like(firsts, -_BEYOND_ANY_COUNTER),
    )
    for source, target, dl, _ in transitions:
        if lengths[source]:
            starts[target] = min(starts[target], firsts[source] + dl)
            stops[target] = max(stops[target], firsts[source] + dl + lengths[source])
    new_lengths = np.maximum(stops - starts, 0)
    moved = np.empty((len(firsts), 2, new_lengths.max()), np.int32)
    for control, length in enumerate(new_lengths):
        moved[control, :, :length] = _BEYOND_ANY_COUNTER
    for source, target, dl, dr in transitions:
        for end in range(2 if lengths[source] else 0):
            old, shift = bounds[source, end], np.int32(-dr if end else dr)
            new = moved[target, end, firsts[source] + dl - starts[target] :]
            for k in range(lengths[source]):
                new[k] = min(new[k], np.int32(old[k] + shift))
    return starts, new_lengths, moved


@compiled
def _shared(left: _CounterRanges, right: _CounterRanges) -> np.ndarray:
    """The runs of states that lie both in the ranges from the left and in those from the right."""
    runs, n = np.empty((4, np.minimum(left.lengths, right.lengths).sum()), np.int64), 0
    for c, (first, other) in enumerate(zip(left.firsts, right.firsts)):  # noqa: B905
        for j_l in range(max(first, other), min(first + left.lengths[c], other + right.lengths[c])):
            start = max(left.bounds[c, 0, j_l - first], right.bounds[c, 0, j_l - other])
            stop = 1 - max(left.bounds[c, 1, j_l - first], right.bounds[c, 1, j_l - other])
            if start < stop:
                runs[0, n], runs[1, n], runs[2, n], runs[3, n] = c, j_l, start, stop
                n += 1
    return runs[:, :n].copy()
