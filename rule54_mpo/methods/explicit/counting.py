"""The number of states of a bond that lie on a path between the two ends, which bounds the rank.

For each control state and value of j_l, only the least and the largest j_r that a path can give are
kept, once from the left end and once from the right. Counting all values that lie in both ranges
gives an upper bound, which was observed to be the number of states itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.interrupts import raise_if_interrupted
from ...machines.machine import DL, DR, OUTSIDE, SOURCE, TARGET, Machine
from ...mpo.scans import backwards

_BEYOND_ANY_COUNTER = 2**30  # marks an empty range, and still fits in 32 bits after any shift


class _CounterRanges(NamedTuple):
    """`bounds[c, :, k]` are the least j_r and the least -j_r for j_l = firsts[c] + k.

    Here c is a control state, and k is below lengths[c].
    """

    firsts: np.ndarray
    lengths: np.ndarray
    bounds: np.ndarray


def count_states(machine: Machine, n_sites: int, bonds: Sequence[int]) -> list[int]:
    """The bound for each of the `bonds`, which must be in ascending order."""
    if not bonds:
        return []
    forwards = np.unique(machine.table[machine.values != 0][:, [SOURCE, TARGET, DL, DR]], axis=0)
    # With one layout in memory, both directions share their compiled code.
    transitions = np.array([forwards, forwards[:, [1, 0, 2, 3]] * (1, 1, -1, -1)], order="C")
    # The last control state is OUTSIDE, where both counters are 0.
    lengths = np.append(np.zeros(machine.n_states, int), 1)
    outside = _CounterRanges(
        np.zeros_like(lengths), lengths, np.zeros((len(lengths), 2, 1), np.int32)
    )

    def advance(ranges: _CounterRanges, side: int, n_steps: int = 1) -> _CounterRanges:
        for _ in range(n_steps):
            ranges = _CounterRanges(*_advance(*ranges, transitions[side]))
            ranges.lengths[OUTSIDE] = 0
            raise_if_interrupted()
        return ranges

    left = advance(outside, 0, bonds[0])
    right = advance(outside, 1, n_sites - bonds[-1] + 1)
    counts = {}
    rights = backwards(right, lambda ranges, _: advance(ranges, 1), bonds[-1] - bonds[0])
    for bond, right in enumerate(rights, bonds[0]):
        left = advance(left, 0)
        counts[bond] = _count_shared(*left, *right)
    return [counts[bond] for bond in bonds]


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
def _count_shared(
    firsts: np.ndarray,
    lengths: np.ndarray,
    bounds: np.ndarray,
    other_firsts: np.ndarray,
    other_lengths: np.ndarray,
    other_bounds: np.ndarray,
) -> int:
    """Count the states that lie both in the ranges from the left and in those from the right."""
    count = 0
    for control, (first, other) in enumerate(zip(firsts, other_firsts)):  # noqa: B905
        stop = min(first + lengths[control], other + other_lengths[control])
        for j in range(max(first, other), stop):
            ours, theirs = bounds[control, :, j - first], other_bounds[control, :, j - other]
            count += max(0, 1 - max(ours[0], theirs[0]) - max(ours[1], theirs[1]))
    return count
