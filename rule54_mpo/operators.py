"""Local operators: products of matrices on given sites, from whatever form the user typed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from .checks import as_integer
from .operator_names import split_product, symbol_matrix

OperatorLike: TypeAlias = Union[str, ArrayLike, Mapping[int, str | ArrayLike], "LocalOperator"]


class Factor(NamedTuple):
    """A matrix on `width` consecutive sites, the leftmost site first."""

    first_site: int
    width: int
    matrix: np.ndarray
    entries: np.ndarray  # the matrix before rounding to floats, for exact arithmetic

    @property
    def sites(self) -> range:
        return range(self.first_site, self.first_site + self.width)


@dataclass(frozen=True, eq=False)
class LocalOperator:
    """A product of factors on disjoint sites, in order, with the identity everywhere else."""

    factors: tuple[Factor, ...]
    local_dim: int
    name: str

    def __eq__(self, other: object) -> bool:
        """Equal factors make equal operators, however they were spelt."""
        return (
            isinstance(other, LocalOperator)
            and [factor.sites for factor in self.factors] == [f.sites for f in other.factors]
            and all(
                np.array_equal(mine.matrix, theirs.matrix)
                for mine, theirs in zip(self.factors, other.factors, strict=True)
            )
        )

    @property
    def sites(self) -> range:
        return range(self.factors[0].first_site, self.factors[-1].sites.stop)

    @property
    def placed_matrices(self) -> list[tuple[int, np.ndarray]]:
        return [(factor.first_site, factor.matrix) for factor in self.factors]

    @property
    def is_diagonal(self) -> bool:
        return all(
            np.count_nonzero(factor.entries) == np.count_nonzero(np.diagonal(factor.entries))
            for factor in self.factors
        )

    @property
    def is_hermitian(self) -> bool:
        return all(is_hermitian(factor.matrix) for factor in self.factors)

    @property
    def traceless_share(self) -> float:
        """The share of tr(O†O) that is not the identity, and so evolves."""
        share = 0.0
        for factor in self.factors:
            matrix = factor.matrix / (np.abs(factor.matrix).max() or 1)
            traceless = matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))
            share += (1 - share) * (np.linalg.norm(traceless) / (np.linalg.norm(matrix) or 1)) ** 2
        return float(share)

    @property
    def is_mirror_symmetric(self) -> bool:
        """Whether reflection about the middle site maps the factors onto each other exactly."""
        sites = self.sites
        return len(sites) % 2 == 1 and all(
            factor.sites[0] - sites[0] == sites[-1] - image.sites[-1]
            and np.array_equal(_reflected(factor, self.local_dim), image.entries)
            for factor, image in zip(self.factors, reversed(self.factors), strict=True)
        )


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
    return LocalOperator(tuple(factor for _, factor in named), local_dim, label)


def single_site_matrix(op: OperatorLike, local_dim: int) -> np.ndarray:
    """The matrix of a probe, which is placed on each site in turn and so has no position."""
    operator = parse_operator(op, local_dim)
    if operator.sites != range(1):
        raise ValueError(
            f"the probe {operator.name} has a position or several sites; pass one name such as "
            f"'Sz' or a {local_dim}x{local_dim} matrix, which is then placed on every site in turn"
        )
    return operator.factors[0].matrix


def as_matrix(name: str, value: Any) -> np.ndarray:
    """A finite square matrix as a new float or complex array, from lists, quimb or SciPy."""
    entries = _entries(name, value)
    try:
        matrix = entries.astype(complex)
    except OverflowError:
        raise ValueError(f"{name} has an entry beyond 1e308; divide it by a constant") from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} has entries that are not numbers: {value!r}; fix them") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}; pass a square matrix")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"{name} has {entries[row, column]} at [{row}, {column}]; pass finite entries"
        )
    return matrix if matrix.imag.any() else matrix.real.copy()


def is_hermitian(matrix: np.ndarray) -> bool:
    """Whether a matrix equals its adjoint exactly."""
    return np.array_equal(matrix, matrix.conj().T)


def _entries(name: str, value: Any) -> np.ndarray:
    if hasattr(value, "to_dense"):
        value = value.to_dense()
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        entries = np.array(value)
    except ValueError:
        raise ValueError(f"{name}={value!r} has ragged rows; pass a square matrix") from None
    if entries.ndim == 0 or entries.dtype.kind not in "biufcO":
        hint = "; for a product write 'X@0 Y@1'" if entries.dtype.kind == "U" else ""
        raise TypeError(f"{name}={value!r} is not a matrix; pass a square array of numbers{hint}")
    # Among floats, NumPy would round a large integer of a list.
    is_rounded = isinstance(value, list | tuple) and entries.dtype.kind in "fc"
    return (
        np.array(value, dtype=object)
        if is_rounded and np.abs(entries).max(initial=0) >= 2**53
        else entries
    )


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
    return Factor(first_site, width, matrix, _entries("operator", value))


def _reflected(factor: Factor, local_dim: int) -> np.ndarray:
    order = np.arange(len(factor.entries)).reshape((local_dim,) * factor.width).T.ravel()
    return factor.entries[np.ix_(order, order)]
