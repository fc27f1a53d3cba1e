"""From typed numbers to Gaussian rationals, and from those to residues modulo a prime."""

import math
import numbers
from collections.abc import Collection, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ..._tools.checks import as_integer
from ..._tools.gaussian import Gaussian

PRIME_LIMIT = 2**31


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
    if isinstance(part, numbers.Rational):
        return Fraction(int(part.numerator), int(part.denominator))
    stored = Fraction(*part.as_integer_ratio())
    if isinstance(part, Decimal):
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


def choose_prime(entries: Collection[Gaussian], prime: object = None) -> int:
    """Check the caller's prime, or find the largest that suits `entries`.

    A prime suits them if each has a residue, and these differ from each other and from zero.
    """
    if prime is None:
        return next(p for p in large_primes() if not _objection(entries, p))
    chosen = as_integer("prime", prime)
    if chosen >= PRIME_LIMIT:
        objection = "is not below 2^31"
    else:
        objection = _objection(entries, chosen) if _is_prime(chosen) else "is not a prime number"
    if objection:
        raise ValueError(
            f"prime={chosen} {objection}; leave it out, or pass another such as 1000000009"
        )
    return chosen


def large_primes() -> Iterator[int]:
    """The primes below 2^31 in which -1 has a square root, from the largest down."""
    return filter(_is_prime, range(PRIME_LIMIT - 3, 0, -4))


def _objection(entries: Collection[Gaussian], prime: int) -> str:
    if prime % 4 != 1 and any(entry.imag for entry in entries):
        return "has no square root of -1 for the complex entries, which needs prime % 4 == 1"
    if any(part.denominator % prime == 0 for entry in entries for part in entry.parts):
        return "divides the denominator of an entry"
    with_zero = {*entries, Gaussian(Fraction(0), Fraction(0))}
    if len({entry.residue(prime) for entry in with_zero}) < len(with_zero):
        return "makes different entries equal, or a nonzero entry zero"
    return ""


@cache
def _is_prime(number: int) -> bool:
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))
