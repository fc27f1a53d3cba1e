"""The product of two machines, which again has two counters.

Each factor follows its own pair of solitons back to its own site. But between the markers both
count the same solitons, so their counters differ by an amount that does not grow with t. The
product therefore keeps the counters of the first factor, and holds the differences in its state.
"""

from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..._tools.interrupts import raise_if_interrupted
from ..._tools.memory import require_memory
from ...mpo.sparse import matching_pairs
from .machine import BRA, DL, KET, OUTSIDE, SOURCE, TARGET, Row, adjoint_rows, padded_rows, table_of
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
    top, low = table_of(first), table_of(second)
    # A row of the first joins a row of the second whose ket is its bra, or an end joins an end.
    i, k = matching_pairs(_kinds(top, BRA), _kinds(low, KET))
    width = int(low[:, :2].max()) + 2
    pairs = (top[i, :2] + 1) * width + low[k, :2] + 1  # 0 is outside both
    is_used = _on_a_path(pairs)
    i, k, pairs = i[is_used], k[is_used], np.unique(pairs[is_used], return_inverse=True)[1]
    pairs, steps = pairs.reshape(-1, 2), top[i, DL:] - low[k, DL:]
    # The differences that occur are not known beforehand, so the search widens until none is near
    # its bound. A path that was still missed would show in the norm, which every spectrum checks.
    bound = 1 + _SPARE_DIFFERENCE
    while True:
        rows, links, reached = _paths_within(pairs, steps, bound)
        if len(rows) and reached + _SPARE_DIFFERENCE <= bound:
            break
        bound += max(2, bound // 2)
    found = []
    for (source, target), a, b in zip(links.tolist(), i[rows], k[rows], strict=True):
        _, _, ket, _, dl, dr, value = first[a]
        found.append(
            Row(source or None, target or None, ket, second[b].bra, dl, dr, value * second[b].value)
        )
    return found


def _kinds(table: np.ndarray, digit: int) -> np.ndarray:
    return np.select(
        [table[:, SOURCE] == OUTSIDE, table[:, TARGET] == OUTSIDE], [2, 3], table[:, digit]
    )


def _paths_within(
    pairs: np.ndarray, steps: np.ndarray, bound: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """The rows of the paths whose differences start and end at zero, and stay within the bound.

    Each comes with the numbers of its two states, which hold the differences. The last item is the
    largest difference on any of them.
    """
    side = 2 * bound + 1
    require_memory(100 * len(pairs) * side**2, "the product of two machines", "use method='exact'")
    grid = np.indices((side, side)).reshape(2, -1).T - bound
    after = grid + steps[:, np.newaxis]
    is_allowed = (np.abs(after) <= bound).all(axis=2)
    is_allowed[pairs[:, SOURCE] == 0] &= ~grid.any(axis=1)
    is_allowed[pairs[:, TARGET] == 0] &= ~after[pairs[:, TARGET] == 0].any(axis=2)
    rows, places = np.nonzero(is_allowed)
    links = pairs[rows] * side**2 + np.column_stack([places, places + steps[rows] @ (side, 1)])
    links[pairs[rows] == 0] = 0
    is_used = _on_a_path(links)
    raise_if_interrupted()
    return rows[is_used], links[is_used], int(np.abs(grid[places[is_used]]).max(initial=0))


def _on_a_path(links: np.ndarray) -> np.ndarray:
    """Which of these links lie on a path from state 0 back to it."""
    size = int(links.max(initial=0)) + 1
    graph = csr_array((np.ones(len(links), bool), tuple(links.T)), (size, size))
    labels = connected_components(graph, connection="strong")[1]
    return (labels[links] == labels[0]).all(axis=1)
