"""The Gram matrices from which the spectrum at a cut follows.

At a cut, O = Σ L_i ⊗ R_i over the bond states i. The Schmidt weights are the eigenvalues of
G_L G_R^T, where G_L[i, k] = tr(L_i† L_k)/2^n, and likewise on the right. Each half has the same
tensor on every site, so its Gram matrix is the fixed point of its transfer matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._tools.precision import MACHINE_EPSILON
from ...mpo import gram
from .cuts import Cut, Pairs, pairs_at
from .half_states import HalfStates, half_tensor


class KeptStates(NamedTuple):
    """The states of a bond that pruning keeps, and the threshold for the states that lead there."""

    pairs: Pairs
    threshold: float


def kept_states(cut: Cut, loss: float) -> KeptStates:
    """Drop the lightest states of the bond, whose paths together weigh at most `loss`."""
    threshold = threshold_on_the_way(cut, loss)
    return KeptStates(
        heaviest_pairs(pairs_at(cut, threshold / heaviest_part(cut)), loss), threshold
    )


def heaviest_pairs(pairs: Pairs, loss: float) -> Pairs:
    """Half of the loss is allowed for the states at the cut."""
    weights = pairs.weights(0) * pairs.weights(1)
    order = np.argsort(weights)
    return pairs.select(np.sort(order[np.cumsum(weights[order]) > loss / 2]))


def threshold_on_the_way(cut: Cut, loss: float) -> float:
    """The other half of the loss is allowed for the states that lead to the cut.

    Each control state has a run for each of about t values of j_own. Weights fall steeply along a
    run, so about one threshold is lost at each of its 2 ends, in each of the 2 halves.
    """
    n_runs = len(cut.halves[0].order) * sum(cut.n_sites) / 4  # the window has about 4t sites
    return (loss / 2) / (2 * 2 * n_runs)


def whole_weight(cut: Cut) -> float:
    """The sum of |value|² / 2^L over all paths, which is tr(O†O)/2^L if no two paths overlap."""
    # A counter has fewer values than there are sites, so the states left out add up to rounding.
    most_states = len(cut.halves[0].order) * sum(cut.n_sites) ** 2
    pairs = pairs_at(cut, MACHINE_EPSILON / (most_states * heaviest_part(cut)))
    return float(pairs.weights(0) @ pairs.weights(1))


def plain_grams(cut: Cut, states: KeptStates) -> tuple[csr_array, csr_array]:
    """The Gram matrices of the left parts and of the right parts."""
    pairs, threshold = states
    left, right = cut.for_both_sides(
        lambda n: _gram(pairs.halves[n], pairs.labels(n), pairs.weights(1 - n), threshold)
    )
    return left, right


def heaviest_part(cut: Cut) -> float:
    """The weight with which the heavier half starts, and which its paths then share out.

    A part is weighed before its environment is known, so this stands for the environment's weight.
    """
    return max(float(np.sum(np.abs(half.starts.values) ** 2)) for half in cut.halves)


def _gram(
    states: HalfStates, labels: np.ndarray, environments: np.ndarray, threshold: float
) -> csr_array:
    """The Gram matrix of the parts with these labels. A part that no path reaches is 0."""
    half = half_tensor(states, labels, environments, threshold)
    matrix = gram.stationary(half.tensor, half.start, half.environment_weights, threshold)
    reached = np.flatnonzero(half.targets >= 0)
    move = moving(half.targets[reached], reached, (len(half.targets), matrix.shape[0]))
    return move @ matrix @ move.T


def moving(old: np.ndarray, new: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """The matrix that moves the entries of a vector from the places `old` to the places `new`."""
    return csr_array((np.ones(len(old)), (new.astype(np.int32), old.astype(np.int32))), shape)
