"""The spectrum at a cut, from Gram matrices that are the same on every bond."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...mpo import gram
from ...mpo.schmidt import CoupledGrams
from .cuts import Cut, Pairs, pairs_at
from .differences import Differences, difference_matrix, earlier_importances
from .levels import Levels, ancestry, weighed_levels


class Weighty(NamedTuple):
    """The states of a bond that matter, and the weight below which their ancestors do not."""

    pairs: Pairs
    threshold: float


def weighty_states(cut: Cut, loss: float) -> Weighty:
    """All but the lightest, whose paths together weigh at most `loss`."""
    # Each control state loses a few times the threshold on each level, at the edges of its run.
    n_runs = len(cut.halves[0].order) * sum(cut.n_sites) / 4
    threshold = loss / (8 * n_runs)
    pairs = pairs_at(cut, threshold / 8)
    weights = pairs.weights(0) * pairs.weights(1)
    order = np.argsort(weights)
    return Weighty(pairs.select(np.sort(order[np.cumsum(weights[order]) > loss / 2])), threshold)


def whole_weight(cut: Cut) -> float:
    """The sum over all paths of their squared values, over 2 for each site."""
    pairs = pairs_at(cut, 1e-25)
    return float(pairs.weights(0) @ pairs.weights(1))


def plain_grams(states: Weighty) -> tuple[csr_array, csr_array]:
    """Those of the left and of the right parts."""
    pairs, threshold = states
    left, right = (
        _gram(pairs.levels[side], pairs.labels(side), pairs.weights(1 - side), threshold)
        for side in (0, 1)
    )
    return left, right


def is_between_markers(
    cut: Cut, differences: tuple[Differences, Differences], states: Weighty
) -> bool:
    """Whether no left or right part that needs differences has passed both of its markers.

    Such a part is a whole operator, and overlaps with all others, whatever difference is taken.
    """
    return not any(
        cut.halves[1 - side].is_idle[control] and differences[side].recurrences[control]
        for control in np.unique(states.pairs.labels(0)[0])
        for side in (0, 1)
    )


def banded_grams(
    cut: Cut, differences: tuple[Differences, Differences], states: Weighty
) -> CoupledGrams:
    """Those of the differences of the parts, with the matrix that couples the two sides.

    A part is a sum of differences of earlier states, so those join the bond. They have no partner.
    """
    pairs, threshold = states
    importances, earlier = [], []
    for side, levels in enumerate(pairs.levels):
        own = np.zeros(len(levels.weights))
        own[pairs.numbers[side]] = pairs.weights(1 - side)
        importances.append(earlier_importances(levels, differences[side], own))
        earlier.append(
            np.flatnonzero((importances[side] * levels.weights > threshold) & (own == 0))
        )
    # The left half's labels name every state. In their order, both matrices Q are triangular.
    labels = np.hstack(
        [
            pairs.labels(0),
            pairs.levels[0].labels(earlier[0]),
            cut.paired(1, pairs.levels[1].labels(earlier[1])),
        ]
    )
    order = np.lexsort(labels[::-1])
    grams, matrices, sizes = [], [], []
    for side, levels in enumerate(pairs.levels):
        extra = [found if n == side else np.full_like(found, -1) for n, found in enumerate(earlier)]
        numbers = np.concatenate([pairs.numbers[side], *extra])[order]
        used = np.flatnonzero(numbers >= 0)
        changed = weighed_levels(differences[side].half, cut.limits(side), threshold / 8)
        matrix = _gram(
            changed, levels.labels(numbers[used]), importances[side][numbers[used]], threshold
        )
        grams.append(_spread_out(matrix, used, len(numbers)))
        matrices.append(difference_matrix(levels, differences[side], numbers))
        sizes.append(
            [np.append(column, 0)[numbers] for column in (levels.weights, importances[side])]
        )
    # Where a part is missing, the importance of its partner stands for its weight.
    weights = np.maximum(sizes[0][0], sizes[1][1]), np.maximum(sizes[1][0], sizes[0][1])
    coupling = csr_array(matrices[0] @ matrices[1].T)
    return CoupledGrams(grams[0], grams[1], weights, coupling, len(pairs.numbers[0]))


def _gram(
    levels: Levels, labels: np.ndarray, importances: np.ndarray, threshold: float
) -> csr_array:
    half = ancestry(levels, labels, importances, threshold)
    matrix = gram.stationary(half.tensor, half.start, half.importances, threshold)
    found = np.flatnonzero(half.targets >= 0)
    return _spread_out(matrix[half.targets[found]][:, half.targets[found]], found, labels.shape[1])


def _spread_out(matrix: csr_array, places: np.ndarray, size: int) -> csr_array:
    """A larger matrix that has these rows and columns at the ascending `places`."""
    starts = matrix.indptr[np.searchsorted(places, np.arange(size + 1))]
    return csr_array(
        (matrix.data, places[matrix.indices].astype(starts.dtype), starts), (size, size)
    )
