"""What the exact and the explicit method share: an operator with sparse tensors."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._tools.limits import available_memory
from .._tools.precision import SVD_RESOLUTION
from ..mpo.arrays import normalised
from ..mpo.canonical import CanonicalMPS
from ..mpo.dense import site_arrays
from ..mpo.gram_passes import Pruning, gram_pairs
from ..mpo.operator_basis import matrix_units
from ..mpo.scans import OnDemand
from ..mpo.schmidt import all_weights
from ..mpo.sparse import SparseTensor
from ..mpo.spectra import Spectrum
from ..mpo.stored import SMALL_MATRIX, SiteTensor, StoredOperator
from ..operators.local import LocalOperator
from .base import harmless_cutoff
from .canonical import canonical_form

_FINEST_TOLERANCE = 1e-10
_COARSEST_TOLERANCE = 1e-6  # a coarser one would send even index 1 to be diagonalised
_SMALLEST_CLEAR_WEIGHT = 1e-9  # the eigenvalues give it to seven digits
_LARGEST_BOND = 6000  # its SVD takes a few minutes
_MOST_DENSE_WORK = 3e11  # the sum of the cubed bond dimensions; about ten minutes of passes
_PRODUCT = Spectrum(np.ones(1))


class SparseOperator(StoredOperator):
    """A `StoredOperator`, once a subclass gives its tensors, Gram matrices, spectra and ranks.

    The tensors have tr(O†O)/d^L = 1, less `discarded_weight`. Spectra can take minutes, so each is
    remembered by its cut. None is ever replaced, so no number depends on what was read before it.
    """

    operator: LocalOperator  # at t = 0
    known_spectra: dict[int, Spectrum]
    known_full_spectra: dict[int, Spectrum]
    discarded_weight: float = 0.0
    undecayed_error = 0.0

    @property
    def sites(self) -> range:
        return self.window

    @property
    def phase(self) -> complex:
        return 1

    @property
    def exponent(self) -> float:
        return self.operator.mpo.exponent

    def __getstate__(self) -> dict:
        """What can be rebuilt need not travel between processes."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def sparse_tensors(self, state_bound: np.ndarray | None = None) -> Sequence[SparseTensor]:
        """As `StoredOperator.site_tensors`."""
        raise NotImplementedError

    def grams_at(self, bonds: list[int]) -> Iterator[tuple[int, csr_array, csr_array]]:
        """Each of these ascending bonds, in any order, with the Gram matrices of all its states."""
        raise NotImplementedError

    def find_spectra(
        self, bonds: list[int], tolerance: float | None
    ) -> Iterator[tuple[int, Spectrum]]:
        """Each of these bonds with its spectrum. Without a `tolerance`, it holds the weights."""
        raise NotImplementedError

    def gram_pruning(self) -> Pruning:
        return Pruning()

    def site_tensors(self, state_bound: np.ndarray | None = None) -> Sequence[SiteTensor]:
        sparse = self.sparse_tensors(state_bound)
        return OnDemand(len(sparse), lambda site: _by_matrix_unit(sparse[site]))

    def unpruned_tensors(self) -> Sequence[SiteTensor]:
        return self.site_tensors()

    def grams(self, width: int) -> Iterator[tuple[csr_array, csr_array]]:
        bonds = range(1 - width, len(self.window))
        return gram_pairs(self.sparse_tensors(), bonds, width, self.gram_pruning())

    def spectra(self, cuts: Sequence[int]) -> list[Spectrum]:
        known = self.known_spectra
        if self.operator.is_near_identity:  # its whole entropy lies in the small weights
            known |= self._resolved_spectra(self._inner_cuts(cuts, known))
        # The error of an entropy from determinants need be no smaller than that from pruning.
        tolerance = min(max(_FINEST_TOLERANCE, self.discarded_weight), _COARSEST_TOLERANCE)
        missing = self._inner_cuts(cuts, known)
        sizes = cache(lambda: dict(zip(missing, self.stored_bond_sizes(missing), strict=True)))
        for cut, spectrum in self._spectra_from_grams(missing, tolerance):
            lacks_some = spectrum.determinants or (
                sizes()[cut] <= _LARGEST_BOND and self._could_find_more(cut, spectrum)
            )
            known[cut] = spectrum._replace(is_full=not lacks_some)
        return [known.get(cut, _PRODUCT) for cut in cuts]

    def full_spectra(self, cuts: Sequence[int]) -> list[Spectrum]:
        known = self.known_full_spectra
        known |= self._resolved_spectra(self._inner_cuts(cuts, known))
        # The other bonds are diagonalised, which `spectra` may have done already.
        for cut in self._inner_cuts(cuts, known):
            if cut in self.known_spectra and not self.known_spectra[cut].determinants:
                known[cut] = self.known_spectra[cut]._replace(is_full=True)
        known |= self._spectra_from_grams(self._inner_cuts(cuts, known), None)
        return [known.get(cut, _PRODUCT) for cut in cuts]

    def compact(self) -> StoredOperator:
        return self._canonical

    def answer(self, measurement: str, *arguments: Any) -> Any:
        return None

    def inner_bonds(self, cuts: Sequence[int]) -> list[int]:
        """The numbers of the bonds at those cuts that lie within the window."""
        return [cut + 1 - self.window[0] for cut in self._inner_cuts(cuts, {})]

    def _inner_cuts(self, cuts: Sequence[int], known: dict[int, Spectrum]) -> list[int]:
        inner = self.window[:-1]
        return sorted({cut for cut in cuts if cut in inner and cut not in known})

    def _spectra_from_grams(
        self, cuts: list[int], tolerance: float | None
    ) -> Iterator[tuple[int, Spectrum]]:
        for bond, spectrum in self.find_spectra(self.inner_bonds(cuts), tolerance) if cuts else ():
            yield self.window[bond - 1], spectrum

    def _could_find_more(self, cut: int, eigenvalues: Spectrum) -> bool:
        """Whether `_resolved_spectra` may give more weights than these, or more of their digits."""
        count, smallest = len(eigenvalues.weights), eigenvalues.weights[-1]
        if self.discarded_weight or smallest <= _SMALLEST_CLEAR_WEIGHT:
            return True
        return [count] != self.bond_dimensions([cut])

    def _resolved_spectra(self, cuts: list[int]) -> dict[int, Spectrum]:
        """All the weights, at those of these ascending cuts where they are within reach.

        The eigenvalues of a product of Gram matrices are enough for most entropies, but they lose
        the weights below 1e-14. An SVD of the Gram matrices' square roots usually finds those. If
        it finds fewer weights than the rank, the operator is brought into canonical form by a dense
        pass.
        """
        sizes = zip(cuts, self.stored_bond_sizes(cuts), strict=True)
        if not (cuts := [cut for cut, size in sizes if size <= _LARGEST_BOND]):
            return {}
        ranks, found = dict(zip(cuts, self.bond_dimensions(cuts), strict=True)), {}
        for bond, left, right in self.grams_at(self.inner_bonds(cuts)):
            cut, weights = self.window[bond - 1], all_weights(left, right)
            if weights is None:
                continue
            # Weights that reach down to the rounding error of an SVD may be fewer than the rank.
            may_be_fewer = weights[-1] < 100 * SVD_RESOLUTION
            if len(weights) == ranks[cut] or (may_be_fewer and not self.operator.has_faint_terms):
                found[cut] = Spectrum(weights[: ranks[cut]])
        if (missing := [cut for cut in cuts if cut not in found]) and self._dense_pass_fits():
            found |= zip(missing, self._canonical.spectra(missing), strict=True)
        return found

    def _dense_pass_fits(self) -> bool:
        sizes = np.array(self.stored_bond_sizes(self.window), float)
        return np.sum(sizes**3) < _MOST_DENSE_WORK and 300 * sizes @ sizes < available_memory()

    @cached_property
    def _canonical(self) -> CanonicalMPS:
        """Orthogonal decompositions keep the small weights that Gram matrices square away."""
        arrays = site_arrays(self.unpruned_tensors())
        basis = matrix_units(self.operator.local_dim, self.operator.is_diagonal)
        arrays[0] = arrays[0] * self.phase
        cutoff = harmless_cutoff(self.operator.traceless_share)
        mps = canonical_form(self.window[0], normalised(arrays, self.exponent), basis, cutoff)
        mps.shown_sites = self.sites
        return mps


def _by_matrix_unit(tensor: SparseTensor) -> SiteTensor:
    shape, d = tensor.shape[:2], tensor.shape[2]
    units, indices = matrix_units(d).matrices, d * tensor.upper + tensor.lower
    scaled = tensor._replace(values=tensor.values / np.sqrt(d))
    if shape[0] * shape[1] <= SMALL_MATRIX:
        return SiteTensor(units, list(scaled.to_dense().reshape(*shape, -1).transpose(2, 0, 1)))
    parts = [scaled.select(indices == index) for index in range(d * d)]
    return SiteTensor(units, [csr_array((p.values, (p.left, p.right)), shape) for p in parts])
