"""The Gram matrices from which the spectrum at a cut follows.

At a cut, O = Σ L_i ⊗ R_i over the bond states i. The Schmidt weights are the eigenvalues of
G_L G_R^T, where G_L[i, k] = tr(L_i† L_k)/2^n, and likewise on the right. Each half has the same
tensor on every site, so its Gram matrix is the fixed point of its transfer matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ..._tools.precision import MACHINE_EPSILON
from ...mpo import gram
from ...mpo.schmidt import CoupledGrams
from .cuts import Cut, Pairs, pairs_at
from .differences import Differences, difference_matrix, environments_of_differences
from .half_states import HalfStates, half_tensor, weigh_states


class KeptStates(NamedTuple):
    """The states of a bond that pruning keeps, and the threshold for the states that lead there."""

    pairs: Pairs
    threshold: float


def kept_states(cut: Cut, loss: float) -> KeptStates:
    """Drop the lightest states of the bond, whose paths together weigh at most `loss`.

    Half of the loss is allowed for the states at the cut, and the rest for those on the way to it.
    There, each control state has a run for each of about t values of j_own. Weights fall steeply
    along a run, so about one threshold is lost at each of its 2 ends, in each of the 2 halves.
    """
    n_runs = len(cut.halves[0].order) * sum(cut.n_sites) / 4  # the window has about 4t sites
    threshold = (loss / 2) / (2 * 2 * n_runs)
    pairs = pairs_at(cut, threshold / _heaviest_part(cut))
    weights = pairs.weights(0) * pairs.weights(1)
    order = np.argsort(weights)
    return KeptStates(pairs.select(np.sort(order[np.cumsum(weights[order]) > loss / 2])), threshold)


def whole_weight(cut: Cut) -> float:
    """The sum of |value|² / 2^L over all paths, which is tr(O†O)/2^L if no two paths overlap."""
    # A counter has fewer values than there are sites, so the states left out add up to rounding.
    most_states = len(cut.halves[0].order) * sum(cut.n_sites) ** 2
    pairs = pairs_at(cut, MACHINE_EPSILON / (most_states * _heaviest_part(cut)))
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

    Both halves number their states by one list, so that O = L^T R = D^T X^-T D'. A part L = Q^-1 D
    is a sum over the differences of earlier states, so a half needs more than the kept states.
    Where only one half needs a state, the other has a part 0 there, and a row of the identity in Q.
    """
    pairs, threshold = states
    numbers, environments = zip(
        *(_needed_differences(states, differences[side], side) for side in (0, 1)), strict=True
    )
    labels = [pairs.halves[side].labels(numbers[side]) for side in (0, 1)]
    # The list is in order of the left half's labels, in which Q and Q'^T are lower triangular.
    on_left = np.hstack([labels[0], cut.paired(1, labels[1])])
    on_left -= on_left.min(axis=1, keepdims=True)
    keys = np.ravel_multi_index(tuple(on_left), on_left.max(axis=1) + 1)
    listed, all_places = np.unique(keys, return_inverse=True)
    places, size = np.split(all_places, [len(numbers[0])]), len(listed)

    def of_one_half(side: int) -> tuple[csr_array, csr_array]:
        lightest, n_needed = threshold / _heaviest_part(cut), len(numbers[side])
        differenced = weigh_states(differences[side].half, cut.limits(side), lightest)
        overlaps = _gram(differenced, labels[side], environments[side], threshold)
        q = difference_matrix(pairs.halves[side], differences[side], numbers[side])
        move = _moving(np.arange(n_needed), places[side], (size, n_needed))
        return move @ overlaps @ move.T, eye_array(size) + move @ (q - eye_array(n_needed)) @ move.T

    (left, q_left), (right, q_right) = cut.for_both_sides(of_one_half)
    # In O, a difference multiplies its environment. So the size of the left factor of a state is
    # that of its left part, or of the environment of its right part if that is larger or alone.
    sizes = np.zeros((2, size))  # the axes are (side, state)
    for side in (0, 1):
        np.maximum.at(sizes[side], places[side], pairs.halves[side].weights[numbers[side]])
        np.maximum.at(sizes[1 - side], places[side], environments[side])
    n_in_both = len(all_places) - size
    return CoupledGrams(left, right, (sizes[0], sizes[1]), csr_array(q_left @ q_right.T), n_in_both)


def _needed_differences(
    states: KeptStates, differences: Differences, side: int
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the states of one half whose differences matter, and their environments."""
    pairs, half = states.pairs, states.pairs.halves[side]
    at_cut = np.zeros(len(half.weights))
    at_cut[pairs.numbers[side]] = pairs.weights(1 - side)
    environments = environments_of_differences(half, differences, at_cut)
    numbers = np.flatnonzero((at_cut > 0) | (environments * half.weights > states.threshold))
    return numbers, environments[numbers]


def _heaviest_part(cut: Cut) -> float:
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
    move = _moving(half.targets[reached], reached, (len(half.targets), matrix.shape[0]))
    return move @ matrix @ move.T


def _moving(old: np.ndarray, new: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """The matrix that moves the entries of a vector from the places `old` to the places `new`."""
    return csr_array((np.ones(len(old)), (new.astype(np.int32), old.astype(np.int32))), shape)
