"""Splitting an operator into summands whose entries are 0, 1 and -1.

The evolution is linear, so O(t) = Σ coefficient * summand(t). Only the summands go through modular
arithmetic, and the coefficients may be any complex numbers.

The fractions in an evolved summand grow with t, and those of a diagonal one so fast that floats
cannot add them up: Z has lost six digits by t = 60. Those of a projector on three sites, such as
the paper's |010><010|, were then observed to stay below 2^11. So a higher `refinement` makes more
summands, which cost more but keep their digits:

===== ==========================================================================================
0     Entries of equal size stay together. Z, X X and the hopping term are one summand each.
1     Each entry is a summand. A diagonal one is split by the value of the site on its right.
2     A diagonal entry is split by the values of the sites on both sides.
3     It is split by two sites on each side, and an off-diagonal entry by one.
===== ==========================================================================================
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ...operators.factors import Factor, MatrixFactor
from ...operators.local import LocalOperator, Term
from .start import index_strings, is_diagonal_string

REFINEMENTS = range(4)
# For each refinement, the offsets of the sites that split a diagonal entry and an off-diagonal one.
_SPLIT_BY = {1: ([1], []), 2: ([-1, 1], []), 3: ([-2, -1, 1, 2], [-1, 1])}
_DOMINATED = 0.1  # the identity dominates a matrix whose rest is smaller than this share of it


class Summand(NamedTuple):
    coefficient: complex
    operator: LocalOperator


def count_summands(operator: LocalOperator, refinement: int) -> float:
    """An upper bound, which takes no memory to find."""
    if refinement == 0:
        counts = [math.prod(_count_sizes(f) for f in factors) for _, factors in operator.terms]
        return (
            len(summands(operator, 0, None))
            if len(counts) > 1 and max(counts) == 1
            else sum(counts)
        )
    return sum(
        math.prod(
            np.count_nonzero(f.as_matrix().matrix)
            * float(operator.local_dim) ** len(_SPLIT_BY[refinement][0])
            for f in factors[:50]
        )
        for _, factors in operator.terms
    )


def summands(operator: LocalOperator, refinement: int, chain: range | None) -> list[Summand]:
    groups = _by_size(operator) if refinement == 0 else _by_entry(operator, refinement, chain)
    return [
        Summand(c, LocalOperator(tuple(terms), operator.local_dim, "a summand"))
        for c, terms in groups
    ]


def _by_size(operator: LocalOperator) -> list[tuple[complex, list[Term]]]:
    terms = [
        (coefficient * math.prod(size for size, _ in choice), tuple(signs for _, signs in choice))
        for coefficient, factors in operator.terms
        for choice in product(*map(_sign_patterns, factors))
    ]
    if len(operator.terms) == 1:
        return [(coefficient, [Term(1, factors)]) for coefficient, factors in terms]
    groups: dict[complex, list[Term]] = defaultdict(list)
    for coefficient, factors in terms:
        sign = -1 if -coefficient in groups else 1
        groups[sign * coefficient].append(Term(sign, factors))
    return list(groups.items())


def _without_identity(matrix: np.ndarray, always: bool = False) -> tuple[complex, np.ndarray]:
    """A multiple of the identity, and the rest.

    If it dominates, it must be a summand of its own. Otherwise it would drop out of a commutator
    only after squaring, and take the digits of the rest with it.
    """
    rest = matrix - matrix[0, 0] * np.eye(len(matrix))
    dominates = np.abs(rest).max() < _DOMINATED * abs(matrix[0, 0])
    return (matrix[0, 0].item(), rest) if always or dominates else (0, matrix)


def _sizes(matrix: np.ndarray) -> list[complex]:
    """The distinct nonzero entries, up to their sign."""
    entries = matrix[matrix != 0]
    return np.unique(np.maximum(entries, -entries)).tolist()


def _count_sizes(factor: Factor) -> int:
    identity, rest = _without_identity(factor.as_matrix().matrix)
    return bool(identity) + len(_sizes(rest))


def _sign_patterns(factor: Factor) -> Iterator[tuple[complex, MatrixFactor]]:
    whole = factor.as_matrix()
    identity, rest = _without_identity(whole.matrix)
    patterns = [(identity, np.eye(len(rest), dtype=int))] if identity else []
    patterns += [(size, (rest == size).astype(int) - (rest == -size)) for size in _sizes(rest)]
    for size, signs in patterns:
        yield size, whole._replace(matrix=signs, entries=signs)


def _by_entry(
    operator: LocalOperator, refinement: int, chain: range | None
) -> list[tuple[complex, list[Term]]]:
    d = operator.local_dim
    totals: dict[tuple, complex] = defaultdict(complex)
    for coefficient, factors in operator.terms:
        for choice in product(*(_entries(factor.as_matrix(), d) for factor in factors)):
            indices = {site: index for _, placed in choice for site, index in placed.items()}
            offsets = _SPLIT_BY[refinement][not is_diagonal_string(indices.values(), d)]
            around = {x + step for x in indices for step in offsets} - indices.keys()
            sites = [x for x in around if chain is None or x in chain]
            for values in product(range(0, d * d, d + 1), repeat=len(sites)):
                string = tuple(sorted([*indices.items(), *zip(sites, values, strict=True)]))
                totals[string] += coefficient * math.prod(value for value, _ in choice)
    units, one = np.eye(d * d, dtype=int).reshape(-1, d, d), np.eye(d, dtype=int)

    def term(string: tuple) -> Term:
        factors = tuple(MatrixFactor(x, 1, units[k], units[k]) for x, k in string)
        return Term(1, factors or (MatrixFactor(operator.sites[0], 1, one, one),))

    return [(value, [term(string)]) for string, value in totals.items() if value]


def _entries(factor: MatrixFactor, d: int) -> list[tuple[complex, dict[int, int]]]:
    """Each value with its index on each site. One site first gives up the identity."""
    identity, rest = _without_identity(factor.matrix, always=factor.width == 1)
    entries: list[tuple[complex, dict[int, int]]] = [(identity, {})] if identity else []
    for value, string in zip(rest[rest != 0], index_strings(rest, factor.width, d), strict=True):
        entries.append((value, dict(zip(factor.sites, string, strict=True))))
    return entries
