"""An operator as a sum of strings of N, S- and S+, which are what machines are built for.

The identity has no counters, so it never enters a product: a factor 1 simply drops out.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise, product
from typing import Any, TypeAlias

import numpy as np

from .._tools.gaussian import Gaussian, quotient, simplest, size_of
from ..operators.factors import Factor
from ..operators.local import LocalOperator
from ..operators.rationals import nearest_reading

# A string lists (site, matrix) from left to right. The empty string is the identity.
String: TypeAlias = tuple[tuple[int, str], ...]

MATRIX_UNITS = {"N": (1, 1), "S-": (1, 0), "S+": (0, 1)}  # each is |ket><bra|, as (ket, bra)

# |ket><bra| as a sum of those matrices.
_KET_BRA_AS_STRINGS = {
    (0, 0): [("", 1), ("N", -1)],
    (1, 1): [("N", 1)],
    (1, 0): [("S-", 1)],
    (0, 1): [("S+", 1)],
}


def count_strings(operator: LocalOperator) -> float:
    """An upper bound on the number of terms that `strings_of` adds up, without expanding any."""

    def count(factor: Factor) -> float:
        if len(factor.sites) == 1:
            return len(_strings_of_factor(factor))
        return np.count_nonzero(factor.as_matrix().matrix) * 2.0 ** len(factor.sites)

    return sum(math.prod(map(count, factors), start=1.0) for _, factors in operator.terms)


def strings_of(operator: LocalOperator) -> dict[String, Any]:
    """The exact coefficient of each string."""
    totals: dict[String, Any] = defaultdict(int)
    for coefficient, factors in operator.terms:
        start = simplest(nearest_reading(coefficient))
        for choice in product(*(_strings_of_factor(factor).items() for factor in factors)):
            string = tuple(item for part, _ in choice for item in part)
            totals[string] += math.prod((value for _, value in choice), start=start)
    return {string: simplest(value) for string, value in totals.items() if value}


def relative_strings(operator: LocalOperator) -> tuple[dict[String, Any], complex, float]:
    """The coefficients over the largest of them, and that one's phase and decimal logarithm."""
    strings = strings_of(operator)
    largest = Gaussian.of(max(strings.values(), key=size_of))
    size = size_of(largest)  # which may lie beyond the range of floats
    direction = complex(largest / size)
    exponent = math.log10(size.numerator) - math.log10(size.denominator)
    relative = {string: quotient(value, largest) for string, value in strings.items()}
    return relative, direction / abs(direction), exponent + math.log10(abs(direction))


def mean_of(strings: dict[String, Any]) -> Any:
    """tr(O)/2^L, exactly. Each N has the mean 1/2, and S- and S+ have none."""
    diagonal = (string for string in strings if all(name == "N" for _, name in string))
    return sum(strings[string] * Fraction(1, 2 ** len(string)) for string in diagonal)


def norm_of(strings: dict[String, Any]) -> float:
    """The root of tr(O†O)/2^L. The coefficients are exact, so terms that cancel lose no digits.

    With N = (1 - Z)/2, the strings become orthogonal ones of Z, S- and S+, and each S has the
    squared norm 1/2.
    """
    orthogonal: dict[String, Any] = defaultdict(int)
    for string, value in strings.items():
        choices: list[list[tuple[String, Any]]] = [
            [((), Fraction(1, 2)), (((site, "Z"),), Fraction(-1, 2))]
            if name == "N"
            else [(((site, name),), 1)]
            for site, name in string
        ]
        for choice in product(*choices):
            key = tuple(item for part, _ in choice for item in part)
            orthogonal[key] += math.prod((factor for _, factor in choice), start=value)
    return math.hypot(
        *(
            abs(complex(value)) * 0.5 ** (sum(name != "Z" for _, name in string) / 2)
            for string, value in orthogonal.items()
        )
    )


def expected_states(string: String) -> float:
    """Roughly the number of control states of the string's machine.

    Between two neighbouring factors, a state must count the sites and the solitons so far. The
    figures are measured, for gaps of up to 24 sites between diagonal factors, and 5 between others.
    """
    is_diagonal = all(name == "N" for _, name in string)
    gaps = [right - left for (left, _), (right, _) in pairwise(string)]
    states = (30.0 if is_diagonal else 110.0) * bool(string)
    # Clipping the gap only prevents an overflow, since such a machine is refused anyway.
    return states * math.prod(
        1 + min(gap, 10**6) ** 2 / (3 if is_diagonal else 1.6) for gap in gaps
    )


def _strings_of_factor(factor: Factor) -> dict[String, Any]:
    matrix, shape = factor.as_matrix().matrix, [2] * len(factor.sites)
    totals: dict[String, Any] = defaultdict(int)
    for row, column in zip(*np.nonzero(matrix), strict=True):
        entry = simplest(nearest_reading(matrix[row, column]))
        units = zip(np.unravel_index(row, shape), np.unravel_index(column, shape), strict=True)
        for choice in product(*(_KET_BRA_AS_STRINGS[unit] for unit in units)):
            placed = zip(factor.sites, choice, strict=True)
            string = tuple((site, name) for site, (name, _) in placed if name)
            totals[string] += entry * math.prod(sign for _, sign in choice)
    return {string: value for string, value in totals.items() if value}
