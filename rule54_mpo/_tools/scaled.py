"""Numbers beyond the range of floats, such as the 2^-L in a trace on a long chain.

The scale is carried beside the digits, and only the final result becomes a float.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .warn import warn

_LARGEST_ORDER = 308  # floats have their full precision from 1e-308 to 1e308


class Scaled(NamedTuple):
    """array * 2**power. Dividing by a power of two changes no digit."""

    array: np.ndarray
    power: int = 0


def rescaled(array: np.ndarray, power: int = 0) -> Scaled:
    """array * 2**power, with its largest entry brought to between 1/2 and 1."""
    shift = math.frexp(np.abs(array).max(initial=0))[1]
    # In two steps, since 2**-shift itself may overflow.
    return Scaled(array * 2.0 ** -(shift // 2) * 2.0 ** (shift // 2 - shift), power + shift)


def added(*terms: Scaled) -> Scaled:
    """Their sum, on the scale of the largest."""
    terms = tuple(rescaled(*term) for term in terms)
    power = max((term.power for term in terms if term.array.any()), default=0)
    parts = (term.array * 2.0 ** min(0, term.power - power) for term in terms)
    return Scaled(np.asarray(sum(parts)), power)


def as_floats(numbers: Sequence[Scaled], exponent: float = 0.0) -> np.ndarray:
    """10**exponent times these single numbers, by `times_power_of_ten`."""
    digits = np.array([number.array.item() for number in numbers], complex)
    return times_power_of_ten(digits, exponent, np.array([n.power for n in numbers], np.int64))


def times_power_of_ten(
    digits: np.ndarray, exponent: float, powers: np.ndarray | int = 0
) -> np.ndarray:
    """digits * 10**exponent * 2**powers, as complex floats.

    It refuses if one overflows, and warns if even the largest underflows. Values that are
    negligible beside the largest become 0 with no warning.
    """
    if exponent == -math.inf:
        return np.zeros(len(digits), complex)
    whole, fraction = divmod(exponent * math.log2(10), 1)
    digits, powers = digits * 2**fraction, np.broadcast_to(powers + int(whole), digits.shape)
    is_number = np.abs(digits) > 0
    orders = np.log10(np.abs(digits[is_number])) + powers[is_number] * math.log10(2)
    require_in_range(orders.max(initial=-math.inf))
    return np.ldexp(digits.real, powers) + 1j * np.ldexp(digits.imag, powers)


def require_in_range(order: float) -> None:
    """Refuse a result of size 10**order if it overflows, and warn if it underflows."""
    if order > _LARGEST_ORDER:
        raise ValueError(
            f"the result is of order 1e{order:.0f}, beyond any float; "
            "divide the operator or the probe by a constant"
        )
    if -math.inf < order < -_LARGEST_ORDER:
        # Python does not repeat an identical warning. The order is rounded, so that a track whose
        # values keep falling does not warn at every time.
        warn(
            f"the result is below 1e{100 * int(order / 100)}, which a float cannot hold; to read a "
            "density matrix use local_expectation, and otherwise multiply the operator or the "
            "probe by a constant"
        )
