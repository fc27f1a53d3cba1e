"""The measurements' view of a sparse operator on qubits: its tensors, Gram matrices and spectra."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._tools.progress import progress
from .._tools.warn import warn
from . import gram
from .alphabet import unit_alphabet
from .scans import backwards
from .sparse import SparseTensor
from .stored import SiteTensor

_UNITS = unit_alphabet(2).matrices
_SMALL_BLOCK = 4000  # entries; a smaller matrix costs less as a dense one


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
    discarded_weight: float
    resolution: float
    known_spectra: dict[int, np.ndarray]

    def sparse_tensors(self, focus: np.ndarray | None = None) -> Sequence[SparseTensor]:
        """As `StoredOperator.tensors`."""
        raise NotImplementedError

    def part_weights(self, bond: int) -> tuple[np.ndarray, np.ndarray]:
        """About the squared norms of the left and of the right part of each state of a bond."""
        raise NotImplementedError

    def require_spectrum_fits(self, bond: int) -> None:
        """Refuse a spectrum that is sure not to fit, before its Gram matrices are carried."""

    def tensors(self, focus: np.ndarray | None = None) -> Sequence[SiteTensor]:
        sparse = self.sparse_tensors(focus)
        return OnDemand(len(sparse), lambda site: _by_letter(sparse[site]))

    def grams(self, width: int) -> Iterator[tuple[csr_array, csr_array]]:
        return self._gram_pairs(0, len(self.window) - width, width)

    def spectra(self, cuts: Sequence[int]) -> list[np.ndarray]:
        if missing := self.inner_bonds([cut for cut in cuts if cut not in self.known_spectra]):
            self.require_spectrum_fits(min(missing, key=lambda n: abs(2 * n - len(self.window))))
            pairs = self._gram_pairs(missing[0], missing[-1], 0)
            for bond, (left, right) in enumerate(pairs, missing[0]):
                if bond in missing:
                    weights = gram.schmidt_weights(left, right, self.resolution)
                    self._check_norm(weights.sum(), left.shape[0])
                    self.known_spectra[self.window[bond - 1]] = weights / weights.sum()
        return [self.known_spectra.get(cut, np.ones(1)) for cut in cuts]

    def inner_bonds(self, cuts: Sequence[int]) -> list[int]:
        """The numbers of the bonds at those cuts that lie within the window."""
        return sorted({cut + 1 - self.window[0] for cut in cuts if cut in self.window[:-1]})

    def _check_norm(self, total: float, n_states: int) -> None:
        """The weights must add up to 1, less what was pruned. That tests the whole calculation."""
        if abs(total - 1) > 10 * (self.discarded_weight + self.resolution * n_states) + 1e-10:
            warn(
                f"the Schmidt weights add up to {total:.12f} instead of 1, so the entropy is less "
                "accurate than discarded_weight suggests; use a smaller cutoff",
            )

    def _gram_pairs(self, first: int, last: int, gap: int) -> Iterator[tuple[csr_array, csr_array]]:
        """For each bond from `first` to `last`, its left Gram matrix and the right one `gap` on."""
        tensors = self.sparse_tensors()

        def leftwards(matrix: csr_array, bond: int) -> csr_array:
            beyond = self.part_weights(bond)[0]
            return gram.push(matrix, tensors[bond].mirrored(), beyond, self.resolution)

        left = right = csr_array(np.ones((1, 1)))
        for bond in progress(range(len(tensors) - 1, last + gap - 1, -1), "right half"):
            right = leftwards(right, bond)
        rights = backwards(right, lambda m, n: leftwards(m, last + gap - 1 - n), last - first)
        for bond in progress(range(last + 1), "left half"):
            if bond:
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
