"""A local operator as an MPO modulo a prime."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from ..._tools.gaussian import Gaussian
from ...operators.factors import Factor
from ...operators.local import LocalOperator
from ...operators.sums import sum_graph
from .modular_mpo import Block, IndexString, ModularMPO, Terms, block_of_strings

Reading: TypeAlias = Callable[[Any], Gaussian]  # which exact number an entry stands for


def exact_entries(operator: LocalOperator, read: Reading) -> set[Gaussian]:
    """Every nonzero number that the operator's terms hold."""
    entries = {
        entry
        for _, factors in operator.terms
        for f in factors
        for entry in _strings(f, read, operator.local_dim).values()
    }
    if len(operator.terms) > 1:  # otherwise the coefficient is only a scale
        entries |= {read(coefficient) for coefficient, _ in operator.terms if coefficient}
    return entries


def modular_mpo(
    operator: LocalOperator, read: Reading, prime: int, centre: int | None = None
) -> ModularMPO:
    """The operator, without the coefficient of a single term, folded about `centre` if given."""
    d = operator.local_dim
    if len(operator.terms) > 1:
        return ModularMPO({operator.sites[0]: _sum_block(operator, read, prime)}, prime, d)
    factors = residue_strings(operator, read, prime)
    if centre is not None:
        return ModularMPO.folded(factors, prime, d, centre)
    return ModularMPO({site: block_of_strings(terms) for site, terms in factors.items()}, prime, d)


def residue_strings(operator: LocalOperator, read: Reading, prime: int) -> dict[int, Terms]:
    """The factors of a single term by their first sites, except those that are the identity."""
    ((_, factors),), d = operator.terms, operator.local_dim
    residue = cache(lambda entry: entry.residue(prime))
    exact = {factor.first_site: _strings(factor, read, d) for factor in factors}
    return {
        site: {string: residue(entry) for string, entry in strings.items()}
        for site, strings in exact.items()
        if not (_is_scalar(strings, d) and set(strings.values()) == {Gaussian.of(1)})
    }


def is_diagonal_string(string: Iterable[int], local_dim: int) -> bool:
    return not any(index % (local_dim + 1) for index in string)


def is_multiple_of_identity(operator: LocalOperator, read: Reading) -> bool:
    d = operator.local_dim
    return len(operator.terms) == 1 and all(
        _is_scalar(_strings(f, read, d), d) for f in operator.terms[0].factors
    )


def _sum_block(operator: LocalOperator, read: Reading, prime: int) -> Block:
    d = operator.local_dim
    identity = {(index,): Gaussian.of(1) for index in range(0, d * d, d + 1)}
    return [
        [
            (edge.left, index, edge.right, (entry * read(edge.coefficient)).residue(prime))
            for edge in edges
            for (index,), entry in (
                _strings(edge.factor, read, d) if edge.factor else identity
            ).items()
        ]
        for edges in sum_graph(operator.terms, operator.sites)
    ]


def index_strings(matrix: np.ndarray, width: int, d: int) -> list[IndexString]:
    """For each nonzero entry, the indices `d * ket + bra` of its sites."""
    kets, bras = (np.transpose(np.unravel_index(n, [d] * width)) for n in np.nonzero(matrix))
    return list(map(tuple, (d * kets + bras).tolist()))


def _strings(factor: Factor, read: Reading, d: int) -> dict[IndexString, Gaussian]:
    """The nonzero entries, each under its string of indices."""
    entries = factor.as_matrix().entries
    strings = index_strings(entries, len(factor.sites), d)
    return dict(zip(strings, map(read, entries[np.nonzero(entries)]), strict=True))


def _is_scalar(strings: dict[IndexString, Gaussian], d: int) -> bool:
    return (
        len(set(strings.values())) == 1
        and len(strings) == d ** len(next(iter(strings)))
        and all(is_diagonal_string(string, d) for string in strings)
    )
