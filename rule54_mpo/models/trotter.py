"""Trotter formulas: exp(t (A + B + ...)) as a product of exponentials of the parts."""

import math
from collections.abc import Callable
from itertools import groupby

from .._tools.precision import SMALLEST_FLOAT

ORDERS = (1, 2, 4)
# The exponential of a matrix is rounded in proportion to that matrix's size. An error in one step
# above this has cost half of the digits, and can no longer hide behind that of the Trotter formula.
TOLERABLE_ROUNDING = 1e-8
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# Five second-order steps of these lengths make one of fourth order.
_STAGES = {2: [1.0], 4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]}
# The first half of Blanes and Moan's symmetric formula S6 of fourth order, as the lengths of
# first-order steps that run through the parts forwards and backwards in turn.
_BLANES_MOAN = [
    0.0792036964311957,
    0.1303114101821663,
    0.2228614958676077,
    -0.3667132690474257,
    0.3246481886897062,
    0.1096884778767498,
]


def default_step(frequency: float) -> float:
    """A round number that is small against the fastest frequency w of the generator.

    It is 0.1 for w from 0.3 to 3, ten times that for each decade below, and up to 0.3/w above.
    """
    limit = 0.301 / max(frequency or 1.0, SMALLEST_FLOAT)
    digits = (1, 2, 5) if frequency > 3 else (1,)
    sizes = [float(f"{digit}e{math.floor(math.log10(limit))}") for digit in digits]
    return max(size for size in sizes if size <= limit * (1 + 1e-9))


def dividing_step(interval: float, longest: float) -> float:
    """The longest step that divides the interval, and is no longer than `longest`."""
    return interval / math.ceil(interval / longest - 1e-9)


def trotter_sequence(n_parts: int, order: int | None) -> list[tuple[int, float]]:
    """The part that each factor evolves by, and its share of the step.

    >>> trotter_sequence(2, order=2)
    [(0, 0.5), (1, 1.0), (0, 0.5)]
    """
    if order not in _STAGES:
        return [(part, 1.0) for part in range(n_parts)]
    return _back_and_forth(n_parts, [stage / 2 for stage in _STAGES[order] for _ in range(2)])


def optimised_sequence(n_parts: int, order: int | None) -> list[tuple[int, float]]:
    """`trotter_sequence`, but with Blanes and Moan's formula for the fourth order.

    It has a fifth more factors than Suzuki's, and its steps can be longer at the same error.
    """
    if order != 4:
        return trotter_sequence(n_parts, order)
    return _back_and_forth(n_parts, _BLANES_MOAN + _BLANES_MOAN[::-1])


def formula_for(width: int) -> Callable[[int, int | None], list[tuple[int, float]]]:
    """Two-site terms have Suzuki's formula, with which their checkpoints were written."""
    return trotter_sequence if width == 2 else optimised_sequence


def clocked_sequence(width: int, order: int | None) -> list[tuple[int, float, float]]:
    """The factors for a generator that depends on time, as (part, share, age).

    A factor takes the generator at the time `age` steps before the end of this one.

    The clock is one more part of the formula, and stands still during the others. That keeps the
    order. All the times lie inside the step.

    >>> clocked_sequence(2, order=2)
    [(0, 0.5, 0.5), (1, 1.0, 0.5), (0, 0.5, 0.5)]
    """
    factors, clock = [], 0.0
    for part, share in formula_for(width)(1 + width, order):
        if part:
            factors.append((part - 1, share, clock if order in _STAGES else 0.5))
        else:
            clock += share
    return factors


def _back_and_forth(n_parts: int, shares: list[float]) -> list[tuple[int, float]]:
    """First-order steps of these lengths, of which every other one takes the parts in reverse."""
    parts = range(n_parts)
    factors = [(part, share) for n, share in enumerate(shares) for part in parts[:: (-1) ** n]]
    # Neighbouring factors of the same part merge into one.
    merged = groupby(factors, key=lambda factor: factor[0])
    return [(part, sum(share for _, share in same)) for part, same in merged]
