"""How many states of a bond lie on a path from one end to the other, which bounds the rank.

For each control state and value of j_l, only the least and the largest j_r that can be reached are
kept. Counting all between them gives an upper bound, which was observed to be the count itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.interrupts import raise_if_interrupted
from ...mpo.scans import backwards
from .machine import DL, DR, OUTSIDE, SOURCE, TARGET, Machine

_FAR = 2**30  # beyond any counter


class _Reach(NamedTuple):
    """`bounds[control, :, k]` are the least j_r and -j_r for j_l = firsts[control] + k."""

    firsts: np.ndarray
    lengths: np.ndarray
    bounds: np.ndarray


def count_states(machine: Machine, n_sites: int, bonds: Sequence[int]) -> list[int]:
    """For ascending `bonds`."""
    if not bonds:
        return []
    forwards = np.unique(machine.table[machine.values != 0][:, [SOURCE, TARGET, DL, DR]], axis=0)
    moves = forwards, forwards[:, [1, 0, 2, 3]] * (1, 1, -1, -1)
    # The last control state is OUTSIDE, where both counters are 0.
    lengths = np.append(np.zeros(machine.n_states, int), 1)
    outside = _Reach(np.zeros_like(lengths), lengths, np.zeros((len(lengths), 2, 1), np.int32))

    def advance(reach: _Reach, side: int, n_steps: int = 1) -> _Reach:
        for _ in range(n_steps):
            reach = _Reach(*_advance(*reach, moves[side]))
            reach.lengths[OUTSIDE] = 0
            raise_if_interrupted()
        return reach

    left = advance(outside, 0, bonds[0])
    right = advance(outside, 1, n_sites - bonds[-1] + 1)
    counts = {}
    rights = backwards(right, lambda reach, _: advance(reach, 1), bonds[-1] - bonds[0])
    for bond, right in enumerate(rights, bonds[0]):
        left = advance(left, 0)
        counts[bond] = _count_shared(*left, *right)
    return [counts[bond] for bond in bonds]


@compiled
def _advance(
    firsts: np.ndarray, lengths: np.ndarray, bounds: np.ndarray, moves: np.ndarray
) -> tuple:
    starts, stops = np.full_like(firsts, _FAR), np.full_like(firsts, -_FAR)
    for source, target, dl, _ in moves:
        if lengths[source]:
            starts[target] = min(starts[target], firsts[source] + dl)
            stops[target] = max(stops[target], firsts[source] + dl + lengths[source])
    new_lengths = np.maximum(stops - starts, 0)
    moved = np.empty((len(firsts), 2, new_lengths.max()), np.int32)
    for control, length in enumerate(new_lengths):
        moved[control, :, :length] = _FAR
    for source, target, dl, dr in moves:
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
    count = 0
    for control, (first, other) in enumerate(zip(firsts, other_firsts)):  # noqa: B905
        stop = min(first + lengths[control], other + other_lengths[control])
        for j in range(max(first, other), stop):
            ours, theirs = bounds[control, :, j - first], other_bounds[control, :, j - other]
            count += max(0, 1 - max(ours[0], theirs[0]) - max(ours[1], theirs[1]))
    return count
