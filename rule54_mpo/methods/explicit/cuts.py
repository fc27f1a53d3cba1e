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

    def moved(self, side: int, n_sites: int) -> "Cut":
        """The bond that has this many sites on that side."""
        rest = sum(self.n_sites) - n_sites
        return Cut(self.halves, (rest, n_sites) if side else (n_sites, rest))

    def for_both_sides(self, task: Callable[[int], Value]) -> list[Value]:
        """[task(0), task(1)], side by side if the halves are large."""
        return parallel_map(task, (0, 1), [self.cost] * 2)

    def limits(self, side: int) -> CounterLimits:
        """Which states of one half (0 for left, 1 for right) can lead to a state of this bond.

        With a prime on the other half, the two equations of `paired` give

            j_other = drift ceil(n'/2) - offset' - j_own',    least where j_own' is largest,
            j_own   = drift ceil(n /2) - offset  - j_other',  largest where j_other' is least.

        On the way to this bond n is smaller and n' is larger, so both limits hold there too.
        """
        half, primed = self.halves[side], self.halves[1 - side]
        controls = np.arange(len(half.order))
        starts, inner = primed.starts.table, primed.inner.table
        # Before its marker j_own' rises on no cycle, so each step adds to it at most once.
        # Past that marker it has no bound, and neither has j_other.
        is_before = primed.is_before_marker[inner[:, TARGET]]
        largest_own_primed = starts[:, DL].max() + inner[is_before, DL].sum()
        least_other = -primed.counter(controls, largest_own_primed, self.n_sites[1 - side])
        least_other[~primed.is_before_marker] = _NO_LOWER_LIMIT
        # j_other' falls without end only beyond this half's marker, where j_own needs no limit.
        # Up to that marker, its least value is the length of a shortest path.
        table = np.vstack([starts, inner])
        table = table[~half.is_before_marker[table[:, TARGET]]]
        least_other_primed = least_sums(table, table[:, DR], len(controls))
        largest_own = -least_other_primed - half.counter(controls, 0, self.n_sites[side])
        return CounterLimits(int(largest_own.max(initial=0)), least_other)

    def paired(self, side: int, labels: np.ndarray) -> np.ndarray:
        """Given the labels of states in one half, return those of their partners in the other.

        With a prime on the partner, counter(j_own) + j_other' = 0 = counter'(j_own') + j_other.
        """
        controls, j_own, j_other = labels
        own_primed = -j_other - self.halves[1 - side].counter(controls, 0, self.n_sites[1 - side])
        other_primed = -self.halves[side].counter(controls, j_own, self.n_sites[side])
        return np.array([controls, own_primed, other_primed])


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
    return pairs_of(cut, left, right)


def pairs_of(cut: Cut, left: HalfStates, right: HalfStates) -> Pairs:
    """The states of this bond whose parts are both among these, and have a weight."""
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
