"""Reading an operator from whatever form the user gave it in."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._tools.checks import as_integer
from .local import Factor, LocalOperator, Term
from .matrices import as_matrix, entries_of
from .names import split_product, symbol_matrix

OperatorLike: TypeAlias = str | ArrayLike | Mapping[int, str | ArrayLike] | LocalOperator


def parse_operator(op: OperatorLike, local_dim: int = 2) -> LocalOperator:
    """Read a name, a product of names, a matrix starting at site 0, or {first_site: either}.

    >>> parse_operator("σx@-1 |10><01|@2").sites
    range(-1, 4)
    """
    if isinstance(op, LocalOperator):
        if op.local_dim != local_dim:
            raise ValueError(
                f"{op.name} has local dimension {op.local_dim}; the model needs {local_dim}"
            )
        return op
    parts: Mapping[Any, Any] = op if isinstance(op, Mapping) else {0: op}
    if not parts:
        raise ValueError("the operator {} has no factors; use 'I' for the identity")
    named = sorted(
        (
            pair
            for site, part in parts.items()
            for pair in _named_factors(part, as_integer("site", site), local_dim)
        ),
        key=lambda pair: pair[1].first_site,
    )
    for (name, factor), (next_name, next_factor) in pairwise(named):
        if next_factor.first_site in factor.sites:
            raise ValueError(
                f"{name} and {next_name} both act on site {next_factor.first_site}, so their order "
                "is ambiguous; give each its own site, as in 'X@0 Y@1', or pass the product matrix"
            )
    label = " ".join(f"{name}@{factor.first_site}" for name, factor in named)
    if len(named) == 1:
        label = label.removesuffix("@0")
    return LocalOperator((Term(1, tuple(factor for _, factor in named)),), local_dim, label)


def _named_factors(part: Any, first_site: int, local_dim: int) -> list[tuple[str, Factor]]:
    if not isinstance(part, str):
        factor = _factor(part, first_site, local_dim)
        return [(f"<{len(factor.matrix)}x{len(factor.matrix)} matrix>", factor)]
    return [
        (symbol, _factor(symbol_matrix(symbol, local_dim), first_site + offset, local_dim))
        for symbol, offset in split_product(part)
    ]


def _factor(value: Any, first_site: int, local_dim: int) -> Factor:
    matrix = as_matrix("operator", value)
    width = max(1, round(math.log(max(len(matrix), 1), local_dim)))
    if local_dim**width != len(matrix):
        raise ValueError(
            f"operator has shape {matrix.shape}, but the local dimension is {local_dim}; pass a "
            f"{local_dim}^k x {local_dim}^k matrix for k sites, or a model of another dimension"
        )
    if 0 < (largest := np.abs(matrix).max()) < 1e-300:
        raise ValueError(f"operator has no entry above {largest:.1g}; multiply it by a constant")
    return Factor(first_site, width, matrix, entries_of("operator", value))
