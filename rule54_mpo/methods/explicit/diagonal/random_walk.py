"""A random walk with steps 0 and 1, and the sparse matrix that makes its functions orthonormal.

V(n, j) is 1 if the walk is at position j after n steps, and H(n, j) is 1 if it is beyond j. Their
Gram matrices are dense, but that of the H has a sparse inverse. See section 12 of
docs/derivation.md.
"""

from functools import cached_property

import numpy as np
import scipy  # scipy.stats takes half a second to load, so it is left until first used
from scipy.sparse import csr_array, diags_array, vstack

from ....mpo.sparse import concatenated_ranges

NEGLIGIBLE_PROBABILITY = 1e-18  # a smaller one is lost in the rounding of a Gram matrix


def binomial(n: np.ndarray | int, j: np.ndarray | int) -> np.ndarray:
    """The binomial distribution p(n, j) of eq. (20), which is 0 unless 0 ≤ j ≤ n."""
    return np.where(np.greater_equal(n, 0), scipy.stats.binom.pmf(j, np.maximum(n, 0), 0.5), 0.0)


def lower_quantile(n: np.ndarray | int, tail: float = NEGLIGIBLE_PROBABILITY) -> np.ndarray:
    """The largest j such that the positions below it have a total probability under `tail`.

    By symmetry, the same holds for the positions above n - j.
    """
    return scipy.stats.binom.ppf(tail, n, 0.5).astype(int)


class RandomWalk:
    """The variables u of eq. (23) that are needed to express the given V(n, j) and to whiten them.

    Variable 0 is the constant 1, and variable k + 1 belongs to H(self.n[k], self.j[k]). An H that
    differs from a constant with a probability below `tail` is replaced by that constant.
    """

    def __init__(self, n: np.ndarray, j: np.ndarray, tail: float) -> None:
        self._first = int(n.min())
        steps = np.arange(self._first, n.max() + 1)
        self._starts, self._stops = _needed_positions(steps, n, j, tail)
        rows, self.j = concatenated_ranges(self._starts, self._stops)
        self.n = steps[rows]
        # H(n, j) has the variable number _bases[n - _first] + j.
        self._bases = 1 + np.searchsorted(rows, np.arange(len(steps))) - self._starts
        likelier_neighbour = self.j + (2 * self.j < self.n - 1)
        self._scales = np.append(1, np.sqrt(binomial(self.n, likelier_neighbour)))
        self.size = len(self._scales)

    def at(self, n: np.ndarray, j: np.ndarray) -> csr_array:
        """Each V(n, j) as a row of coefficients of the variables, by eq. (21)."""
        return self._beyond(n, j - 1) - self._beyond(n, j)

    @cached_property
    def whitening(self) -> csr_array:
        """The square matrix W of eq. (24). Its rows are orthonormal functions of the walk."""
        is_later = self.n > self._first
        initial, initial_weights = self._initial_positions(self.j[~is_later])
        n, j = self.n[is_later] - 1, self.j[is_later]
        increments = 2 * self._beyond(n + 1, j) - self._beyond(n, j) - self._beyond(n, j - 1)
        weights = np.concatenate([initial_weights, binomial(n, j)])
        return diags_array(weights**-0.5) @ vstack([initial, increments], "csr")

    def _initial_positions(self, j: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The V of the earliest step as rows, and their probabilities, given the j of its H.

        The first and the last row each take in a whole tail, so that the rows add up to 1.
        """
        one = csr_array(([1.0], ([0], [0])), (1, self.size))
        beyond = vstack([one, self._beyond(np.full_like(j, self._first), j), 0 * one], "csr")
        weights = binomial(self._first, np.append(j, 0))
        weights[0] = scipy.stats.binom.cdf(j[0], self._first, 0.5) if len(j) else 1
        weights[-1] = scipy.stats.binom.sf(j[-1], self._first, 0.5) if len(j) else 1
        return beyond[:-1] - beyond[1:], weights

    def _beyond(self, n: np.ndarray, j: np.ndarray) -> csr_array:
        """Each H(n, j) as a row: its own variable if that is kept, plus 1 if j < n/2."""
        step = n - self._first
        kept = np.flatnonzero((self._starts[step] <= j) & (j < self._stops[step]))
        low = np.flatnonzero(2 * j < n)
        columns = np.concatenate([self._bases[step[kept]] + j[kept], np.zeros_like(low)])
        rows = np.concatenate([kept, low])
        return csr_array((self._scales[columns], (rows, columns)), (len(j), self.size))


def _needed_positions(
    steps: np.ndarray, n: np.ndarray, j: np.ndarray, tail: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each of the `steps`, the start and the stop of the range of j whose H are kept."""
    lowest, highest = steps + 1, np.full_like(steps, -1)
    np.minimum.at(lowest, n - steps[0], j)
    np.maximum.at(highest, n - steps[0], j)
    # V(n, j) needs H(n, j - 1) and H(n, j). By eq. (22), each H(n, j) needs H(n - 1, j - 1) and
    # H(n - 1, j) in turn, so the range widens downwards by one for each step back.
    starts = np.minimum.accumulate((lowest - 1 - steps)[::-1])[::-1] + steps
    stops = np.maximum.accumulate((highest + 1)[::-1])[::-1]
    # The tails are cut off, but never so far that one of the given V would vanish.
    quantile = lower_quantile(steps, tail)
    floor, ceiling = np.minimum(lowest, quantile), np.maximum(highest, steps - quantile)
    return np.maximum(starts, floor), np.minimum(stops, ceiling)
