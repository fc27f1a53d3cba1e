"""A local operator: a sum of terms, each a product of factors, with the identity elsewhere."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._tools.trees import Tree, listed, numbered
from ..mpo.arrays import ScaledMPO, distance, identity_arrays, overlap, phase_between, split_matrix
from ..mpo.product import adjoint


class Factor(NamedTuple):
    """A matrix on `width` consecutive sites, the leftmost site first."""

    first_site: int
    width: int
    matrix: np.ndarray
    entries: np.ndarray  # the matrix before rounding to floats, for exact arithmetic

    @property
    def sites(self) -> range:
        return range(self.first_site, self.first_site + self.width)


class Term(NamedTuple):
    """A number times factors on disjoint sites, from left to right."""

    coefficient: complex
    factors: tuple[Factor, ...]


@dataclass(frozen=True, eq=False)
class LocalOperator:
    terms: tuple[Term, ...]
    local_dim: int
    name: str

    def __eq__(self, other: object) -> bool:
        """Equal terms make equal operators, however they were spelt."""
        return isinstance(other, LocalOperator) and _key(self) == _key(other)

    @cached_property
    def sites(self) -> range:
        first = min(term.factors[0].first_site for term in self.terms)
        return range(first, max(term.factors[-1].sites.stop for term in self.terms))

    @cached_property
    def mpo(self) -> ScaledMPO:
        """The operator on `sites`. Every floating-point method starts from this."""
        ((_, factors),) = self.terms
        arrays: list[np.ndarray] = []
        exponent = 0.0
        for factor in factors:
            part = split_matrix(factor.matrix, self.local_dim)
            gap = factor.first_site - self.sites[0] - len(arrays)
            arrays += identity_arrays(self.local_dim, gap) + part.arrays
            exponent += part.exponent
        return ScaledMPO(arrays, exponent)

    @cached_property
    def is_diagonal(self) -> bool:
        return all(
            np.count_nonzero(factor.entries) == np.count_nonzero(np.diagonal(factor.entries))
            for term in self.terms
            for factor in term.factors
        )

    @cached_property
    def is_hermitian(self) -> bool:
        phase = phase_between(self.mpo.arrays, adjoint(self.mpo.arrays))
        return phase is not None and abs(phase - 1) < 1e-13

    @cached_property
    def is_mirror_symmetric(self) -> bool:
        """Whether reflection about the middle site leaves the operator as it is."""
        arrays = self.mpo.arrays
        phase = phase_between(arrays, [array.swapaxes(0, 1) for array in arrays[::-1]])
        return len(arrays) % 2 == 1 and phase is not None and phase.real > 0

    @cached_property
    def traceless_share(self) -> float:
        """The share of tr(O†O) that is not the identity, and so evolves."""
        arrays, identity = self.mpo.arrays, identity_arrays(self.local_dim, len(self.sites))
        return distance(arrays, identity, overlap(identity, arrays)) ** 2

    def single_site_matrix(self) -> np.ndarray:
        """The matrix of an operator that acts on one site."""
        return np.sum([coefficient * factor.matrix for coefficient, (factor,) in self.terms], 0)

    def to_tree(self) -> Tree:
        terms = [
            {
                "coefficient": coefficient,
                "factors": {str(factor.first_site): factor.matrix for factor in factors},
            }
            for coefficient, factors in self.terms
        ]
        return {"name": self.name, "local_dim": self.local_dim, "terms": numbered(terms)}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        d, terms = tree["local_dim"], []
        for term in listed(tree["terms"]):
            matrices = {int(site): matrix for site, matrix in term["factors"].items()}
            factors = [
                Factor(site, round(np.log(len(matrix)) / np.log(d)), matrix, matrix)
                for site, matrix in sorted(matrices.items())
            ]
            terms.append(Term(term["coefficient"], tuple(factors)))
        return cls(tuple(terms), d, tree["name"])


def _key(operator: LocalOperator) -> list:
    return [
        (coefficient, [(factor.first_site, factor.matrix.tolist()) for factor in factors])
        for coefficient, factors in operator.terms
    ]
