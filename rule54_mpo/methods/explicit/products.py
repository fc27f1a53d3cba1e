"""The product of two machines, which again has two counters.

Each factor follows its own pair of solitons back to its own site. But between the markers both
count the same solitons, so their counters differ by an amount that does not grow with t. The
product therefore keeps the counters of the first factor, and holds the differences in its state.
"""

from collections import defaultdict
from functools import cache

from ..._tools.interrupts import raise_if_interrupted
from .machine import Row, adjoint_rows, padded_rows
from .merging import minimise
from .qubit_machines import MARGINS, one_site_machine
from .strings import String

_ADJOINT = {"N": "N", "S-": "S+", "S+": "S-"}
_SPARE_DIFFERENCE = 2  # how far the search for paths must reach beyond all that it finds


def string_machine(string: String, forwards: bool, sites: range) -> list[Row]:
    """The evolved string, to be read on `sites` and 2|t| more on each side.

    `forwards` is the sign of t.
    """
    first, last = string[0][0], string[-1][0]
    # A shift by one site exchanges the two directions of time.
    rows = _from_site_0(
        tuple((x - first, name) for x, name in string), forwards == (first % 2 == 0)
    )
    return padded_rows(rows, first - MARGINS[0] - sites[0], sites[-1] - last - MARGINS[1])


@cache
def _from_site_0(string: String, forwards: bool) -> list[Row]:
    """With the margins of a one-site machine."""
    if (adjoint := tuple((x, _ADJOINT[name]) for x, name in string)) < string:
        return adjoint_rows(_from_site_0(adjoint, forwards))
    if len(string) == 1:
        return one_site_machine(string[0][1], forwards)
    sites = range(-MARGINS[0], string[-1][0] + MARGINS[1] + 1)
    return minimise(
        product(*(string_machine(s, forwards, sites) for s in (string[:-1], string[-1:])))
    )


def product(first: list[Row], second: list[Row]) -> list[Row]:
    """The operator product of two machines on the same sites."""
    bound = 1
    while True:
        rows = _paths_within(first, second, bound)
        reached = max((max(map(abs, row.target[2:])) for row in rows if row.target), default=bound)
        if reached + _SPARE_DIFFERENCE <= bound:
            return rows
        bound = max(reached + _SPARE_DIFFERENCE, bound + bound // 2)


def _paths_within(first: list[Row], second: list[Row], bound: int) -> list[Row]:
    """The rows of those paths whose differences stay within the bound, and end at zero."""
    leaving, matching = defaultdict(list), defaultdict(list)
    for row in first:
        leaving[row.source].append(row)
    for row in second:
        matching[row.source, row.ket, row.target is None].append(row)

    @cache
    def joined(a: object, b: object) -> list[tuple]:
        return [
            (top.target, low.target, top.dl - low.dl, top.dr - low.dr, top, low)
            for top in leaving[a]
            for low in matching[b, top.bra, top.target is None]
        ]

    arrivals: dict[tuple | None, list[tuple]] = defaultdict(list)
    queue: list[tuple | None] = [None]
    for state in queue:
        a, b, left, right = state or (None, None, 0, 0)
        for next_a, next_b, dl, dr, top, low in joined(a, b):
            dl, dr = left + dl, right + dr
            if next_a is None:
                if dl == dr == 0:
                    arrivals[None].append((state, top, low))
            elif -bound <= dl <= bound and -bound <= dr <= bound:
                if (target := (next_a, next_b, dl, dr)) not in arrivals:
                    queue.append(target)
                arrivals[target].append((state, top, low))
    raise_if_interrupted()
    rows, queue = [], [None]
    for target in queue:
        for source, top, low in arrivals.pop(target, ()):
            rows.append(
                Row(source, target, top.ket, low.bra, top.dl, top.dr, top.value * low.value)
            )
            queue.append(source)
    return rows
