"""A bound on the states of any bond of a machine, and so on the Schmidt rank, for all times.

Take a bond with n sites on its left and m on its right, and a control state between the markers.
On an accepted path, the counters obey four inequalities, each up to a constant:

    j_r >= 0,    -j_l >= 0,    2 j_r - j_l <= n/2,    j_r - 2 j_l <= m/2.

The constants are extremes over all paths, which `least_sums` finds. With n + m = 4t, the four lines
enclose an area of at most t²/6. Outside the markers, the position of the bond fixes both counters
up to a constant. docs/proof.md has the details.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .checker import END, START, Edge, ProofError, edges_of, least_sums, mirrored, with_memory


def most_states(table: Iterable[Sequence[Any]], width: int) -> np.ndarray:
    """The fractions (a, b, c), such that no bond has more than a t² + b t + c states.

    The machine is read on `width` + 4t sites.
    """
    # With this memory, each state occurs only on even bonds or only on odd ones.
    edges = with_memory(edges_of(table), 0, lambda edge, odd: [(edge, odd ^ edge.n_sites)])
    distances = least_sums(edges, lambda edge: edge.n_sites)
    left, right = _Extremes(edges), _Extremes(mirrored(edges))
    by_parity = np.full((2, 3), Fraction(0))
    for state in distances.keys() - {START, END}:
        parity = int(distances[state]) % 2
        if math.isfinite(few := min(left.n_values(state), right.n_values(state))):
            by_parity[parity, 2] += int(few)
            continue
        # The area is at most s²/24. Here s is the sum of the last two right-hand sides, with the
        # constants, and with 6 more so that the unit square of every lattice point fits in.
        doubled = width + left.doubled_constant(state) + right.doubled_constant(state) + 12
        if not math.isfinite(doubled):
            raise ProofError("the counters of the machine do not stay within the expected bounds")
        constant = Fraction(int(doubled), 2)  # s = 2t + constant
        by_parity[parity] += np.array([4, 4 * constant, constant**2]) / Fraction(24)
    return by_parity.max(axis=0)


class _Extremes:
    """Of the sums on the paths from the left end to each state, where a path has n sites."""

    def __init__(self, edges: list[Edge]) -> None:
        def least(of_l: int, of_r: int, of_n: int) -> dict[Hashable, float]:
            return least_sums(edges, lambda e: of_l * e.dl + of_r * e.dr + of_n * e.n_sites)

        # Each pair is the least sum, and minus the largest.
        self._own = least(2, 0, 1), least(-2, 0, -1)  # of 2 j_l + n
        self._other = least(0, 1, 0), least(0, -1, 0)  # of j_r
        self._room = least(2, -4, 1)  # of 2 (n/2 - 2 j_r + j_l), from the third inequality

    def n_values(self, state: Hashable) -> float:
        """How many pairs (j_l, j_r) one bond can have. It is finite only left of the markers."""
        own, other = (-sum(least[state] for least in pair) for pair in (self._own, self._other))
        return (own // 2 + 1) * (other + 1) if math.isfinite(own + other) else math.inf

    def doubled_constant(self, state: Hashable) -> float:
        """What this half adds to 2s. The least j_r enters the last two inequalities three times."""
        return -self._room[state] - 6 * self._other[0][state]
