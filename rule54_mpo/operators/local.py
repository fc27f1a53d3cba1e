"""A local operator: a sum of terms, each a product of factors, with the identity elsewhere."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._tools.trees import Tree, listed, numbered, same_values
from ..mpo.arrays import ScaledMPO, distance, identity_arrays, overlap, phase_between
from ..mpo.dense import contracted
from ..mpo.product import adjoint
from .factors import Factor, factor_from_tree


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
        return isinstance(other, LocalOperator) and same_values(self.to_tree(), other.to_tree())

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
            part = factor.to_mpo(self.local_dim)
            gap = factor.first_site - self.sites[0] - len(arrays)
            arrays += identity_arrays(self.local_dim, gap) + part.arrays
            exponent += part.exponent
        return ScaledMPO(arrays, exponent)

    @cached_property
    def is_diagonal(self) -> bool:
        return all(factor.is_diagonal for term in self.terms for factor in term.factors)

    @property
    def discarded_weight(self) -> float:
        """What earlier evolutions of its factors had lost."""
        losses = [factor.discarded_weight for term in self.terms for factor in term.factors]
        return -math.expm1(sum(math.log1p(-lost) for lost in losses)) + 0.0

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

    def matrix(self) -> np.ndarray:
        """The dense matrix on `sites`. Entries that no term reaches are exactly zero."""
        total = 0 * contracted(identity_arrays(self.local_dim, len(self.sites)), 1)
        for coefficient, factors in self.terms:
            product, site = np.full((1, 1), coefficient), self.sites.start
            for factor in factors:
                gap = np.eye(self.local_dim ** (factor.first_site - site))
                product, site = (
                    np.kron(np.kron(product, gap), factor.as_matrix().matrix),
                    factor.sites.stop,
                )
            total = total + np.kron(product, np.eye(self.local_dim ** (self.sites.stop - site)))
        return total

    def to_tree(self) -> Tree:
        terms = [
            {
                "coefficient": coefficient,
                "factors": {str(factor.first_site): factor.to_tree() for factor in factors},
            }
            for coefficient, factors in self.terms
        ]
        return {"name": self.name, "local_dim": self.local_dim, "terms": numbered(terms)}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        d, terms = tree["local_dim"], []
        for term in listed(tree["terms"]):
            sites = sorted(map(int, term["factors"]))
            factors = (factor_from_tree(site, term["factors"][str(site)], d) for site in sites)
            terms.append(Term(term["coefficient"], tuple(factors)))
        return cls(tuple(terms), d, tree["name"])
