"""An MPO with the same tensor on every site, whose bond is a control state and two counters.

Each row of the table is a component (left, right, ket, bra, da, db). A path starts on a row whose
left state is OUTSIDE, takes one inner row for each site, and ends on a row whose right state is
OUTSIDE. It contributes the product of its values if its da and its db each add up to zero. A period
of two sites needs no more than control states that know their parity.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

OUTSIDE = -1
LEFT, RIGHT, KET, BRA, DA, DB = range(6)
# (left, right, ket, bra, da, db) with any labels for the states, and None for OUTSIDE.
Row = tuple[Any, ...]

_TEST_WORDS = 3
_TEST_LENGTH = 40
_SHIFT_ANGLE = 0.1  # the counters' test phase; it identifies shifts of up to 31
_SAME = 1e-11


class CounterAutomaton(NamedTuple):
    table: np.ndarray  # sorted by left state
    values: np.ndarray

    @property
    def n_states(self) -> int:
        return int(self.table[:, :2].max()) + 1

    def rows(self) -> list[tuple[Row, complex]]:
        """The inverse of `from_rows`."""
        return [
            ((None if left < 0 else left, None if right < 0 else right, *rest), value)
            for (left, right, *rest), value in zip(self.table.tolist(), self.values, strict=True)
        ]

    def reversed(self) -> "CounterAutomaton":
        """The same paths, read from right to left."""
        table = self.table[:, [RIGHT, LEFT, KET, BRA, DA, DB]]
        order = np.argsort(table[:, LEFT], kind="stable")
        return CounterAutomaton(table[order], self.values[order])


def from_rows(rows: Iterable[tuple[Row, complex]]) -> CounterAutomaton:
    """Number the states, add up repeated rows, and drop the states that lie on no path."""
    sums: dict[Row, complex] = defaultdict(complex)
    for row, value in rows:
        sums[row] += value
    links = [row[:2] for row, value in sums.items() if value]
    useful = _reachable([link[::-1] for link in links])
    alive = [state for state in _reachable(links) if state in useful]
    number = {state: index for index, state in enumerate(alive, OUTSIDE)}
    kept = sorted(
        ((number[left], number[right], *rest), value)
        for (left, right, *rest), value in sums.items()
        if value and left in number and right in number
    )
    values = np.array([value for _, value in kept])
    table = np.array([row for row, _ in kept], dtype=np.int64)
    return CounterAutomaton(table, values if values.imag.any() else values.real.copy())


def minimise(automaton: CounterAutomaton) -> CounterAutomaton:
    """Merge states whose futures, or whose pasts, are equal up to a factor and a counter shift.

    Paths stay in one-to-one correspondence, so no value arises from a cancellation.
    """
    while True:
        size = automaton.n_states
        for _ in range(2):
            automaton = _merge_equal_futures(automaton).reversed()
        if automaton.n_states == size:
            return automaton


def enter(automaton: CounterAutomaton, ket: int, bra: int) -> CounterAutomaton:
    """Fix the first site to <ket|.|bra> and make it part of the start."""
    rows = automaton.rows()
    starts = [(row, value) for row, value in rows if row[LEFT] is None]
    return from_rows(
        [(row, value) for row, value in rows if row[LEFT] is not None]
        + [
            ((None, row[RIGHT], 0, 0, start[DA] + row[DA], start[DB] + row[DB]), weight * value)
            for start, weight in starts
            for row, value in rows
            if row[LEFT] == start[RIGHT] and row[RIGHT] is not None and row[2:4] == (ket, bra)
        ]
    )


def _reachable(links: list[tuple]) -> dict[Hashable, None]:
    """The states that can be reached from OUTSIDE, which comes first, in a repeatable order."""
    following = defaultdict(list)
    for source, target in links:
        following[source].append(target)
    found: dict[Hashable, None] = {None: None}
    queue: list[Hashable] = [None]
    for state in queue:
        for target in following[state]:
            if target not in found:
                found[target] = None
                queue.append(target)
    return found


def _merge_equal_futures(automaton: CounterAutomaton) -> CounterAutomaton:
    futures = _fingerprints(automaton)
    # Largest first, so that no merge scales a value up.
    order = np.argsort(-np.abs(futures[:, 0, 0]), kind="stable")
    shapes = futures / futures[:, :, :1]
    replacement: dict[Hashable, tuple[Hashable, int, int, complex]] = {None: (None, 0, 0, 1)}
    kept: list[int] = []
    for state in order.tolist():
        is_alike = np.abs(shapes[kept] / shapes[state] - 1).max(axis=(1, 2)) < _SAME
        for other in np.array(kept, dtype=int)[is_alike].tolist():
            if relation := _monomial(futures[state, :, 0] / futures[other, :, 0]):
                replacement[state] = (other, *relation)
                break
        else:
            kept.append(state)
            replacement[state] = (state, 0, 0, 1)
    rows = []
    for (left, right, ket, bra, da, db), value in automaton.rows():
        target, shift_a, shift_b, factor = replacement[right]
        rows.append(((left, target, ket, bra, da + shift_a, db + shift_b), value * factor))
    return from_rows(rows)


_TEST_ANGLES = np.array([[0, 0], [_SHIFT_ANGLE, 0], [0, _SHIFT_ANGLE], [0.7548, 1.3247]])


def _fingerprints(automaton: CounterAutomaton) -> np.ndarray:
    """Each state's future on random superpositions of words, with a phase for each count.

    The axes are the state, the row of _TEST_ANGLES, and the superposition.
    """
    table, values = automaton
    rng = np.random.default_rng(54)
    weights = values[:, np.newaxis] * np.exp(1j * table[:, DA:] @ _TEST_ANGLES.T)
    futures = np.zeros((automaton.n_states + 1, len(_TEST_ANGLES), _TEST_WORDS), dtype=complex)
    for _ in range(_TEST_LENGTH):
        letters = 0.7 * np.exp(2j * np.pi * rng.random((2, 2, _TEST_WORDS)))
        futures[OUTSIDE] = np.exp(2j * np.pi * rng.random(_TEST_WORDS))
        terms = weights[:, :, np.newaxis] * futures[table[:, RIGHT]]
        futures = np.zeros_like(futures)
        np.add.at(
            futures, table[:, LEFT], terms * letters[table[:, KET], table[:, BRA], np.newaxis]
        )
    return futures[:OUTSIDE]


def _monomial(ratios: np.ndarray) -> tuple[int, int, complex] | None:
    """The shifts and the factor that explain these ratios of fingerprints, if any do."""
    shifts = np.round(np.angle(ratios[1:3] / ratios[0]) / _SHIFT_ANGLE)
    if np.abs(ratios / ratios[0] - np.exp(1j * _TEST_ANGLES @ shifts)).max() > _SAME:
        return None
    factor = complex(ratios[0])
    if abs(factor.imag) < _SAME * abs(factor):
        factor = round(factor.real) if abs(abs(factor) - 1) < _SAME else factor.real
    return int(shifts[0]), int(shifts[1]), factor
