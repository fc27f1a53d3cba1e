"""A machine: an MPO with the same tensor on every site, whose bond is a state and two counters.

A path starts on a row whose source is None, takes one inner row for each site, and ends on a row
whose target is None. It contributes the product of its values if its dl and its dr each add up to
zero. A period of two sites needs no more than states that know their parity.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

OUTSIDE = -1  # None, in a table
SOURCE, TARGET, KET, BRA, DL, DR = range(6)  # the columns of a table


class Row(NamedTuple):
    """One component of the tensor. The states on its two bonds may have any labels."""

    source: Hashable
    target: Hashable
    ket: int = 0
    bra: int = 0
    dl: int = 0  # what it adds to the counter j_l, in solitons
    dr: int = 0
    value: Any = 1  # exact: an int or a Gaussian

    def reversed(self) -> "Row":
        return Row(self.target, self.source, *self[2:])


class Machine(NamedTuple):
    """The rows as a table, sorted by source, with their values rounded to floats."""

    table: np.ndarray
    values: np.ndarray

    @property
    def n_states(self) -> int:
        return int(self.table[:, :2].max()) + 1

    @property
    def is_diagonal(self) -> bool:
        return np.array_equal(self.table[:, KET], self.table[:, BRA])


def tabulated(rows: Iterable[Row]) -> Machine:
    """The machine of these rows."""
    rows = tidied(rows)
    table = np.array([[OUTSIDE if item is None else item for item in row[:-1]] for row in rows])
    values = np.array([complex(row.value) for row in rows])
    return Machine(table, values if values.imag.any() else values.real.copy())


def tidied(rows: Iterable[Row]) -> list[Row]:
    """Add up repeated rows, drop the states that lie on no path, number the rest, and sort."""
    sums: dict[tuple, Any] = {}
    for row in rows:
        key = row[:-1]
        sums[key] = sums[key] + row.value if key in sums else row.value
    links = [key[:2] for key, value in sums.items() if value]
    useful = _reachable([link[::-1] for link in links])
    alive = [state for state in _reachable(links) if state in useful]
    number = {state: index for index, state in enumerate(alive, OUTSIDE)}
    kept = sorted(
        (number[source], number[target], *rest, value)
        for (source, target, *rest), value in sums.items()
        if value and source in number and target in number
    )
    return [
        Row(None if a == OUTSIDE else a, None if b == OUTSIDE else b, *rest) for a, b, *rest in kept
    ]


def enter(rows: list[Row]) -> list[Row]:
    """Fix the first site to <0|.|0> and make it part of the start."""
    starts = [
        Row(None, row.target, 0, 0, start.dl + row.dl, start.dr + row.dr, start.value * row.value)
        for start in rows
        if start.source is None
        for row in rows
        if row.source == start.target and row.target is not None and row.ket == row.bra == 0
    ]
    return tidied([row for row in rows if row.source is not None] + starts)


def _reachable(links: list[tuple]) -> dict[Hashable, None]:
    """The states that can be reached from None, which comes first, in a repeatable order."""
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
