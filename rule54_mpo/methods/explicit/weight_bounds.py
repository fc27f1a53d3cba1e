"""Upper bounds on the right weight of a bond state, which let pruning drop most states early.

The right weight R_n(c, j_l, j_r) of a state on bond n is a sum over the paths that lead from the
control state c to the right end and bring both counters to zero. Each path adds its |value|², times
1/2 for each site. Pruning keeps a state if left weight × right weight exceeds a threshold. But it
finds the left weights first, and most states of large left weight turn out to have next to no right
weight. So it needs a bound on R that is much cheaper to find than R itself.

Ask of a path only that it brings the one combination s = 3 j_l - j_r to zero, and call the sum over
those paths B_n(c, s). It includes every path of R, and no path adds a negative number, so

    R_n(c, j_l, j_r) <= B_n(c, 3 j_l - j_r) <= max over c of B_n(c, 3 j_l - j_r).

B has one counter instead of two, and follows from the right end by a sum over the transitions
c -> c' of one site:

    B_n(c, s) = Σ |value|² / 2 · B_{n+1}(c', s + 3 dl - dr).

Any combination gives a bound, but this one gives a tight one. Move the marker x2 two sites to the
right. On average those sites hold half a soliton of each species, which adds 1/2 to both counters,
and j_r no longer loses the 1 that two sites outside its marker take. So j_l gains 1/2 and j_r gains
3/2, and the mean of s does not depend on where x2 is. B is therefore concentrated on O(√t) of the
O(t) values of s.
"""

from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ...machines.machine import DL, OUTSIDE, SOURCE, TARGET, Machine

S_COEFFICIENTS = np.array([3, -1])  # of j_l and j_r in s


class WeightBound(NamedTuple):
    """On one bond, `weights[k]` bounds the right weight of all states with s = first_s + k."""

    first_s: int
    weights: np.ndarray


def right_weight_bounds(machine: Machine, n_sites: int, negligible: float) -> list[WeightBound]:
    """The maximum of B_n(c, s) over c, for each of the bonds n = 0 .. n_sites.

    On each bond, the tails in s where it is at most `negligible` are set to zero. The bounds are
    thus strict only if that is 0. Otherwise they lack the paths through those tails, which can make
    pruning drop more than it meant to. That shows in the loss, which is measured afterwards.
    """
    table, values = machine
    sources, targets = table[:, SOURCE], table[:, TARGET]
    steps = table[:, DL:] @ S_COEFFICIENTS
    low, high = int(steps.min()), int(steps.max())
    # A transition that ends a path has no site and so no 1/2. One that starts a path is left out.
    factors = np.abs(values) ** 2 / np.where(targets == OUTSIDE, 1, 2) * (sources != OUTSIDE)
    size = machine.n_states + 1  # the last control state is OUTSIDE
    moves = np.column_stack([sources % size, targets % size, high - steps])

    # sums[c, k] is B(c, first_s + k). Beyond the right end, it is 1 for OUTSIDE with s = 0.
    first_s, sums = 0, np.zeros((size, 1))
    sums[OUTSIDE] = 1
    bounds = []
    for _ in range(n_sites + 1):
        earlier = np.zeros((size, sums.shape[1] + high - low))
        _add_moves(moves, factors, np.ascontiguousarray(sums), earlier)
        largest = earlier.max(axis=0)
        is_kept = largest > negligible
        start, stop = int(is_kept.argmax()), len(is_kept) - int(is_kept[::-1].argmax())
        first_s, sums = first_s - high + start, earlier[:, start:stop]
        bounds.append(WeightBound(first_s, largest[start:stop]))
    return bounds[::-1]


@compiled
def _add_moves(
    moves: np.ndarray, factors: np.ndarray, sums: np.ndarray, earlier: np.ndarray
) -> None:
    """A row of `moves` is the source, the target, and how far the target's sums are shifted."""
    for m in range(len(moves)):
        added, total, factor = sums[moves[m, 1]], earlier[moves[m, 0], moves[m, 2] :], factors[m]
        for k in range(len(added)):
            total[k] += factor * added[k]
