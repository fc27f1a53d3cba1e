"""One term of a Hamiltonian as a user gives it, on two to four neighbouring sites."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._tools.precision import ROUNDING_WEIGHT
from .._tools.warn import collecting_warnings
from ..operators.local import LocalOperator
from ..operators.matrices import read_matrix
from ..operators.reading import parse_operator
from .inputs import as_hermitian, is_symbolic, matrix_on_sites, non_hermiticity, two_site_matrix

# A gate on k sites merges a tensor of d^2k χ² entries, which for five qubits at χ = 256 is 1 GiB.
WIDEST_TERM = 4


def read_term(name: str, value: Any, local_dim: int) -> tuple[np.ndarray, int]:
    """The Hermitian matrix and its number of sites. Only names need the `local_dim`."""
    with collecting_warnings():  # reading the matrix gives them
        width = _named_width(name, value, local_dim) if is_symbolic(value) else _width(name, value)
    if width == 2:
        return as_hermitian(name, two_site_matrix(name, value, non_hermiticity, local_dim)), width
    return as_hermitian(name, matrix_on_sites(name, value, width, local_dim)), width


def _named_width(name: str, value: Any, local_dim: int) -> int:
    operator = parse_operator(value, local_dim)
    if len(operator.sites) == 1:
        operator = parse_operator(value, local_dim, keep_zero_terms=True)
    if (width := len(operator.sites)) == 1:
        raise ValueError(
            f"{name}={operator.name!r} spans 1 of the 2 to {WIDEST_TERM} neighbouring sites that "
            "it must act on; pass it as the field, or write it like 'Sz@0 I@1', with I for an "
            "idle site"
        )
    if width > WIDEST_TERM:
        raise ValueError(
            f"{name}={operator.name!r} spans {width} sites, but a term can span {WIDEST_TERM} at "
            "most; give it once, as it is summed over the chain, and for a longer range group "
            "neighbouring sites into larger ones"
        )
    return width


def _width(name: str, value: Any) -> int:
    """A matrix that can be read as two sites is read so, unless it knows its own sites."""
    if isinstance(value, np.ndarray) and value.ndim == 4:
        return 2
    matrix, _, site_dims = read_matrix(name, value)
    if site_dims and len(site_dims) > 1 and len(set(site_dims)) == 1 and len(matrix) > 1:
        if len(site_dims) > WIDEST_TERM:
            raise ValueError(
                f"{name} acts on {len(site_dims)} sites, but a term can span {WIDEST_TERM} at "
                "most; give it once, as it is summed over the chain, or pass a NumPy array to "
                "group its sites into two or three larger ones"
            )
        return len(site_dims)
    size = len(matrix)
    for width in (2, 3):
        if size > 1 and round(size ** (1 / width)) ** width == size:
            return width
    raise ValueError(
        f"{name} has shape {size, size}; pass a d² x d² matrix for two sites of local dimension d, "
        "such as 4x4 or 9x9, or a d³ x d³ matrix for three, such as 8x8 or 27x27, or names such as "
        f"'Sz0 Sz3' for up to {WIDEST_TERM} sites"
    )


def has_short_products(value: Any, local_dim: int) -> bool:
    """Whether names add up products that do not all span the same sites, as in "X0 X1 + Z0 Z2".

    A sum on one site in brackets counts as one factor, so "(1 - N0) X1 (1 - N2)" has none.
    """
    if isinstance(value, Mapping):
        return any(has_short_products(part, local_dim) for part in value.values())
    if not is_symbolic(value):
        return False

    def as_one_factor(bracket: re.Match[str]) -> str:
        try:
            inside = parse_operator(bracket[0], local_dim)
        except ValueError:
            return bracket[0]
        is_factor = len(inside.sites) == 1 and inside.traceless_share > ROUNDING_WEIGHT
        return f" (Sz@{inside.sites[0]}) " if is_factor else bracket[0]

    with collecting_warnings():  # reading the matrix has given them
        if not _has_short_term(parse_operator(value, local_dim)):
            return False
        if not isinstance(value, str):
            return True
        try:
            factored = re.sub(r"\([^()]*\)", as_one_factor, value)
            return _has_short_term(parse_operator(factored, local_dim, keep_zero_terms=True))
        except ValueError:
            return True


def _has_short_term(operator: LocalOperator) -> bool:
    """A constant does not count, since it moves no operator."""
    identity = np.eye(operator.local_dim)
    return any(
        range(factors[0].first_site, factors[-1].sites.stop) != operator.sites
        and not all(np.array_equal(factor.as_matrix().matrix, identity) for factor in factors)
        for _, factors in operator.terms
    )
