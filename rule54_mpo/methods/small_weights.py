"""The smallest Schmidt weights of a sparse operator.

The eigenvalues of a product of Gram matrices are enough for most entropies, but they lose the
weights below 1e-14. An SVD of the Gram matrices' square roots usually finds those. If it finds
fewer weights than the rank, the operator is brought into canonical form by a dense pass.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from .._tools.limits import available_memory
from .._tools.precision import SVD_RESOLUTION
from ..mpo.canonical import CanonicalMPS
from ..mpo.schmidt import all_weights
from ..mpo.spectra import Spectrum
from ..operators.local import LocalOperator

_SMALLEST_CLEAR_WEIGHT = 1e-9  # the eigenvalues give it to seven digits
_LARGEST_BOND = 6000  # its SVD takes a few minutes
_MOST_DENSE_WORK = 3e11  # the sum of the cubed bond dimensions; about ten minutes of passes


class _Sparse(Protocol):
    """What is needed here of a `SparseOperator`."""

    operator: LocalOperator

    @property
    def window(self) -> range: ...
    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]: ...
    def stored_bond_sizes(self, cuts: Sequence[int]) -> list[int]: ...
    def inner_bonds(self, cuts: Sequence[int]) -> list[int]: ...
    def grams_at(self, bonds: list[int]) -> Iterator[tuple[int, csr_array, csr_array]]: ...
    def as_canonical_mps(self) -> CanonicalMPS: ...


def could_find_more(stored: _Sparse, cut: int, eigenvalues: Spectrum) -> bool:
    """Whether `resolved_spectra` may give more weights than these, or more of their digits."""
    if stored.stored_bond_sizes([cut])[0] > _LARGEST_BOND:
        return False
    weights = eigenvalues.weights
    return weights[-1] <= _SMALLEST_CLEAR_WEIGHT or [len(weights)] != stored.bond_dimensions([cut])


def resolved_spectra(stored: _Sparse, cuts: list[int]) -> dict[int, Spectrum]:
    """All the weights, at those of these ascending cuts where they are within reach."""
    sizes = zip(cuts, stored.stored_bond_sizes(cuts), strict=True)
    if not (cuts := [cut for cut, size in sizes if size <= _LARGEST_BOND]):
        return {}
    ranks, found = dict(zip(cuts, stored.bond_dimensions(cuts), strict=True)), {}
    for bond, left, right in stored.grams_at(stored.inner_bonds(cuts)):
        cut, weights = stored.window[bond - 1], all_weights(left, right)
        if weights is None:
            continue
        # Weights that reach down to the rounding error of an SVD may be fewer than the rank.
        ends_in_rounding = weights[-1] < 100 * SVD_RESOLUTION
        if len(weights) == ranks[cut] or (ends_in_rounding and not stored.operator.has_faint_terms):
            found[cut] = Spectrum(weights[: ranks[cut]])
    if (missing := [cut for cut in cuts if cut not in found]) and _dense_pass_fits(stored):
        found |= zip(missing, stored.as_canonical_mps().spectra(missing), strict=True)
    return found


def _dense_pass_fits(stored: _Sparse) -> bool:
    sizes = np.array(stored.stored_bond_sizes(stored.window), float)
    return np.sum(sizes**3) < _MOST_DENSE_WORK and 300 * sizes @ sizes < available_memory()
