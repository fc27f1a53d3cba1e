"""The factors of an operator's terms: matrices, and MPOs that stay MPOs."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .._tools.trees import Tree, listed, numbered
from ..mpo.arrays import ScaledMPO, normalised, split_matrix
from ..mpo.dense import contracted


class MatrixFactor(NamedTuple):
    """A matrix on `width` consecutive sites, the leftmost site first."""

    first_site: int
    width: int
    matrix: np.ndarray
    entries: np.ndarray  # the matrix before rounding to floats, for exact arithmetic
    discarded_weight: float = 0.0

    @property
    def sites(self) -> range:
        return range(self.first_site, self.first_site + self.width)

    @property
    def is_diagonal(self) -> bool:
        return np.count_nonzero(self.entries) == np.count_nonzero(np.diagonal(self.entries))

    def to_mpo(self, local_dim: int) -> ScaledMPO:
        return split_matrix(self.matrix, local_dim)

    def as_matrix(self) -> "MatrixFactor":
        return self

    def to_tree(self) -> np.ndarray:
        return self.matrix


class MPOFactor(NamedTuple):
    """10**exponent times `lrud` arrays, with the errors that an earlier evolution left in it."""

    first_site: int
    arrays: list[np.ndarray]
    exponent: float
    discarded_weight: float = 0.0
    undecayed_error: float = 0.0  # see `CanonicalMPS`
    log_trace_change: complex = 0  # ln of the factor by which truncation has changed the trace

    @property
    def sites(self) -> range:
        return range(self.first_site, self.first_site + len(self.arrays))

    @property
    def is_diagonal(self) -> bool:
        off_diagonal = ~np.eye(self.arrays[0].shape[2], dtype=bool)
        return not any(array[:, :, off_diagonal].any() for array in self.arrays)

    def to_mpo(self, local_dim: int) -> ScaledMPO:
        return normalised(self.arrays, self.exponent)

    def as_matrix(self) -> MatrixFactor:
        matrix = contracted(self.arrays, 10.0**self.exponent)
        return MatrixFactor(
            self.first_site, len(self.arrays), matrix, matrix, self.discarded_weight
        )

    def to_tree(self) -> Tree:
        scalars = {name: getattr(self, name) for name in self._fields[2:]}
        return {"arrays": numbered(self.arrays), **scalars}


Factor: TypeAlias = MatrixFactor | MPOFactor


def factor_from_tree(first_site: int, saved: Tree | np.ndarray, local_dim: int) -> Factor:
    if isinstance(saved, dict):
        scalars = {name: value for name, value in saved.items() if name != "arrays"}
        return MPOFactor(first_site, listed(saved["arrays"]), **scalars)
    return MatrixFactor(first_site, round(math.log(len(saved), local_dim)), saved, saved)
