"""The product of two machines, which again has two counters.

Each factor follows its own pair of solitons back to its own site. But between the markers both
count the same solitons, so their counters differ by an amount that does not grow with t. The
product therefore keeps the counters of the first factor, and holds the two differences in its
control state.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from .._tools.interrupts import raise_if_interrupted
from .._tools.memory import require_memory
from ..linalg.graphs import on_a_path
from ..mpo.sparse import matching_pairs
from ..tensors.transitions import Transition
from .machine import (
    BRA,
    DL,
    KET,
    OUTSIDE,
    SOURCE,
    TARGET,
    adjoint_machine,
    padded_machine,
    table_of,
)
from .merging import minimise
from .qubit_machines import MARGINS, one_site_machine
from .strings import String

_ADJOINT = {"N": "N", "S-": "S+", "S+": "S-"}
# The search for paths is trusted once it has allowed differences this much larger than it found.
_SPARE_DIFFERENCE = 2


def string_machine(string: String, forwards: bool, sites: range) -> list[Transition]:
    """The machine of the evolved string, to be read on `sites` and 2|t| more on each side.

    `forwards` says whether t is positive.
    """
    first, last = string[0][0], string[-1][0]
    # A shift by one site exchanges the two directions of time.
    transitions = _from_site_0(
        tuple((x - first, name) for x, name in string), forwards == (first % 2 == 0)
    )
    return padded_machine(transitions, first - MARGINS[0] - sites[0], sites[-1] - last - MARGINS[1])


@cache
def _from_site_0(string: String, forwards: bool) -> list[Transition]:
    """The machine of a string that starts on site 0, with the margins of a one-site machine."""
    if (adjoint := tuple((x, _ADJOINT[name]) for x, name in string)) < string:
        return adjoint_machine(_from_site_0(adjoint, forwards))
    if len(string) == 1:
        return one_site_machine(string[0][1], forwards)
    sites = range(-MARGINS[0], string[-1][0] + MARGINS[1] + 1)
    return minimise(
        product(*(string_machine(s, forwards, sites) for s in (string[:-1], string[-1:])))
    )


def product(first: list[Transition], second: list[Transition]) -> list[Transition]:
    """The operator product of two machines on the same sites."""
    top, low = table_of(first), table_of(second)
    return [
        first[a]._replace(
            source=source, target=target, bra=second[b].bra, value=first[a].value * second[b].value
        )
        for source, target, a, b in joined_paths(
            top, low, _joining_keys(top, BRA), _joining_keys(low, KET)
        )
    ]


def joined_paths(
    top: np.ndarray, low: np.ndarray, top_keys: np.ndarray, low_keys: np.ndarray
) -> Iterator[tuple[int | None, int | None, int, int]]:
    """The pairs of paths of two tables that have equal keys throughout, and equal totals.

    For each transition of their joint machine, yield its source, its target, and its two rows.
    """
    i, k = matching_pairs(top_keys, low_keys)
    width = int(low[:, :2].max()) + 2
    pairs = (top[i, :2] + 1) * width + low[k, :2] + 1  # numbers for pairs of states; 0 is outside
    is_used = on_a_path(pairs, [0], [0])
    i, k, pairs = i[is_used], k[is_used], np.unique(pairs[is_used], return_inverse=True)[1]
    pairs, steps = pairs.reshape(-1, 2), top[i, DL:] - low[k, DL:]
    # The differences that occur are not known beforehand, so the search widens until none is near
    # its bound. For a product, `prove` shows that no path is missed.
    bound = 1 + _SPARE_DIFFERENCE
    while True:
        rows, edges, largest = _paths_within(pairs, steps, bound)
        if len(rows) and largest + _SPARE_DIFFERENCE <= bound:
            break
        bound += max(2, bound // 2)
    for (source, target), a, b in zip(edges.tolist(), i[rows], k[rows], strict=True):
        yield source or None, target or None, a, b


def _joining_keys(table: np.ndarray, digit: int) -> np.ndarray:
    """Transitions of the two factors are joined if these keys agree.

    The bra digit of the first must be the ket digit of the second, or both start or end a path.
    """
    return np.select(
        [table[:, SOURCE] == OUTSIDE, table[:, TARGET] == OUTSIDE], [2, 3], table[:, digit]
    )


def _paths_within(
    pairs: np.ndarray, steps: np.ndarray, bound: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Find the paths whose differences of counters start and end at zero, and stay within `bound`.

    Row n of `pairs` is the source and the target of a joined transition, and `steps[n]` is what it
    adds to the two differences. For each use of a transition on such a path, return its n and its
    two new control states, which include the differences. Also return the largest difference met.
    """
    n_values = 2 * bound + 1
    n_bytes = 100 * len(pairs) * n_values**2  # about 75 were measured for each possible edge
    require_memory(n_bytes, "the product of two machines", "use method='exact'")
    before = np.indices((n_values, n_values)).reshape(2, -1).T - bound
    # Each of the two differences has its own condition. The axes are (n, which, its value).
    values = np.arange(-bound, bound + 1)
    most_before, most_after = np.where(pairs == 0, 0, bound).T[..., np.newaxis, np.newaxis]
    fits = (abs(values) <= most_before) & (abs(values + steps[..., np.newaxis]) <= most_after)
    is_allowed = fits[:, 0, :, np.newaxis] & fits[:, 1, np.newaxis, :]
    rows, columns = np.nonzero(is_allowed.reshape(len(pairs), n_values**2))
    edges = pairs[rows] * n_values**2 + np.column_stack(
        [columns, columns + steps[rows] @ (n_values, 1)]
    )
    edges[pairs[rows] == 0] = 0
    is_used = on_a_path(edges, [0], [0])
    raise_if_interrupted()
    return rows[is_used], edges[is_used], int(np.abs(before[columns[is_used]]).max(initial=0))
