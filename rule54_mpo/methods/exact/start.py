"""A local operator as an MPO modulo a prime."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from ..._tools.gaussian import Gaussian
from ...operators.factors import Factor
from ...operators.local import LocalOperator
from ...operators.sums import sum_graph
from .modular_mpo import Block, IndexString, ModularMPO, Terms, block_of_strings

Reading: TypeAlias = Callable[[Any], Gaussian]  # which exact number an entry stands for
_IDENTITY = {(0,): Gaussian.of(1), (3,): Gaussian.of(1)}


def exact_entries(operator: LocalOperator, read: Reading) -> set[Gaussian]:
    """Every nonzero number that the operator's terms hold."""
    entries = {
        entry
        for _, factors in operator.terms
        for f in factors
        for entry in _strings(f, read).values()
    }
    if len(operator.terms) > 1:  # otherwise the coefficient is only a scale
        entries |= {read(coefficient) for coefficient, _ in operator.terms if coefficient}
    return entries


def modular_mpo(
    operator: LocalOperator, read: Reading, prime: int, centre: int | None = None
) -> ModularMPO:
    """The operator, without the coefficient of a single term, folded about `centre` if given."""
    if len(operator.terms) > 1:
        return ModularMPO({operator.sites[0]: _sum_block(operator, read, prime)}, prime)
    factors = residue_strings(operator, read, prime)
    if centre is not None:
        return ModularMPO.folded(factors, prime, centre)
    return ModularMPO({site: block_of_strings(terms) for site, terms in factors.items()}, prime)


def residue_strings(operator: LocalOperator, read: Reading, prime: int) -> dict[int, Terms]:
    """The factors of a single term by their first sites, except those that are the identity."""
    ((_, factors),) = operator.terms
    residue = cache(lambda entry: entry.residue(prime))
    exact = {factor.first_site: _strings(factor, read) for factor in factors}
    return {
        site: {string: residue(entry) for string, entry in strings.items()}
        for site, strings in exact.items()
        if not (_is_scalar(strings) and set(strings.values()) == {Gaussian.of(1)})
    }


def is_diagonal_string(string: IndexString) -> bool:
    return set(string) <= {0, 3}


def is_multiple_of_identity(operator: LocalOperator, read: Reading) -> bool:
    return len(operator.terms) == 1 and all(
        _is_scalar(_strings(f, read)) for f in operator.terms[0].factors
    )


def _sum_block(operator: LocalOperator, read: Reading, prime: int) -> Block:
    return [
        [
            (edge.left, index, edge.right, (entry * read(edge.coefficient)).residue(prime))
            for edge in edges
            for (index,), entry in (
                _strings(edge.factor, read) if edge.factor else _IDENTITY
            ).items()
        ]
        for edges in sum_graph(operator.terms, operator.sites)
    ]


def _strings(factor: Factor, read: Reading) -> dict[IndexString, Gaussian]:
    """The nonzero entries, each under its string of indices `2 * ket + bra`."""
    entries, width = factor.as_matrix().entries, len(factor.sites)
    kets, bras = np.nonzero(entries)
    shifts = np.arange(width)[::-1]
    strings = 2 * (kets[:, None] >> shifts & 1) + (bras[:, None] >> shifts & 1)
    return dict(zip(map(tuple, strings.tolist()), map(read, entries[kets, bras]), strict=True))


def _is_scalar(strings: dict[IndexString, Gaussian]) -> bool:
    return (
        len(set(strings.values())) == 1
        and len(strings) == 2 ** len(next(iter(strings)))
        and all(map(is_diagonal_string, strings))
    )
