"""The states on one bond, each of which pairs a state of the left half with one of the right half.

Two such states pair if they have the same control state, and if what the two halves have added to
each counter sums to zero.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..._tools.threads import parallel_map
from ...machines.machine import DL, DR, TARGET
from .half_states import CounterLimits, HalfStates, weigh_states
from .halves import Half, least_sums

Value = TypeVar("Value")

# Multiplications for one control state and site. This estimate only decides on threads.
_COST_PER_STATE_AND_SITE = 1000
_STATES_PAIRED_AT_ONCE = 2**20  # so that their labels take little memory
_NO_LOWER_LIMIT = -(2**60)  # below any counter


class Cut(NamedTuple):
    """A bond of a machine, with this many sites on each side."""

    halves: tuple[Half, Half]
    n_sites: tuple[int, int]

    @property
    def cost(self) -> float:
        """Roughly, that of weighing the states of one half."""
        return _COST_PER_STATE_AND_SITE * len(self.halves[0].order) * sum(self.n_sites)

    def for_both_sides(self, task: Callable[[int], Value]) -> list[Value]:
        """[task(0), task(1)], side by side if the halves are large."""
        return parallel_map(task, (0, 1), [self.cost] * 2)

    def limits(self, side: int) -> CounterLimits:
        """Which states of one half (0 for left, 1 for right) can lead to a state of this bond."""
        own, other = self.halves[side], self.halves[1 - side]
        controls = np.arange(len(own.order))
        # A state that is past both markers here is before the marker in the other half, where its
        # j_own has a bound. That bounds j_other here from below, and j_other can only fall further.
        is_before = other.is_before_marker[other.inner.table[:, TARGET]]
        bound = other.starts.table[:, DL].max() + other.inner.table[is_before, DL].sum()
        least_other = np.where(
            other.is_before_marker, -self._counters(1 - side, controls, bound), _NO_LOWER_LIMIT
        )
        # j_own is largest where the other half's j_other is least. That has a bound in all states
        # that are past the marker here, since it keeps falling only outside this half's marker.
        table = np.vstack([other.starts.table, other.inner.table])
        table = table[~own.is_before_marker[table[:, TARGET]]]
        lowest = least_sums(table, table[:, DR], len(own.order))
        largest_own = -lowest - self._counters(side, controls, 0)
        return CounterLimits(int(largest_own.max(initial=0)), least_other)

    def paired(self, side: int, labels: np.ndarray) -> np.ndarray:
        """Given the labels of states in one half, return those of their partners in the other."""
        controls, j_own, j_other = labels
        partners_own = -j_other - self._counters(1 - side, controls, 0)
        return np.array([controls, partners_own, -self._counters(side, controls, j_own)])

    def _counters(self, side: int, controls: np.ndarray, j_own: np.ndarray | int) -> np.ndarray:
        return self.halves[side].counter(controls, j_own, self.n_sites[side])


class Pairs(NamedTuple):
    """The states of a bond, given by their numbers among the states of each half."""

    halves: tuple[HalfStates, HalfStates]
    numbers: tuple[np.ndarray, np.ndarray]

    def weights(self, side: int) -> np.ndarray:
        return self.halves[side].weights[self.numbers[side]]

    def labels(self, side: int) -> np.ndarray:
        return self.halves[side].labels(self.numbers[side])

    def select(self, chosen: np.ndarray) -> "Pairs":
        return Pairs(self.halves, (self.numbers[0][chosen], self.numbers[1][chosen]))


def pairs_at(cut: Cut, threshold: float | None) -> Pairs:
    """The states whose two parts each weigh more than `threshold`, or all if that is None."""
    left, right = cut.for_both_sides(
        lambda n: weigh_states(cut.halves[n], cut.limits(n), threshold)
    )
    found: list[np.ndarray] = [np.zeros((2, 0), np.int64)]
    for start in range(0, len(left.weights), _STATES_PAIRED_AT_ONCE):
        states = start + np.flatnonzero(left.weights[start : start + _STATES_PAIRED_AT_ONCE] > 0)
        labels = left.labels(states)
        is_on_bond = left.half.parities[labels[0]] == cut.n_sites[0] % 2
        partners = right.numbers(cut.paired(0, labels[:, is_on_bond]))
        is_paired = (partners >= 0) & (right.weights[partners] > 0)
        found.append(np.array([states[is_on_bond], partners])[:, is_paired])
    own, others = np.hstack(found)
    return Pairs((left, right), (own, others))
