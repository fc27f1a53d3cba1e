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
    value: Any = 1  # exact: an int, a Fraction or a Gaussian


class Machine(NamedTuple):
    """The rows as a table, with their values as floats or as residues."""

    table: np.ndarray
    values: np.ndarray

    @property
    def n_states(self) -> int:
        return int(self.table[:, :2].max()) + 1


def table_of(rows: list[Row]) -> np.ndarray:
    """For rows whose states are numbered."""
    return np.array([[OUTSIDE if item is None else item for item in row[:-1]] for row in rows])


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


def reversed_rows(rows: list[Row]) -> list[Row]:
    """The machine, read from right to left."""
    return [Row(target, source, *rest) for source, target, *rest in rows]


def adjoint_rows(rows: list[Row]) -> list[Row]:
    """For real values, only kets and bras change places."""
    return [Row(source, target, bra, ket, *rest) for source, target, ket, bra, *rest in rows]


def summand(rows: list[Row], tag: Hashable, weight: Any) -> list[Row]:
    """The rows of `weight` times the machine, with states that no other summand shares."""
    return [
        row._replace(target=(tag, row.target), value=row.value * weight)
        if row.source is None
        else Row((tag, row.source), None if row.target is None else (tag, row.target), *row[2:])
        for row in rows
    ]


def padded_rows(rows: list[Row], n_left: int, n_right: int) -> list[Row]:
    """The machine with this many more sites on each side, or fewer, on which it is the identity.

    Two more sites outside a marker take 1 from its counter, which must therefore start 1 higher.
    """
    for count, counter in ((n_left, "dl"), (n_right, "dr")):
        n_pairs = max(0, (count + 1) // 2)
        rows = [
            row._replace(**{counter: getattr(row, counter) + n_pairs})
            if row.source is None
            else row
            for row in rows
        ]
        for _ in range(2 * n_pairs - count):
            rows = _without_first_site(rows)
        rows = reversed_rows(rows)
    return rows


def _without_first_site(rows: list[Row]) -> list[Row]:
    """Take <0|.|0> on the first site, and make that part of the start."""
    starts = defaultdict(list)
    for row in rows:
        if row.source is None:
            starts[row.target].append(row)
    return [row for row in rows if row.source is not None] + [
        Row(None, row.target, 0, 0, start.dl + row.dl, start.dr + row.dr, start.value * row.value)
        for row in rows
        if row.source in starts and row.target is not None and row.ket == row.bra == 0
        for start in starts[row.source]
    ]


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
