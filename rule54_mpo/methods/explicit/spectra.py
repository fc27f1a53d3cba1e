"""The Gram matrices from which the spectrum at a cut follows.

At a cut, O = Σ L_i ⊗ R_i over the bond states i. The Schmidt weights are the eigenvalues of
G_L G_R^T, where G_L[i, k] = tr(L_i† L_k)/2^n, and likewise on the right. Each half has the same
tensor on every site, so its Gram matrix is the fixed point of its transfer matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...mpo import gram
from ...mpo.schmidt import CoupledGrams
from .cuts import Cut, Pairs, pairs_at
from .differences import Differences, difference_matrix, environments_of_differences
from .half_states import HalfStates, half_tensor, weigh_states

# A run of states loses a few times the threshold, at its two ends. This many allows for that.
_THRESHOLDS_LOST_PER_RUN = 8
# A part is weighed before its environment is known, which can weigh a few units. So its own weight
# is compared with a threshold that is this many times lower.
_LARGEST_ENVIRONMENT_WEIGHT = 8
# Even 1e9 states of this weight would change a sum of order 1 by no more than its rounding error.
_UNCOUNTED_WEIGHT = 1e-25


class KeptStates(NamedTuple):
    """The states of a bond that pruning keeps, and the threshold for the states that lead there."""

    pairs: Pairs
    threshold: float


def kept_states(cut: Cut, loss: float) -> KeptStates:
    """Drop the lightest states of the bond, whose paths together weigh at most `loss`.

    Half of the loss is allowed for the states at the cut, and the rest for those on the way to it.
    """
    n_runs = len(cut.halves[0].order) * sum(cut.n_sites) / 4  # about t for each control state
    threshold = loss / (_THRESHOLDS_LOST_PER_RUN * n_runs)
    pairs = pairs_at(cut, threshold / _LARGEST_ENVIRONMENT_WEIGHT)
    weights = pairs.weights(0) * pairs.weights(1)
    order = np.argsort(weights)
    return KeptStates(pairs.select(np.sort(order[np.cumsum(weights[order]) > loss / 2])), threshold)


def whole_weight(cut: Cut) -> float:
    """The sum of |value|² / 2^L over all paths, which is tr(O†O)/2^L if no two paths overlap."""
    pairs = pairs_at(cut, _UNCOUNTED_WEIGHT)
    return float(pairs.weights(0) @ pairs.weights(1))


def plain_grams(cut: Cut, states: KeptStates) -> tuple[csr_array, csr_array]:
    """The Gram matrices of the left parts and of the right parts."""
    pairs, threshold = states
    left, right = cut.for_both_sides(
        lambda n: _gram(pairs.halves[n], pairs.labels(n), pairs.weights(1 - n), threshold)
    )
    return left, right


def is_between_markers(
    cut: Cut, differences: tuple[Differences, Differences], states: KeptStates
) -> bool:
    """Whether no left or right part that needs differences has passed both of its markers.

    Such a part is a whole operator, and overlaps with all others, whatever difference is taken.
    """
    return not any(
        cut.halves[1 - side].is_before_marker[control] and differences[side].recurrences[control]
        for control in np.unique(states.pairs.labels(0)[0])
        for side in (0, 1)
    )


def banded_grams(
    cut: Cut, differences: tuple[Differences, Differences], states: KeptStates
) -> CoupledGrams:
    """The Gram matrices of the differences D = Q L and D' = Q' R, and their coupling X = Q Q'^T.

    In these terms O = D^T X^-T D'. A part is a sum of the differences of earlier states, so those
    states are added to the bond. They have no partner in the other half.
    """
    pairs, threshold = states
    environments, earlier = [], []
    for side, half in enumerate(pairs.halves):
        at_cut = np.zeros(len(half.weights))
        at_cut[pairs.numbers[side]] = pairs.weights(1 - side)
        environments.append(environments_of_differences(half, differences[side], at_cut))
        earlier.append(
            np.flatnonzero((environments[side] * half.weights > threshold) & (at_cut == 0))
        )
    # The left half's labels name every state. In their order, both matrices Q are triangular.
    labels = np.hstack(
        [
            pairs.labels(0),
            pairs.halves[0].labels(earlier[0]),
            cut.paired(1, pairs.halves[1].labels(earlier[1])),
        ]
    )
    order = np.lexsort(labels[::-1])

    def of_one_half(side: int) -> tuple:
        half = pairs.halves[side]
        extra = [found if n == side else np.full_like(found, -1) for n, found in enumerate(earlier)]
        numbers = np.concatenate([pairs.numbers[side], *extra])[order]
        used = np.flatnonzero(numbers >= 0)
        changed = weigh_states(
            differences[side].half, cut.limits(side), threshold / _LARGEST_ENVIRONMENT_WEIGHT
        )
        matrix = _gram(
            changed, half.labels(numbers[used]), environments[side][numbers[used]], threshold
        )
        return (
            _embedded(matrix, used, len(numbers)),
            difference_matrix(half, differences[side], numbers),
            np.append(half.weights, 0)[numbers],
            np.append(environments[side], 0)[numbers],
        )

    grams, matrices, weights, partner_weights = zip(*cut.for_both_sides(of_one_half), strict=True)
    # Where a part is missing, the environment weight of its partner stands in for its weight.
    left, right = (np.maximum(weights[side], partner_weights[1 - side]) for side in (0, 1))
    coupling = csr_array(matrices[0] @ matrices[1].T)
    return CoupledGrams(grams[0], grams[1], (left, right), coupling, len(pairs.numbers[0]))


def _gram(
    states: HalfStates, labels: np.ndarray, environments: np.ndarray, threshold: float
) -> csr_array:
    """The Gram matrix of the parts with these labels and environment weights."""
    half = half_tensor(states, labels, environments, threshold)
    matrix = gram.stationary(half.tensor, half.start, half.environment_weights, threshold)
    found = np.flatnonzero(half.targets >= 0)
    return _embedded(matrix[half.targets[found]][:, half.targets[found]], found, labels.shape[1])


def _embedded(matrix: csr_array, indices: np.ndarray, size: int) -> csr_array:
    """A larger matrix that has these rows and columns at the ascending `indices`."""
    starts = matrix.indptr[np.searchsorted(indices, np.arange(size + 1))]
    return csr_array(
        (matrix.data, indices[matrix.indices].astype(starts.dtype), starts), (size, size)
    )
