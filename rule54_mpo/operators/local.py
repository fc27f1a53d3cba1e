"""A local operator: a sum of terms, each a product of factors, with the identity elsewhere."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._tools.memory import require_memory
from .._tools.precision import REPRODUCIBILITY, ROUNDING_AMPLITUDE, ROUNDING_WEIGHT, SMALLEST_FLOAT
from .._tools.trees import Codec, Tree, listed, numbered, same_values
from ..mpo.arrays import (
    ScaledMPO,
    distance,
    identity_arrays,
    mirrored,
    normalised,
    overlap,
    phase_between,
)
from ..mpo.dense import contracted
from ..mpo.product import adjoint
from .factors import Factor, MPOFactor, factor_from_tree
from .sums import sum_graph

# A part of an operator with a smaller share of its weight leaves too few digits in a Gram matrix.
_FAINT_WEIGHT = 1e-7


class Term(NamedTuple):
    """A number times factors on disjoint sites, from left to right."""

    coefficient: complex
    factors: tuple[Factor, ...]


@dataclass(frozen=True, eq=False)
class LocalOperator:
    """If there are several terms, every factor is a matrix on one site."""

    terms: tuple[Term, ...]
    local_dim: int
    name: str

    def __eq__(self, other: object) -> bool:
        """Equal terms make equal operators, however they were spelt."""
        return isinstance(other, LocalOperator) and same_values(self.to_tree(), other.to_tree(), 0)

    @cached_property
    def sites(self) -> range:
        first = min(term.factors[0].first_site for term in self.terms)
        return range(first, max(term.factors[-1].sites.stop for term in self.terms))

    @cached_property
    def mpo(self) -> ScaledMPO:
        """The operator on `sites`. Every floating-point method starts from this."""
        return _product_mpo(self) if len(self.terms) == 1 else _sum_mpo(self)

    @cached_property
    def is_diagonal(self) -> bool:
        return all(factor.is_diagonal for term in self.terms for factor in term.factors)

    @property
    def has_only_zero_terms(self) -> bool:
        return not any(
            coefficient and all(factor.as_matrix().entries.any() for factor in factors)
            for coefficient, factors in self.terms
        )

    @property
    def discarded_weight(self) -> float:
        """What earlier evolutions of its factors had lost."""
        kept = [sum(math.log1p(-f.discarded_weight) for f in factors) for _, factors in self.terms]
        return 0.0 - math.expm1(min(kept))

    @property
    def mpo_factors(self) -> list[MPOFactor]:
        return [f for term in self.terms for f in term.factors if isinstance(f, MPOFactor)]

    @property
    def undecayed_error(self) -> float:
        return sum(factor.undecayed_error for factor in self.mpo_factors)

    def agrees_with(self, other: "LocalOperator") -> bool:
        """Whether both are the same to rounding error, even as a matrix and as an MPO."""
        if self == other:
            return True
        if (self.sites, self.local_dim) != (other.sites, other.local_dim):
            return False
        phase = phase_between(self.mpo.arrays, other.mpo.arrays)
        return (
            phase is not None
            and abs(phase - 1) + abs(self.mpo.exponent - other.mpo.exponent) < REPRODUCIBILITY
        )

    @cached_property
    def is_hermitian(self) -> bool:
        phase = phase_between(self.mpo.arrays, adjoint(self.mpo.arrays))
        return phase is not None and abs(phase - 1) < REPRODUCIBILITY

    @cached_property
    def is_mirror_symmetric(self) -> bool:
        """Whether reflection about the middle site leaves the operator as it is."""
        arrays = self.mpo.arrays
        phase = phase_between(arrays, mirrored(arrays))
        return len(arrays) % 2 == 1 and phase is not None and phase.real > 0

    @cached_property
    def traceless_share(self) -> float:
        """The share of tr(O†O) that is not the identity, and so evolves."""
        arrays, identity = self.mpo.arrays, identity_arrays(self.local_dim, len(self.sites))
        return distance(arrays, identity, overlap(identity, arrays)) ** 2

    @property
    def is_near_identity(self) -> bool:
        """Whether all Schmidt weights but the first are so small that rounding can decide them."""
        return ROUNDING_WEIGHT < self.traceless_share < _FAINT_WEIGHT

    @cached_property
    def has_faint_terms(self) -> bool:
        """Whether a coefficient, an entry or a difference of diagonal entries is faint."""
        sizes = np.abs([coefficient for coefficient, _ in self.terms])
        entries = [
            np.concatenate([np.ravel(matrix), np.diff(np.diagonal(matrix))])
            for _, factors in self.terms
            for matrix in (factor.as_matrix().matrix for factor in factors)
        ]
        ranges = [np.abs(values[values != 0]) for values in (sizes, *entries)]
        return any(len(some) and some.min() < _FAINT_WEIGHT**0.5 * some.max() for some in ranges)

    def moved(self, new_site: Callable[[int], int]) -> "LocalOperator":
        """With each factor starting on the `new_site` of its first site."""
        terms = tuple(
            Term(coefficient, tuple(f._replace(first_site=new_site(f.first_site)) for f in factors))
            for coefficient, factors in self.terms
        )
        return LocalOperator(terms, self.local_dim, self.name)

    def as_floats(self) -> "LocalOperator":
        """With every exact entry rounded, as a file holds it."""
        return self.from_tree(self.to_tree())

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


OPERATOR = Codec(LocalOperator.to_tree, LocalOperator.from_tree)


def _product_mpo(operator: LocalOperator) -> ScaledMPO:
    ((coefficient, factors),) = operator.terms
    arrays: list[np.ndarray] = []
    exponent = math.log10(abs(coefficient)) if coefficient else -math.inf
    for factor in factors:
        part = factor.to_mpo(operator.local_dim)
        gap = factor.first_site - operator.sites[0] - len(arrays)
        arrays += identity_arrays(operator.local_dim, gap) + part.arrays
        exponent += part.exponent
    arrays[-1] = arrays[-1] * (coefficient / abs(coefficient) if coefficient else 1)
    return ScaledMPO(arrays, exponent)


def _sum_mpo(operator: LocalOperator) -> ScaledMPO:
    d, arrays = operator.local_dim, []
    largest = max(abs(coefficient) for coefficient, _ in operator.terms) or 1
    terms = [Term(coefficient / largest, factors) for coefficient, factors in operator.terms]
    for edges in sum_graph(terms, operator.sites):
        left, right = max(e.left for e in edges) + 1, max(e.right for e in edges) + 1
        require_memory(
            64 * left * right * d**2, f"a sum with bond dimension {left}", "use fewer terms"
        )
        array = np.zeros((left, right, d, d), complex)
        for edge in edges:
            matrix = edge.factor.as_matrix().matrix if edge.factor else np.eye(d)
            array[edge.left, edge.right] += edge.coefficient * matrix
        arrays.append(array if array.imag.any() else array.real)
    arrays, exponent = normalised(arrays)
    # What is left of terms that cancel, as in "N - |1><1|", is rounding error.
    sizes = [
        np.log10(
            abs(coefficient)
            * math.prod(np.linalg.norm(f.as_matrix().matrix) / d**0.5 for f in factors)
            or SMALLEST_FLOAT
        )
        for coefficient, factors in terms
    ]
    if exponent < max(sizes) + math.log10(ROUNDING_AMPLITUDE):
        return ScaledMPO(identity_arrays(d, len(arrays)), -math.inf)
    return ScaledMPO(arrays, exponent + math.log10(largest))
