"""The zeros m < 0, for which the left half holds both walks. They matter only near the front.

With Ã the walk of the α that have passed,

    F(target) = Σ_(m<0) [m - Ã_(-m) + B_(m + lead) = target].

F splits into its mean for given B on one later layer, which the left half's other functions can
feel, and a rest that is orthogonal to them all.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from .walk import RAREST, chance


def passed_weight(lead: int, target: int, other_target: int) -> float:
    """<F(target) F(other_target)>."""
    target, gap = min(target, other_target), abs(target - other_target)
    total = 0.0
    # The second zero comes `tiles` after the first, and `alphas` left movers pass between them.
    for tiles, alphas in product(range(gap + 1), repeat=2):
        m = np.arange(-lead, -tiles)
        between = chance(tiles, alphas) * chance(tiles, gap - tiles - alphas)
        total += between * chance(lead - tiles, target - 2 * m - tiles + alphas).sum()
    return float(total)


def passed_means(lead: int, targets: Sequence[int], layer: int, heads: np.ndarray) -> np.ndarray:
    """<F(target) V(layer, j)> for each target and each j in `heads`. The layer is ≥ lead - 1."""
    m = np.arange(-lead, 0)
    matter = m[sum(chance(lead, target - 2 * m) for target in targets) > RAREST]
    values = np.arange(layer + 1)
    means = np.zeros((len(targets), layer + 1))
    for tosses in range(matter.min(initial=0) + lead, layer + 1):
        means[:, 1:] += means[:, :-1].copy()
        means /= 2
        if (zero := tosses - lead) in matter:
            alphas = values + zero - np.array(targets)[:, np.newaxis]
            means += chance(tosses, values) * chance(-zero, alphas)
    return means[:, heads]
