"""Primes modulo which exact numbers keep their differences."""

import math
from collections.abc import Collection, Iterator
from functools import cache

from .checks import as_integer
from .gaussian import Gaussian

PRIME_LIMIT = 2**31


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
    with_zero = {*entries, Gaussian.of(0)}
    if len({entry.residue(prime) for entry in with_zero}) < len(with_zero):
        return "makes different entries equal, or a nonzero entry zero"
    return ""


@cache
def _is_prime(number: int) -> bool:
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))
