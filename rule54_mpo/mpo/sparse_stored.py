"""The measurements' view of a sparse operator on qubits: its tensors, Gram matrices and spectra."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._tools.interrupts import raise_if_interrupted
from .._tools.progress import progress
from .._tools.trees import Tree
from .._tools.warn import warn
from . import gram
from .alphabet import unit_alphabet
from .scans import backwards
from .schmidt import spectrum_of
from .sparse import SparseTensor
from .spectra import Spectrum
from .stored import SiteTensor

_UNITS = unit_alphabet(2).matrices
_SMALL_BLOCK = 4000  # entries; a smaller matrix costs less as a dense one
_FINEST_TOLERANCE = 1e-10
_COARSEST_TOLERANCE = 1e-6  # a coarser one would send even index 1 to be diagonalised


class NormError(ArithmeticError):
    """tr(O†O) did not come out as it must."""


class OnDemand(Sequence):
    """A sequence whose items are built each time that they are asked for."""

    def __init__(self, length: int, build: Callable[[int], Any]) -> None:
        self._indices, self._build = range(length), build

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        return self._build(self._indices[index])


class SparseOperator:
    """The part of a `StoredOperator` that needs only sparse tensors and their states' weights.

    The tensors have tr(O†O)/2^L = 1, less `discarded_weight`. Gram matrices neglect entries that
    weigh less than `resolution`.
    """

    window: range
    known_spectra: dict[int, Spectrum]
    discarded_weight: float = 0.0
    resolution: float = 0.0

    def sparse_tensors(self, focus: np.ndarray | None = None) -> Sequence[SparseTensor]:
        """As `StoredOperator.tensors`."""
        raise NotImplementedError

    def part_weights(self, bond: int) -> tuple[np.ndarray | None, np.ndarray | None]:
        """About the squared norms of the left and of the right part of each state, if known."""
        return None, None

    @property
    def tolerance(self) -> float:
        """The error that an entropy from determinants may have: no more than pruning causes."""
        return min(max(_FINEST_TOLERANCE, self.discarded_weight), _COARSEST_TOLERANCE)

    def tensors(self, focus: np.ndarray | None = None) -> Sequence[SiteTensor]:
        sparse = self.sparse_tensors(focus)
        return OnDemand(len(sparse), lambda site: _by_letter(sparse[site]))

    def grams(self, width: int) -> Iterator[tuple[csr_array, csr_array]]:
        return self._gram_pairs(1 - width, len(self.window) - 1, width)

    def spectra(self, cuts: Sequence[int], in_full: bool = False) -> list[Spectrum]:
        known = self.known_spectra
        wanted = [cut for cut in cuts if cut not in known or (in_full and known[cut].determinants)]
        if missing := self.inner_bonds(wanted):
            for bond, spectrum in self.find_spectra(missing, None if in_full else self.tolerance):
                known[self.window[bond - 1]] = spectrum
        return [known.get(cut, Spectrum(np.ones(1))) for cut in cuts]

    def find_spectra(
        self, bonds: list[int], tolerance: float | None
    ) -> Iterator[tuple[int, Spectrum]]:
        """Each of these ascending bonds with its spectrum, which is in full if no `tolerance`."""
        for bond, left, right in self.grams_at(bonds):
            yield bond, spectrum_of(left, right, self.resolution, tolerance)

    def grams_at(self, bonds: list[int]) -> Iterator[tuple[int, csr_array, csr_array]]:
        """Each of these ascending bonds with its two Gram matrices, which give the known norm."""
        for bond, (left, right) in enumerate(self._gram_pairs(bonds[0], bonds[-1], 0), bonds[0]):
            if bond in bonds:
                self.check_norm(gram.overlap(left, right), left.shape[0])
                yield bond, left, right

    def compact(self) -> Any:
        return self

    def with_exact_tails(self) -> Any:
        return self

    def squared_norm(self) -> float:
        middle = len(self.window) // 2
        return gram.overlap(*next(self._gram_pairs(middle, middle, 0)))

    def spectra_tree(self) -> Tree:
        return {"spectra": {str(cut): known.to_tree() for cut, known in self.known_spectra.items()}}

    @staticmethod
    def spectra_from_tree(tree: Tree) -> dict[int, Spectrum]:
        return {int(cut): Spectrum.from_tree(saved) for cut, saved in tree["spectra"].items()}

    def inner_bonds(self, cuts: Sequence[int]) -> list[int]:
        """The numbers of the bonds at those cuts that lie within the window."""
        return sorted({cut + 1 - self.window[0] for cut in cuts if cut in self.window[:-1]})

    def check_norm(self, total: float, n_states: int) -> None:
        """The weights must add up to 1, less what was pruned. That tests the whole calculation."""
        if abs(total - 1) > 10 * (self.discarded_weight + self.resolution * n_states) + 1e-10:
            warn(
                f"the Schmidt weights add up to {total:.12f} instead of 1, so the entropy is less "
                "accurate than discarded_weight suggests; use a smaller cutoff",
            )

    def _gram_pairs(self, first: int, last: int, gap: int) -> Iterator[tuple[csr_array, csr_array]]:
        """For each bond from `first` to `last`, its left Gram matrix and the right one `gap` on.

        Bonds beyond the window have the matrix [[1]].
        """
        tensors = self.sparse_tensors()

        def leftwards(matrix: csr_array, bond: int) -> csr_array:
            if bond >= len(tensors):
                return matrix
            beyond = self.part_weights(bond)[0]
            return gram.push(matrix, tensors[bond].mirrored(), beyond, self.resolution)

        left = right = csr_array(np.ones((1, 1)))
        for bond in progress(range(len(tensors) - 1, last + gap - 1, -1), "right half"):
            right = leftwards(right, bond)
            raise_if_interrupted()
        rights = backwards(right, lambda m, n: leftwards(m, last + gap - 1 - n), last - first)
        for bond in progress(range(min(first, 0), last + 1), "left half"):
            if bond > 0:
                beyond = self.part_weights(bond)[1]
                left = gram.push(left, tensors[bond - 1], beyond, self.resolution)
            if bond >= first:
                yield left, next(rights)


def _by_letter(tensor: SparseTensor) -> SiteTensor:
    shape, letters = tensor.shape[:2], 2 * tensor.upper + tensor.lower
    scaled = tensor._replace(values=tensor.values / np.sqrt(2))
    if shape[0] * shape[1] <= _SMALL_BLOCK:
        return SiteTensor(_UNITS, list(scaled.to_dense().reshape(*shape, 4).transpose(2, 0, 1)))
    parts = [scaled.select(letters == letter) for letter in range(4)]
    return SiteTensor(_UNITS, [csr_array((p.values, (p.left, p.right)), shape) for p in parts])
