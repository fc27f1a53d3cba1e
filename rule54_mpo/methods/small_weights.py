"""The smallest Schmidt weights of a sparse operator that nothing has truncated.

The eigenvalues of a product of Gram matrices are enough for most entropies, but they lose the
weights below 1e-14. When all weights are asked for, an SVD of the Gram matrices' square roots is
tried first. If that does not find as many as the rank, a dense pass along the chain follows.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._tools.limits import available_memory
from .._tools.precision import ROUNDING_WEIGHT, SVD_RESOLUTION
from ..mpo.alphabet import unit_alphabet
from ..mpo.arrays import normalised
from ..mpo.canonical import StoredForm
from ..mpo.dense import site_arrays
from ..mpo.schmidt import all_weights
from ..mpo.sparse_stored import SparseOperator
from ..mpo.spectra import Spectrum
from ..mpo.stored import SiteTensor, StoredOperator
from ..operators.local import LocalOperator
from .base import CIRCUIT_CUTOFF
from .canonical.passes import canonical_form, compress
from .canonical.truncation import Limits

_SMALLEST_CLEAR_WEIGHT = 1e-9  # the eigenvalues give it to seven digits
_LARGEST_BOND = 6000  # its SVD takes a few minutes
_MOST_DENSE_WORK = 3e11  # the sum of the cubed bond dimensions; about ten minutes of passes
_NEAR_IDENTITY = 1e-7  # a smaller traceless share leaves the eigenvalues too few digits


def is_near_identity(operator: LocalOperator) -> bool:
    """Whether all Schmidt weights but the first are so small that rounding decides the entropy."""
    return ROUNDING_WEIGHT < operator.traceless_share < _NEAR_IDENTITY


def has_faint_terms(operator: LocalOperator) -> bool:
    """Whether two states may differ only by a term so small that its square is lost in rounding."""
    sizes = np.abs([coefficient for coefficient, _ in operator.terms])
    entries = [
        np.concatenate([np.ravel(matrix), np.diff(np.diagonal(matrix))])
        for _, factors in operator.terms
        for matrix in (factor.as_matrix().matrix for factor in factors)
    ]
    ranges = [np.abs(values[values != 0]) for values in (sizes, *entries)]
    return any(len(found) and found.min() < _NEAR_IDENTITY**0.5 * found.max() for found in ranges)


class UntruncatedOperator(SparseOperator):
    """A sparse O(t) that knows its ranks, and the `operator` that it was at t = 0."""

    operator: LocalOperator
    sites: range
    phase: complex

    @property
    def exponent(self) -> float:
        return self.operator.mpo.exponent

    def __getstate__(self) -> dict:
        """What can be rebuilt need not travel between processes."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        raise NotImplementedError

    def stored_bond_sizes(self, cuts: Sequence[int]) -> list[int]:
        """Those of the sparse tensors."""
        raise NotImplementedError

    def unpruned_tensors(self) -> Sequence[SiteTensor]:
        return self.tensors()

    def spectra(self, cuts: Sequence[int], in_full: bool = False) -> list[Spectrum]:
        if in_full or is_near_identity(self.operator):
            self._find_all_weights([cut for cut in cuts if self._could_know_more(cut)])
        return [
            spectrum._replace(is_full=not (spectrum.determinants or self._could_know_more(cut)))
            for cut, spectrum in zip(cuts, super().spectra(cuts, in_full), strict=True)
        ]

    def compact(self) -> StoredOperator:
        return self._canonical

    def _could_know_more(self, cut: int) -> bool:
        """Whether weights or their digits may be missing, on a bond small enough to find them."""
        known = self.known_spectra.get(cut)
        if cut not in self.window[:-1] or (known and not known.floor):
            return False
        if self.stored_bond_sizes([cut])[0] > _LARGEST_BOND:
            return False
        return not (
            known
            and len(known.weights)
            and known.weights[-1] > _SMALLEST_CLEAR_WEIGHT
            and [len(known.weights)] == self.bond_dimensions([cut])
        )

    def _find_all_weights(self, cuts: Sequence[int]) -> None:
        if not cuts:
            return
        ranks = dict(zip(cuts, self.bond_dimensions(cuts), strict=True))
        for bond, left, right in self.grams_at(self.inner_bonds(cuts)):
            cut, weights = self.window[bond - 1], all_weights(left, right)
            if weights is None:
                continue
            # Weights that reach down to the rounding error of an SVD may be fewer than the rank.
            ends_in_rounding = weights[-1] < 100 * SVD_RESOLUTION and not has_faint_terms(
                self.operator
            )
            if len(weights) == ranks[cut] or ends_in_rounding:
                self.known_spectra[cut] = Spectrum(weights[: ranks.pop(cut)])
        sizes = np.array(self.stored_bond_sizes(self.window) if ranks else [], float)
        fits = np.sum(sizes**3) < _MOST_DENSE_WORK and 300 * sizes @ sizes < available_memory()
        if ranks and fits:
            self.known_spectra |= zip(ranks, self._canonical.spectra(list(ranks)), strict=True)

    @cached_property
    def _canonical(self) -> StoredForm:
        """Orthogonal decompositions keep the small weights that Gram matrices square away."""
        arrays = site_arrays(self.unpruned_tensors())
        alphabet = unit_alphabet(2, self.operator.is_diagonal)
        arrays[0] = arrays[0] * self.phase
        form = canonical_form(self.window[0], normalised(arrays, self.exponent), alphabet)
        compress(form, Limits(cutoff=CIRCUIT_CUTOFF))
        return StoredForm(form, self.sites)
