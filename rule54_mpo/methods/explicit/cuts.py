"""The states on one bond: each is a state of the left half paired with one of the right half."""

from typing import NamedTuple

import numpy as np

from .halves import Half, least_sums
from .levels import CounterLimits, Levels, weighed_levels
from .machine import DL, DR, TARGET

_STATES_AT_ONCE = 2**20  # so that their labels take little memory


class Cut(NamedTuple):
    """A bond of a machine, with this many sites on each side."""

    halves: tuple[Half, Half]
    n_sites: tuple[int, int]

    def limits(self, side: int) -> CounterLimits:
        """Which states of one half can lead to a state of this bond."""
        own, other = self.halves[side], self.halves[1 - side]
        controls, idle_rows = np.arange(len(own.order)), other.is_idle[other.inner.table[:, TARGET]]
        # Past both markers the count only falls, and the other half's idle states say to where.
        idle_level = other.starts.table[:, DL].max() + other.inner.table[idle_rows, DL].sum()
        least = np.where(other.is_idle, -self._counters(1 - side, controls, idle_level), -(2**60))
        # Each half's count is minus the other's own counter. So the level is highest where the
        # other count is lowest, which has a bound in all states that are not idle here.
        rows = np.vstack([other.starts.table, other.inner.table])
        rows = rows[~own.is_idle[rows[:, TARGET]]]
        lowest = least_sums(rows, rows[:, DR], len(own.order))
        levels = -lowest - self._counters(side, controls, 0)
        return CounterLimits(int(levels.max(initial=0)), least)

    def paired(self, side: int, labels: np.ndarray) -> np.ndarray:
        """From the labels of states in one half to their labels in the other."""
        controls, levels, counts = labels
        other_levels = -counts - self._counters(1 - side, controls, 0)
        return np.array([controls, other_levels, -self._counters(side, controls, levels)])

    def _counters(self, side: int, controls: np.ndarray, levels: np.ndarray | int) -> np.ndarray:
        """j_l as the left half has added it up on this bond, or j_r as the right half has."""
        half = self.halves[side]
        return (
            levels
            + half.offsets[controls]
            - half.drifts[controls] * ((self.n_sites[side] + 1) // 2)
        )


class Pairs(NamedTuple):
    """The states of a bond, by their numbers in the levels of both halves."""

    levels: tuple[Levels, Levels]
    numbers: tuple[np.ndarray, np.ndarray]

    def weights(self, side: int) -> np.ndarray:
        return self.levels[side].weights[self.numbers[side]]

    def labels(self, side: int) -> np.ndarray:
        return self.levels[side].labels(self.numbers[side])

    def select(self, chosen: np.ndarray) -> "Pairs":
        return Pairs(self.levels, (self.numbers[0][chosen], self.numbers[1][chosen]))


def pairs_at(cut: Cut, threshold: float | None) -> Pairs:
    """The states whose two parts each weigh more than `threshold`, or all if that is None."""
    left, right = (weighed_levels(cut.halves[n], cut.limits(n), threshold) for n in (0, 1))
    found: list[np.ndarray] = [np.zeros((2, 0), np.int64)]
    for start in range(0, len(left.weights), _STATES_AT_ONCE):
        states = start + np.flatnonzero(left.weights[start : start + _STATES_AT_ONCE] > 0)
        labels = left.labels(states)
        is_on_bond = left.half.parities[labels[0]] == cut.n_sites[0] % 2
        partners = right.numbers(cut.paired(0, labels[:, is_on_bond]))
        is_paired = (partners >= 0) & (right.weights[partners] > 0)
        found.append(np.array([states[is_on_bond], partners])[:, is_paired])
    own, others = np.hstack(found)
    return Pairs((left, right), (own, others))
