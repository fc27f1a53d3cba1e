"""The exact numbers that an operator's entries stand for, such as 1/10 for the float 0.1."""

import math
import numbers
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from .._tools.gaussian import Gaussian, stored_fraction
from .local import LocalOperator

_SHORT_RATIO = 2**20  # two floats of 53 bits do not have so simple a ratio by chance


@lru_cache(maxsize=4096, typed=True)
def as_gaussian(value: Any) -> Gaussian:
    """The exact number that an integer, fraction, float or complex entry stands for.

    >>> as_gaussian(0.1 + 1j / 3)
    Gaussian(real=Fraction(1, 10), imag=Fraction(1, 3))
    """
    if isinstance(value, np.bool_):
        value = int(value)
    if not isinstance(value, numbers.Complex | Decimal):
        raise TypeError(
            f"the entry {value!r} is a {type(value).__name__}; exact ranks need int, "
            "fractions.Fraction, float or complex entries"
        )
    return Gaussian(_as_fraction(value.real), _as_fraction(value.imag))


def _as_fraction(part: Any) -> Fraction:
    stored = stored_fraction(part)
    if isinstance(part, numbers.Rational | Decimal):
        return stored
    # Short readings use 5/8 of the significant bits. A few in a million doubles have one, so a
    # rounded irrational is unlikely to pass.
    limit = 2 ** (5 * (np.finfo(type(part)).nmant + 1) // 8)
    for reading in _short_readings(stored, limit):
        if type(part)(float(reading)) == part:
            return reading
    raise ValueError(
        f"the entry {part!s} is not recognisably rational, and exact ranks need rational real and "
        "imaginary parts; rescale the operator (ranks ignore its scale), pass "
        "fractions.Fraction entries, or use evolve for floating-point ranks"
    )


def _short_readings(stored: Fraction, limit: int) -> Iterator[Fraction]:
    """The nearest decimal, binary number and fraction whose digits stay within about `limit`."""
    decimal = f"{float(stored):.{round(math.log10(limit)) - 1}e}"
    if math.isfinite(float(decimal)):
        yield Fraction(decimal)
    numerator = abs(stored.numerator)
    if numerator < limit * (numerator & -numerator):
        yield stored
    if 0 < abs(stored) < limit:
        yield stored.limit_denominator(max(1, math.isqrt(int(limit / abs(stored)))))


def is_rational(operator: LocalOperator) -> bool:
    """Whether a rank modulo a prime is the rank.

    Rounding hides relations between irrational numbers, unless they are a common factor, as in
    (X + Z)/√2.
    """
    matrices = [factor.as_matrix().matrix for _, factors in operator.terms for factor in factors]
    coefficients = [coefficient for coefficient, _ in operator.terms]
    if len(coefficients) == 1:
        return all(_have_rational_ratios(np.unique(matrix)) for matrix in matrices)
    return _are_rational(np.unique(matrices)) and _have_rational_ratios(coefficients)


def _are_rational(values: Iterable[Any]) -> bool:
    try:
        for value in values:
            as_gaussian(value)
    except ValueError:
        return False
    return True


def _have_rational_ratios(values: Collection[Any]) -> bool:
    if _are_rational(values):
        return True
    first, *others = (nearest_reading(value) for value in values if value)
    ratios = (part for other in others for part in (other / first).parts)
    return all(abs(part.numerator) * part.denominator < _SHORT_RATIO for part in ratios)


def nearest_reading(entry: Any) -> Gaussian:
    try:
        return as_gaussian(entry)
    except ValueError:
        return Gaussian.of(entry)
