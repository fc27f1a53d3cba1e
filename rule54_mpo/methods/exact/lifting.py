"""From residues back to fractions, and so to floats.

Elimination chooses its pivots by the pattern of zeros alone. So the same evolution modulo several
primes gives the same pattern, with the residues of the same fractions. The Chinese remainder
theorem joins them into one residue modulo the product M. Euclid's algorithm then finds the fraction
a/b with the smallest |a|b that has this residue (rational reconstruction).

A random residue has such a fraction with |a|b of the order of M / ln M. One with |a|b far below
that is therefore the true one, and otherwise more primes are needed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .modular_mpo import ModularMPO

# A random residue passes this test with a chance of about ln(M) / _MARGIN. Fractions that are too
# large never come alone, and the norm checks the result once more.
_MARGIN = 2**14
_SMALL = 2**8  # nearly all entries are such integers, which need no reconstruction


class Lift(NamedTuple):
    """The MPO's values as floats. Those that are not small integers are looked up by a key."""

    mpos: Sequence[ModularMPO]
    keys: np.ndarray
    fractions: np.ndarray

    def values(self, site: int) -> np.ndarray:
        """Those of the link to the right of `site`."""
        residues = _residues(self.mpos, site)
        values, large = residues[0].astype(float), _is_large(residues)
        values[large] = self.fractions[np.searchsorted(self.keys, _keys(residues[:, large]))]
        return values


def lift(mpos: Sequence[ModularMPO]) -> Lift | None:
    """None if these primes do not suffice."""
    mpos = _agreeing(mpos)
    distinct = [np.zeros((len(mpos), 0), np.int32)]
    for site in mpos[0].links:
        residues = _residues(mpos, site)
        distinct.append(_distinct(residues[:, _is_large(residues)]))
    residues = _distinct(np.hstack(distinct))
    modulus = math.prod(mpo.prime for mpo in mpos)
    units = [modulus // m.prime * pow(modulus // m.prime, -1, m.prime) for m in mpos]
    fractions = []
    for column in residues.T.tolist():
        joined = sum(unit * residue for unit, residue in zip(units, column, strict=True))
        numerator, denominator = simplest_fraction(joined % modulus, modulus)
        if abs(numerator * denominator) * _MARGIN > modulus:
            return None
        fractions.append(numerator / denominator)
    return Lift(mpos, _keys(residues), np.array(fractions))


def simplest_fraction(residue: int, modulus: int) -> tuple[int, int]:
    """The a and b with a = b * residue and the smallest |ab|.

    >>> simplest_fraction(3 * pow(-7, -1, 1009) % 1009, 1009)
    (3, -7)
    """
    (previous, previous_factor), (remainder, factor) = (modulus, 0), (residue, 1)
    best = remainder, factor
    while remainder:
        if abs(remainder * factor) < abs(best[0] * best[1]):
            best = remainder, factor
        quotient = previous // remainder
        previous, remainder = remainder, previous - quotient * remainder
        previous_factor, factor = factor, previous_factor - quotient * factor
    return best


def _agreeing(mpos: Sequence[ModularMPO]) -> list[ModularMPO]:
    """The most that share a pattern. A prime that divides some value has found another."""

    def same(first: ModularMPO, second: ModularMPO) -> bool:
        return first is second or (
            first.links.keys() == second.links.keys()
            and all(
                np.array_equal(link.starts, second.links[x].starts)
                and np.array_equal(link.columns, second.links[x].columns)
                for x, link in first.links.items()
            )
        )

    return max(([other for other in mpos if same(mpo, other)] for mpo in mpos), key=len)


def _residues(mpos: Sequence[ModularMPO], site: int) -> np.ndarray:
    return np.array([mpo.link(site).values for mpo in mpos])


def _is_large(residues: np.ndarray) -> np.ndarray:
    return (np.abs(residues[0]) > _SMALL) | (residues[0] != residues[-1])


def _keys(residues: np.ndarray) -> np.ndarray:
    """Two primes tell the values apart."""
    return (residues[0].astype(np.int64) << 32) + residues[-1]


def _distinct(residues: np.ndarray) -> np.ndarray:
    return residues[:, np.unique(_keys(residues), return_index=True)[1]]
