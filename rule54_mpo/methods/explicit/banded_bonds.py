"""The Gram matrices of many bonds at a long time, from halves that are computed once for all."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array, vstack

from ..._tools.memory import require_memory
from ..._tools.threads import parallel_map
from ...linalg.triangular import between_inverses
from ...mpo.gram import REMEDY, SHARE_OF_THRESHOLD
from ...mpo.schmidt import CoupledGrams
from .banded_halves import BandedHalf, banded_half
from .border import Border, Exits, borders, exits_of
from .cuts import Cut, Pairs, pairs_of
from .differences import Differences, environments_of_differences
from .half_states import CounterLimits, HalfStates, weigh_states
from .halves import without_borders
from .spectra import heaviest_pairs, heaviest_part, moving, threshold_on_the_way


class Side(NamedTuple):
    """What one half contributes to a bond: some of its differences, and then its border."""

    labels: np.ndarray
    gram: csr_array
    q: csr_array
    weights: np.ndarray  # of the parts
    environments: np.ndarray  # of the differences
    at_cut: np.ndarray  # the places of the bond's states, in the same order on both sides


class SharedHalves:
    """The two halves of a machine, as far as some ascending `cuts` of one time need them."""

    def __init__(
        self, cuts: Sequence[Cut], differences: tuple[Differences, Differences], loss: float
    ) -> None:
        self._cuts, self.differences = cuts, differences
        self._farthest = cuts[-1], cuts[0]  # for each side, the cut with the most sites there
        self.threshold, heaviest = threshold_on_the_way(cuts[0], loss), heaviest_part(cuts[0])
        halves, for_both_sides = without_borders(cuts[0].halves), cuts[0].for_both_sides

        def weighed(side: int) -> HalfStates:
            limits = CounterLimits.of_own(
                self._farthest[side].limits(side).largest_own, halves[side]
            )
            return weigh_states(halves[side], limits, self.threshold / heaviest)

        self._weighed = for_both_sides(weighed)
        self.pairs = parallel_map(
            lambda cut: heaviest_pairs(pairs_of(cut, *self._weighed), loss),
            cuts,
            [cut.cost for cut in cuts],
        )
        self._exits: list[Exits] = [exits_of(cuts[0], side) for side in (0, 1)]
        exit_bonds = [self._exits[n].bonds(self._farthest[n], self._weighed[n]) for n in (0, 1)]

        def banded(side: int) -> BandedHalf:
            reach = [int(pairs.labels(side)[1].max(initial=0)) for pairs in self.pairs]
            largest = max(*reach, *exit_bonds[side].values(), 0)
            return banded_half(differences[side], largest, heaviest, self.threshold)

        self.halves: list[BandedHalf] = for_both_sides(banded)

    def bonds(self) -> Iterator["BandedBond"]:
        """One for each cut."""
        grams = self._cuts[0].for_both_sides(lambda side: self.halves[side].gram())
        found = self._cuts[0].for_both_sides(lambda side: self._borders(side, grams[side]))
        for cut, pairs in zip(self._cuts, self.pairs, strict=True):
            own = [found[side].pop(cut.n_sites[side], None) for side in (0, 1)]
            yield BandedBond(self, cut, pairs, grams, own)

    def _borders(self, side: int, gram: csr_array) -> dict[int, Border]:
        wanted, found = {cut.n_sites[side] for cut in self._cuts}, {}
        arguments = self._exits[side], self._weighed[side], self.halves[side], gram
        for n_sites, border in borders(self._farthest[side], *arguments):
            if n_sites in wanted:
                require_memory(16 * border.overlaps.nnz, "the states near a front", REMEDY)
                found[n_sites] = border
        return found


class BandedBond(NamedTuple):
    shared: SharedHalves
    cut: Cut
    pairs: Pairs  # without the states of the borders
    grams: Sequence[csr_array]  # of all differences of each half
    borders: Sequence[Border | None]

    @property
    def threshold(self) -> float:
        return self.shared.threshold

    def sides(self) -> list[Side]:
        """The states at the cut are the pairs, the left border, and the right border."""
        chosen = [self._heavy_border(side) for side in (0, 1)]
        return self.cut.for_both_sides(lambda side: self._side(side, chosen))

    def _heavy_border(self, side: int) -> Border:
        other, border = self.pairs.halves[1 - side], self.borders[side]
        if border is None:
            n_columns = self.grams[side].shape[0]
            return Border(np.zeros((3, 0), int), csr_array((0, n_columns)), np.zeros((0, 0)))
        weights = border.gram.diagonal().real * other.weights[other.numbers(border.partners)]
        kept = np.flatnonzero(weights > self.shared.threshold)
        return Border(border.partners[:, kept], border.overlaps[kept], border.gram[kept][:, kept])

    def _needed(self, side: int, on_bond: np.ndarray, at_cut: np.ndarray) -> tuple:
        """The numbers of the states whose differences make up the parts, and their environments.

        The factors of a recurrence act in turn, and may pass through a state that has a difference
        but no part. So the environments are carried over the states of the differences.
        """
        parts, threshold = self.pairs.halves[side], self.shared.threshold
        states = self.shared.halves[side].states.up_to(int(on_bond[1].max(initial=0)))
        given = np.zeros(len(states.weights))
        given[states.numbers(on_bond)] = at_cut
        environments = environments_of_differences(states, self.shared.differences[side], given)
        reached = np.flatnonzero((given > 0) | (environments * states.weights > threshold))
        numbers, environments = parts.numbers(states.labels(reached)), environments[reached]
        is_heavy = (numbers >= 0) & (environments * parts.weights[numbers] > threshold)
        is_needed = (given[reached] > 0) | is_heavy
        return numbers[is_needed], environments[is_needed]

    def _side(self, side: int, both: list[Border]) -> Side:
        pairs, half, own, facing = self.pairs, self.shared.halves[side], both[side], both[1 - side]
        states, other = pairs.halves[side], pairs.halves[1 - side]
        partners = states.numbers(facing.partners)
        at_cut = np.append(pairs.weights(1 - side), facing.gram.diagonal().real)
        on_bond = states.labels(np.append(pairs.numbers[side], partners))
        numbers, environments = self._needed(side, on_bond, at_cut)
        rows = half.rows_of(labels := states.labels(numbers))
        assert (rows >= 0).all(), "a difference weighs at least as much as its part"
        gram, q = self.grams[side][rows][:, rows], half.q[rows][:, rows]
        if n_border := len(own.gram):
            overlaps = own.overlaps[:, rows]
            gram = block_array([[gram, overlaps.conj().T], [overlaps, own.gram]], format="csr")
            q = block_diag([q, eye_array(n_border)], "csr")
        places = [numbers.searchsorted(pairs.numbers[side]), numbers.searchsorted(partners)]
        places.insert(1 + side, len(numbers) + np.arange(n_border))
        return Side(
            np.hstack([labels, self.cut.paired(1 - side, own.partners)]),
            gram,
            q,
            np.append(states.weights[numbers], own.gram.diagonal().real),
            np.append(environments, other.weights[other.numbers(own.partners)]),
            np.concatenate(places),
        )


def coupled_grams(cut: Cut, sides: Sequence[Side]) -> CoupledGrams:
    """The Gram matrices of the differences D = Q L and D' = Q' R, and their coupling X = Q Q'^T.

    Both halves number their states by one list, so that O = L^T R = D^T X^-T D'. Where only one
    half needs a state, the other has a part 0 there, and a row of the identity in Q.
    """
    # The list is in order of the left half's labels, in which Q and Q'^T are lower triangular.
    on_left = np.hstack([sides[0].labels, cut.paired(1, sides[1].labels)])
    on_left -= on_left.min(axis=1, keepdims=True)
    keys = np.ravel_multi_index(tuple(on_left), on_left.max(axis=1) + 1)
    listed, all_places = np.unique(keys, return_inverse=True)
    places, size = np.split(all_places, [len(sides[0].weights)]), len(listed)

    def in_the_list(n: int) -> tuple[csr_array, csr_array]:
        side, count = sides[n], len(places[n])
        move = moving(np.arange(count), places[n], (size, count))
        return move @ side.gram @ move.T, eye_array(size) + move @ (
            side.q - eye_array(count)
        ) @ move.T

    (left, q_left), (right, q_right) = cut.for_both_sides(in_the_list)
    # In O, a difference multiplies its environment. So the size of the left factor of a state is
    # that of its left part, or of the environment of its right part if that is larger or alone.
    sizes = np.zeros((2, size))  # the axes are (side, state)
    for n, side in enumerate(sides):
        np.maximum.at(sizes[n], places[n], side.weights)
        np.maximum.at(sizes[1 - n], places[n], side.environments)
    n_in_both = len(all_places) - size
    return CoupledGrams(left, right, (sizes[0], sizes[1]), csr_array(q_left @ q_right.T), n_in_both)


def grams_of_parts(cut: Cut, sides: Sequence[Side], threshold: float) -> list[csr_array]:
    """Those of `spectra.plain_grams`, without the far larger ones of the states on the way."""

    def of_one_side(n: int) -> csr_array:
        side, other = sides[n], sides[1 - n]
        norms, order, strips = np.sqrt(other.weights[other.at_cut]), [], []
        for rows, columns, entries in between_inverses(
            side.q, side.gram, side.at_cut, side.labels[0]
        ):
            sizes = abs(entries.T) * norms[rows]
            is_kept = sizes > SHARE_OF_THRESHOLD * threshold / norms[columns, np.newaxis]
            starts = np.append(0, is_kept.sum(axis=1).cumsum()).astype(np.int32)
            require_memory(40 * starts[-1], "a Gram matrix", REMEDY)
            places = np.broadcast_to(rows.astype(np.int32), is_kept.shape)[is_kept]
            arrays = entries.T[is_kept].conj(), places, starts  # it is Hermitian
            strips.append(csr_array(arrays, (len(columns), len(norms))))
            order.append(columns)
        return vstack(strips, "csr")[np.concatenate(order).argsort()]

    return cut.for_both_sides(of_one_side)
