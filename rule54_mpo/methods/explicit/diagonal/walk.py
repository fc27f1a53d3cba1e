"""The functions V(n, j) = [n fair coins show j heads], and their Gram matrix in banded form.

With p(n, j) the binomial probability, the Gram matrix is the walk's Green function,

    <V(n, j) V(n', j')> = p(n, j) p(n' - n, j' - j)     for n' ≥ n,

which is dense. But the sums H(n, j) = [more than j heads] obey

    H(n + 1, j) - (H(n, j) + H(n, j - 1)) / 2 = ±V(n, j) / 2,

where the sign is the next coin. Those right-hand sides are orthogonal to each other, and to the V
of the first layer. So a filter W of three entries a row makes the H orthonormal, their Gram matrix
has the sparse inverse W^T W, and each V is a difference of two of them.
"""

from functools import cached_property

import numpy as np
import scipy  # scipy.stats takes half a second to load, so it is left until first used
from scipy.sparse import csr_array, diags_array, vstack

RAREST = 1e-18  # a smaller probability is lost in the rounding of a Gram matrix


def chance(tosses: np.ndarray | int, heads: np.ndarray | int) -> np.ndarray:
    """p(n, j), which is 0 wherever it cannot happen."""
    return np.where(
        np.greater_equal(tosses, 0), scipy.stats.binom.pmf(heads, np.maximum(tosses, 0), 0.5), 0.0
    )


def reach(tosses: np.ndarray | int, rarest: float = RAREST) -> np.ndarray:
    """The fewest heads that are not rarer than this. The most are `tosses` less as many."""
    return scipy.stats.binom.ppf(rarest, tosses, 0.5).astype(int)


def ragged(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ranges from each start to its stop, joined: each item's range, and the item."""
    counts = np.maximum(stops - starts, 0)
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which]


class Walk:
    """The part of the walk that leads to the wanted V(tosses, heads), without its `rarest` tails.

    Variable 0 is the constant 1. The others are the H, less 1 below the middle so that both tails
    are small, and each is divided by about its norm.
    """

    def __init__(self, tosses: np.ndarray, heads: np.ndarray, rarest: float) -> None:
        self.first = int(tosses.min())
        layers = np.arange(self.first, tosses.max() + 1)
        lows, highs = layers + 1, np.full_like(layers, -1)
        np.minimum.at(lows, tosses - self.first, heads)
        np.maximum.at(highs, tosses - self.first, heads)
        likely = reach(layers, rarest)
        fewest, most = np.minimum(lows, likely), np.maximum(highs, layers - likely)
        # V(n, j) needs H(n, j - 1) and H(n, j), and each of these the same two a layer earlier.
        lows = np.minimum.accumulate((lows - 1 - layers)[::-1])[::-1] + layers
        highs = np.maximum.accumulate((highs + 1)[::-1])[::-1]
        self._lows, self._highs = np.maximum(lows, fewest), np.minimum(highs, most)
        which, self.heads = ragged(self._lows, self._highs)
        self.tosses = layers[which]
        self._offsets = 1 + np.searchsorted(which, np.arange(len(layers))) - self._lows
        nearer_middle = self.heads + (2 * self.heads < self.tosses - 1)
        self._norms = np.append(1, np.sqrt(chance(self.tosses, nearer_middle)))
        self.size = len(self._norms)

    def visits(self, tosses: np.ndarray, heads: np.ndarray) -> csr_array:
        """Each V(n, j), as a row of coefficients of the variables."""
        return self._above(tosses, heads - 1) - self._above(tosses, heads)

    @cached_property
    def filter(self) -> csr_array:
        """W, a square matrix whose rows are orthonormal functions."""
        is_later = self.tosses > self.first
        n, j = self.tosses[is_later] - 1, self.heads[is_later]
        later = 2 * self._above(n + 1, j) - self._above(n, j) - self._above(n, j - 1)
        # On the first layer, the two outer V stand for all that lies beyond them too.
        edges = self.heads[~is_later]
        constant = csr_array(([1.0], ([0], [0])), (1, self.size))
        sums = vstack([constant, self._above(self.tosses[~is_later], edges), 0 * constant], "csr")
        first = chance(self.first, np.append(edges, 0))
        first[0] = scipy.stats.binom.cdf(edges[0], self.first, 0.5) if len(edges) else 1
        first[-1] = scipy.stats.binom.sf(edges[-1], self.first, 0.5) if len(edges) else 1
        weights = np.concatenate([first, chance(n, j)])
        return diags_array(weights**-0.5) @ vstack([sums[:-1] - sums[1:], later], "csr")

    def _above(self, tosses: np.ndarray, heads: np.ndarray) -> csr_array:
        """Each H(n, j), likewise."""
        layers = tosses - self.first
        kept = np.flatnonzero((self._lows[layers] <= heads) & (heads < self._highs[layers]))
        low = np.flatnonzero(2 * heads < tosses)
        columns = np.concatenate([self._offsets[layers[kept]] + heads[kept], np.zeros_like(low)])
        rows = np.concatenate([kept, low])
        return csr_array((self._norms[columns], (rows, columns)), (len(heads), self.size))
