"""A diagonal operator at one cut as O = u_L^T C u_R, eq. (29) of docs/derivation.md.

The variables u of each half are those of its random walk, once for each boundary class and divided
by the norm of that class. The left half has up to three more at the end, the residuals of eq. (27).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from ....mpo.sparse import concatenated_ranges
from .boundary import BOUNDARY_CLASSES, BoundaryCase
from .left_terms import left_probability, mean_and_residual
from .random_walk import (
    NEGLIGIBLE_PROBABILITY,
    RandomWalk,
    binomial,
    lower_quantile,
)

_MOST_PRUNED_PROBABILITY = 1e-4  # pruning more would save next to nothing
# The norm of eq. (32) accounts for the pruned products but not for the tails of the walks, so each
# tail gets only this fraction of the probability that may be pruned.
_WALK_TAIL_FRACTION = 1e-3


class WalkProducts(NamedTuple):
    """The products 1_a V(n, j) · 1_b V(q, i) of eq. (19), one for each entry of the arrays."""

    case: np.ndarray  # the index of the boundary case (a, b)
    n: np.ndarray
    j: np.ndarray
    q: np.ndarray
    i: np.ndarray
    probability: np.ndarray


class WalkDecomposition(NamedTuple):
    """The sparse matrices from which the Schmidt values follow by eq. (30)."""

    whitening: tuple[list[csr_array], list[csr_array]]  # the diagonal blocks of W_L and of W_R
    coupling: csr_array  # C
    squared_norm: float  # of the pruned operator, by eq. (32)
    norm_error: float  # an estimate of what cutting the walks' tails does to it


def decompose(
    cases: Sequence[BoundaryCase], on_one: complex, step: float, loss: float
) -> WalkDecomposition | None:
    """O = on_one + step * P of eq. (14), without products whose weights in O add up to `loss`.

    None if no product is left, as happens beyond the front. O then acts on the left half alone.
    """
    pruned = min(loss / step**2, _MOST_PRUNED_PROBABILITY)
    tail = max(NEGLIGIBLE_PROBABILITY, _WALK_TAIL_FRACTION * pruned)
    products = _likely_products(cases, pruned)
    if len(products.case) == 0:
        return None
    on_left = sum(case.amplitude**2 * left_probability(case.offset, case.target) for case in cases)

    # The left walk must also hold the V(n*, j) in which eq. (27) expands the terms with m < 0.
    n_star = max(0, min(case.offset for case in cases))
    lowest = int(lower_quantile(n_star, tail))
    j_star = np.arange(lowest, n_star - lowest + 1) if on_left > tail else np.arange(0)
    left_n = np.append(products.n, np.full_like(j_star, n_star))
    left = RandomWalk(left_n, np.append(products.j, j_star), tail)
    right = RandomWalk(products.q, products.i, tail)

    # Each part of O is a sum over k of (left function k) × (coefficient k) × (right function k).
    a = np.array([case.left_class for case in cases])
    b = np.array([case.right_class for case in cases])
    amplitudes = np.array([case.amplitude for case in cases])
    lefts = _in_classes(left.at(products.n, products.j), a[products.case])
    rights = _in_classes(right.at(products.q, products.i), b[products.case])
    coupling = lefts.T @ diags_array(step * amplitudes[products.case]) @ rights
    # The identity is Σ 1_a 1_b, and the indicator of a class is the first of its variables.
    coupling += csr_array((on_one * amplitudes, (a * left.size, b * right.size)), coupling.shape)
    probability = products.probability.sum()
    if len(j_star):
        means, residuals = _left_terms(cases, left, n_star, j_star)
        places = range(len(cases)), b * right.size
        rights = csr_array((step * amplitudes, places), (len(cases), coupling.shape[1]))
        coupling = vstack([coupling + means.T @ rights, residuals.T @ rights])
        probability += on_left

    n_classes = len(BOUNDARY_CLASSES)
    n_residuals = coupling.shape[0] - n_classes * left.size
    left_blocks = [left.whitening] * n_classes + [eye_array(1, format="csr")] * n_residuals
    return WalkDecomposition(
        (left_blocks, [right.whitening] * n_classes),
        csr_array(coupling),
        squared_norm=abs(on_one) ** 2 * (1 - probability) + abs(on_one + step) ** 2 * probability,
        norm_error=4 * step**2 * tail,  # two walks with two tails each
    )


def _likely_products(cases: Sequence[BoundaryCase], pruned: float) -> WalkProducts:
    """The products by rising probability, without the first ones, which add up to `pruned`."""
    by_case = [_products_of(index, case) for index, case in enumerate(cases)]
    products = WalkProducts._make(map(np.concatenate, zip(*by_case, strict=True)))
    order = np.argsort(products.probability)
    rising = products.probability[order]
    kept = order[(np.cumsum(rising) > pruned) & (rising > NEGLIGIBLE_PROBABILITY)]
    return WalkProducts._make(column[kept] for column in products)


def _products_of(index: int, case: BoundaryCase) -> WalkProducts:
    """The products of eq. (19) in one boundary case, except those of negligible probability."""
    m = np.arange(max(0, -case.offset), case.target + 1)
    n, q = m + case.offset, np.maximum(m - len(case.fixed_alphas), 0)
    total = case.target - m - np.cumsum([0, *case.fixed_alphas])[m - q]  # of j and i
    is_likely = binomial(n + q, total) > NEGLIGIBLE_PROBABILITY
    n, q, total = n[is_likely], q[is_likely], total[is_likely]
    # Both j and i = total - j must lie between the quantiles of their walks.
    lowest_j, lowest_i = lower_quantile(n), lower_quantile(q)
    starts = np.maximum(lowest_j, total - (q - lowest_i))
    stops = np.minimum(n - lowest_j, total - lowest_i) + 1
    which, j = concatenated_ranges(starts, stops)
    n, q, i = n[which], q[which], total[which] - j
    probability = case.amplitude**2 * binomial(n, j) * binomial(q, i)
    return WalkProducts(np.full_like(j, index), n, j, q, i, probability)


def _left_terms(
    cases: Sequence[BoundaryCase], walk: RandomWalk, n: int, j: np.ndarray
) -> tuple[csr_array, csr_array]:
    """The two parts of Y in eq. (27), each with one row for each boundary case.

    The conditional mean is given in the left walk's variables, and the rest in the normalised
    residuals, of which there is one for each class unless it vanishes.
    """
    by_class = {case.left_class: (case.offset, case.target) for case in cases}
    parts = [mean_and_residual(offset, target, n, j) for offset, target in by_class.values()]
    means, norms = (np.array(column) for column in zip(*parts, strict=True))
    a = np.array([case.left_class for case in cases])
    in_walk = csr_array(means[a]) @ walk.at(np.full_like(j, n), j)
    return _in_classes(in_walk, a), csr_array(np.diag(norms)[a][:, norms > 0])


def _in_classes(rows: csr_array, classes: np.ndarray) -> csr_array:
    """Multiply each function of a walk by 1_a, which moves its row to the variables of class a."""
    count, size = rows.shape
    columns = rows.indices + size * np.repeat(classes, np.diff(rows.indptr))
    return csr_array((rows.data, columns, rows.indptr), (count, len(BOUNDARY_CLASSES) * size))
