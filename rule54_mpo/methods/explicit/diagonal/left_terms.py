"""The terms of eq. (18) with m < 0, which depend on the left half alone.

Their sum in one class is the function Y of eq. (25), in section 13 of docs/derivation.md. They are
negligible unless the cut is near the operator's front or beyond it.
"""

import numpy as np

from ....mpo.sparse import concatenated_ranges
from .random_walk import NEGLIGIBLE_PROBABILITY, binomial

# A residual's squared norm is a difference of two probabilities, and so is rounding below this.
_RESIDUAL_NOISE = 3e-16


def left_probability(offset: int, target: int) -> float:
    """<Y> of eq. (26). It is also the squared norm of Y, whose values are 0 and 1."""
    return float(binomial(offset, target - 2 * np.arange(-offset, 0)).sum())


def mean_and_residual(offset: int, target: int, n: int, j: np.ndarray) -> tuple[np.ndarray, float]:
    """Eq. (27): the conditional mean of Y for each position j after n steps, and the norm of Y⊥.

    Y must not depend on later steps, so n ≥ offset - 1.
    """
    overlaps = _overlaps(offset, target, n)[j]
    means = overlaps / binomial(n, j)
    squared_norm = left_probability(offset, target) - means @ overlaps
    return means, np.sqrt(squared_norm) if squared_norm > _RESIDUAL_NOISE else 0.0


def _overlaps(offset: int, target: int, n: int) -> np.ndarray:
    """<Y V(n, j)> for j = 0 … n, by the recursion of eq. (28)."""
    all_m = np.arange(-offset, 0)
    likely_m = all_m[binomial(offset, target - 2 * all_m) > NEGLIGIBLE_PROBABILITY]
    # Term m is nonzero only at the 1 - m positions from target - m on.
    starts, stops = (
        np.clip(edge, 0, n + 1) for edge in (target - likely_m, target - 2 * likely_m + 1)
    )
    which, j = concatenated_ranges(starts, stops)
    m_of = likely_m[which]
    values = binomial(m_of + offset, j) * binomial(-m_of, j + m_of - target)
    terms = dict(zip(likely_m, np.split(values, np.cumsum(stops - starts)), strict=False))
    overlaps = np.zeros(n + 1)
    for m in range(likely_m.min(initial=0), n - offset + 1):
        # The terms so far take one step of the walk, and then term m joins them.
        overlaps[1:] += overlaps[:-1].copy()
        overlaps /= 2
        if m in terms:
            overlaps[max(0, target - m) :][: len(terms[m])] += terms[m]
    return overlaps
