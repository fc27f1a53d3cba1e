"""Upper bounds on the weight of what lies to the right of a state, before that is known.

Most states that the left half makes likely cannot be closed by the right half. To drop them early,
add up the right weights over each line 3 j_l - j_r = constant, which takes one index instead of
two. Any lines give a bound. These give a tight one, since moving the right marker changes j_r three
times as much as j_l, on average: so the weight lies on O(√t) of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .machine import DL, OUTSIDE, SOURCE, TARGET, Machine

SLANT = np.array([3, -1])


class Ceiling(NamedTuple):
    """For the lines from `first` on. The others weigh next to nothing."""

    first: int
    weights: np.ndarray


def ceilings(machine: Machine, n_sites: int, negligible: float) -> list[Ceiling]:
    """For each bond, the largest of these sums over all control states."""
    table, values = machine
    steps = table[:, DL:] @ SLANT
    low, high = int(steps.min()), int(steps.max())
    # The last control state is OUTSIDE. A column is a step and a target.
    count, sources, targets = machine.n_states + 1, table[:, SOURCE], table[:, TARGET]
    factors = np.abs(values) ** 2 / np.where(targets == OUTSIDE, 1, 2) * (sources != OUTSIDE)
    columns = (high - steps) * count + targets % count
    moves = csr_array((factors, (sources % count, columns)), (count, count * (high - low + 1)))
    parts = [moves[:, start : start + count] for start in range(0, moves.shape[1], count)]

    first, sums = 0, np.eye(count, 1, 1 - count)
    found = []
    for _ in range(n_sites + 1):
        earlier = np.zeros((count, sums.shape[1] + high - low))
        for shift, part in enumerate(parts):
            if part.nnz:
                earlier[:, shift : shift + sums.shape[1]] += part @ sums
        largest = earlier.max(axis=0)
        is_kept = largest > negligible
        start, stop = int(is_kept.argmax()), len(is_kept) - int(is_kept[::-1].argmax())
        first, sums = first - high + start, earlier[:, start:stop]
        found.append(Ceiling(first, largest[start:stop]))
    return found[::-1]
