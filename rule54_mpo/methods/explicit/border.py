"""The left parts that have passed both markers, which are a border to the banded Gram matrix.

Such a part B is a whole operator, and overlaps with all others, whatever difference is taken. But
its partner has met no marker, so a bond has only a few of them. Their rows are carried from bond to
bond. On each site they take in the few parts E that pass the second marker there:

    B' = Σ B ⊗ A + Σ E ⊗ A,      E = Σ Q^-1 D,      D' = Σ D ⊗ T,

so <B'† D'> follows from <B† D> and from the Gram matrix of the differences D.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ..._tools.interrupts import raise_if_interrupted
from ...machines.machine import BRA, KET
from ...mpo.gram import SHARE_OF_THRESHOLD
from .banded_halves import BandedHalf
from .cuts import Cut
from .half_states import HalfStates, steps_from, waiting_states


class Border(NamedTuple):
    """The parts B of one half, on one bond."""

    partners: np.ndarray  # the labels of their states in the other half
    overlaps: csr_array  # <B† D>, for all differences D
    gram: np.ndarray  # <B† B>


class Exits(NamedTuple):
    """How one half passes its second marker. The labels are those of the other half."""

    side: int
    of_border: np.ndarray
    of_exits: np.ndarray  # the E
    blocks: np.ndarray  # A, for each physical index, from all B and then all E to the B

    def on(self, cut: Cut) -> tuple[np.ndarray, np.ndarray]:
        """The labels of the E in their own half, and whether each has the parity of this bond."""
        labels = cut.paired(1 - self.side, self.of_exits)
        return labels, cut.halves[self.side].parities[labels[0]] == cut.n_sites[self.side] % 2

    def bonds(self, cut: Cut, states: HalfStates) -> dict[int, int]:
        """Those before the cut on which an E has any weight, with the largest j_own of those E.

        A bond is given by its number of sites in this half.
        """
        found = {}
        for n_sites in range(cut.n_sites[self.side]):
            labels, is_on_bond = self.on(cut.moved(self.side, n_sites))
            if (is_there := is_on_bond & (states.numbers(labels) >= 0)).any():
                found[n_sites] = int(labels[1, is_there].max())
        return found


def exits_of(cut: Cut, side: int) -> Exits:
    """Read backwards, these are the other half's states before its marker and just after it."""
    other = cut.halves[1 - side]
    waiting = waiting_states(other)
    waiting = waiting[:, other.drifts[waiting[0]] > 0]  # the identity has no markers
    sources, rows, reached = steps_from(other, waiting)
    is_exit = ~other.is_before_marker[reached[0]]
    exits = np.unique(reached[:, is_exit], axis=1)
    place = {label: n for n, label in enumerate(zip(*np.hstack([waiting, exits]), strict=True))}
    table, values = other.inner
    blocks = np.zeros((4, len(place), waiting.shape[1]), values.dtype)
    places = np.array([place[label] for label in zip(*reached, strict=True)], int)
    np.add.at(blocks, (2 * table[rows, KET] + table[rows, BRA], places, sources), values[rows])
    return Exits(side, waiting, exits, blocks)


def borders(
    cut: Cut, exits: Exits, weighed: HalfStates, half: BandedHalf, gram: csr_array
) -> Iterator[tuple[int, Border]]:
    """The border of each bond up to this cut, from the first that has one.

    An E counts if it is among the `weighed` states. `gram` is that of the `half`.
    """
    last = cut.n_sites[exits.side]
    if (first := min(exits.bonds(cut, weighed), default=last)) == last:
        return
    tensor, size, n_parts = half.tensor, gram.shape[0], exits.of_border.shape[1]
    sources = (2 * tensor.upper + tensor.lower) * np.int64(size) + tensor.left
    step = csr_array((tensor.values / 2, (sources, tensor.right)), (4 * size, size))
    floor = SHARE_OF_THRESHOLD * half.threshold / half.environment
    overlaps, own = csr_array((n_parts, size)), np.zeros((n_parts, n_parts))
    for n_sites in range(first, last):
        labels, is_on_bond = exits.on(cut.moved(exits.side, n_sites))
        present = np.flatnonzero(is_on_bond & (weighed.numbers(labels) >= 0))
        leaving = half.parts(half.rows_of(labels[:, present]))
        overlaps = vstack([overlaps, _above(floor, leaving @ gram)], "csr")
        used = np.unique(overlaps.indices)
        across = overlaps[:, used].toarray() @ leaving[:, used].T
        own = np.column_stack([np.vstack([own, across[:n_parts].conj().T]), across])
        blocks = exits.blocks[:, np.append(np.arange(n_parts), n_parts + present)]
        own = np.einsum("pab,ac,pcd->bd", blocks.conj(), own, blocks, optimize=True) / 2
        mixed = csr_array(blocks.conj().transpose(2, 0, 1).reshape(4 * n_parts, -1)) @ overlaps
        overlaps = _above(floor, mixed.reshape(n_parts, 4 * size).tocsr() @ step)
        yield n_sites + 1, Border(exits.of_border, overlaps, own)
        raise_if_interrupted()


def _above(floor: float, matrix: csr_array) -> csr_array:
    matrix.data[abs(matrix.data) <= floor] = 0
    matrix.eliminate_zeros()
    return matrix
