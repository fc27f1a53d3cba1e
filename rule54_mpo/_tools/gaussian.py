"""Complex numbers with rational parts, exactly and modulo a prime."""

import numbers
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import count
from typing import Any


@dataclass(frozen=True, slots=True)
class Gaussian:
    """A complex number with rational parts.

    >>> complex(Gaussian.of(1 + 2j) / Gaussian.of(2j))
    (1-0.5j)
    """

    real: Fraction
    imag: Fraction

    @classmethod
    def of(cls, value: Any) -> "Gaussian":
        """The number that `value` stores. For a float, that is its binary value."""
        if isinstance(value, Gaussian):
            return value
        return cls(stored_fraction(value.real), stored_fraction(value.imag))

    @property
    def parts(self) -> tuple[Fraction, Fraction]:
        return self.real, self.imag

    def __add__(self, other: Any) -> "Gaussian":
        real, imag = Gaussian.of(other).parts
        return Gaussian(self.real + real, self.imag + imag)

    def __mul__(self, other: Any) -> "Gaussian":
        real, imag = Gaussian.of(other).parts
        if not (imag or self.imag):
            return Gaussian(self.real * real, imag)
        return Gaussian(self.real * real - self.imag * imag, self.real * imag + self.imag * real)

    def __truediv__(self, other: Any) -> "Gaussian":
        real, imag = Gaussian.of(other).parts
        squared = real**2 + imag**2
        return self * Gaussian(real / squared, -imag / squared)

    def __neg__(self) -> "Gaussian":
        return Gaussian(-self.real, -self.imag)

    def __abs__(self) -> float:
        return abs(complex(self))

    __radd__ = __add__
    __rmul__ = __mul__

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def conjugate(self) -> "Gaussian":
        return Gaussian(self.real, -self.imag)

    def residue(self, prime: int) -> int:
        """Its value modulo `prime`, between -prime/2 and prime/2, with a root of -1 for i."""
        real, imag = (part.numerator * pow(part.denominator, -1, prime) for part in self.parts)
        value = real + _root_of_minus_one(prime) * imag if imag else real
        return (value + prime // 2) % prime - prime // 2


def simplest(value: Any) -> Any:
    """An exact number as an int or a Fraction if it is one, which are much faster."""
    if isinstance(value, Gaussian):
        if value.imag:
            return value
        value = value.real
    return value.numerator if value.denominator == 1 else value


def quotient(dividend: Any, divisor: Any) -> Any:
    """Of two exact numbers, in its `simplest` type."""
    if divisor == 1 or divisor == -1:
        return simplest(dividend if divisor == 1 else -dividend)
    if isinstance(dividend, Gaussian) or isinstance(divisor, Gaussian):
        return simplest(Gaussian.of(dividend) / divisor)
    return simplest(Fraction(dividend) / divisor)


def size_of(value: Any) -> Fraction:
    """An exact stand-in for the modulus, which may lie beyond the range of a float."""
    return max(map(abs, Gaussian.of(value).parts))


def stored_fraction(part: Any) -> Fraction:
    if isinstance(part, numbers.Rational):
        return Fraction(int(part.numerator), int(part.denominator))
    return Fraction(*part.as_integer_ratio())


@cache
def _root_of_minus_one(prime: int) -> int:
    candidates = (pow(base, prime // 4, prime) for base in count(2))
    return next(root for root in candidates if (root * root + 1) % prime == 0)
