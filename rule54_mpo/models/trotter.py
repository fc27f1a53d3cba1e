"""Trotter formulas: exp(t (A + B + ...)) as a product of exponentials of the parts."""

import math
from itertools import groupby

ORDERS = (1, 2, 4)
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# Five second-order steps of these lengths make one of fourth order.
_STAGES = {2: [1.0], 4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]}


def default_step(frequency: float) -> float:
    """A round number that is small against the fastest frequency w of the generator.

    It is 0.1 for w from 0.3 to 3, ten times that for each decade below, and up to 0.3/w above.
    """
    limit = 0.301 / (frequency or 1.0)
    digits = (1, 2, 5) if frequency > 3 else (1,)
    sizes = [float(f"{digit}e{math.floor(math.log10(limit))}") for digit in digits]
    return max(size for size in sizes if size <= limit * (1 + 1e-9))


def trotter_sequence(n_parts: int, order: int | None) -> list[tuple[int, float]]:
    """The part that each factor evolves by, and its share of the step.

    >>> trotter_sequence(2, order=2)
    [(0, 0.5), (1, 1.0), (0, 0.5)]
    """
    parts = list(range(n_parts))
    if order not in _STAGES:
        return [(part, 1.0) for part in parts]
    halves = [(part, stage / 2) for stage in _STAGES[order] for part in parts + parts[::-1]]
    # Neighbouring factors of the same part merge into one.
    merged = groupby(halves, key=lambda factor: factor[0])
    return [(part, sum(share for _, share in factors)) for part, factors in merged]
