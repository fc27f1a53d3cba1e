"""An operator as a canonical matrix product state over an operator basis.

::

    O = phase * 10**exponent *  B0 -- B1 -- B2 -- ... -- Bn
                                |     |     |            |     indices of an `OperatorBasis`

Tensors have legs (left, physical, right) and orthonormal rows. `values[i]` holds the Schmidt values
on the bond left of tensor i. With both at hand, gates can act anywhere without inverting a small
number (Hastings' form of TEBD). The identity lies outside the stored window.

With a conserved charge, the left state and the physical index fix the charge of the right state. So
the tensors are *packed*: their last index only counts the right states of that charge, and is
padded with zeros. Without charges, that is the plain tensor.

A `mirrored` MPS stands for an operator that is symmetric about its first tensor. It stores that
centre, which has norm 1, and the right half; the left half is the right half read backwards. An
update need only ask whether a tensor `is_centre`.

With an `edge_depth`, the window is cut out of a background that repeats every two sites. Cuts that
lie less deep in the window, or outside it, are then read at that depth.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy.sparse import diags_array

from .._tools.memory import require_memory
from .._tools.precision import ROUNDING_WEIGHT
from .operator_basis import OperatorBasis
from .scans import OnDemand
from .spectra import Spectrum
from .stored import SMALL_MATRIX, Matrix, SiteTensor

_LISTS = ("tensors", "values", "charges", "parities")


@dataclass
class CanonicalMPS:
    """A `StoredOperator`. A step updates a `copy`, so the one that a result holds never changes."""

    can_cancel: ClassVar[bool] = False
    bond_is_bound: ClassVar[bool] = False
    first_site: int
    tensors: list[np.ndarray]
    values: list[np.ndarray]
    charges: list[np.ndarray]  # on each bond, ascending: the total charge to its left
    basis: OperatorBasis
    exponent: float = 0.0  # -inf for the zero operator
    phase: complex = 1
    discarded_weight: float = 0.0
    # Noise shrinks the operator, and need not shrink its errors. This is the share of tr(O†O) that
    # they would then have beyond `discarded_weight`.
    undecayed_error: float = 0.0
    # If O -> O† pairs the charges q and -q, the sign that it gives each state of each bond.
    parities: list[np.ndarray] = field(default_factory=list)
    mirrored: bool = False
    edge_depth: int = 0
    shown_sites: range | None = None  # if the user sees more than the window, such as a whole chain

    @property
    def window(self) -> range:
        """The sites that have tensors, including the left half of a mirrored MPS."""
        stop = self.first_site + len(self.tensors)
        return range(2 * self.first_site + 1 - stop if self.mirrored else self.first_site, stop)

    @property
    def sites(self) -> range:
        return self.shown_sites or self.window

    @property
    def is_diagonal(self) -> bool:
        return len(self.basis.matrices) == self.basis.local_dim

    @property
    def n_halves(self) -> int:
        """How often each bond, and each tensor but the centre, occurs in the operator."""
        return 2 if self.mirrored else 1

    def is_centre(self, index: int) -> bool:
        return self.mirrored and index == 0

    def copy(self) -> Self:
        """An MPS that can be updated freely. Arrays are shared, as none is ever changed."""
        return replace(self, **{name: getattr(self, name).copy() for name in _LISTS})

    def right_half(self) -> Self:
        """The mirrored version of an MPS that is symmetric about its middle site."""
        middle = len(self.tensors) // 2
        # The overlap of the left half with the reflected right half becomes part of the centre.
        overlap = np.ones((1, 1))
        for left, right in zip(self.tensors[:middle], self.tensors[:middle:-1], strict=True):
            overlap = np.einsum("ba,asc,dsb->dc", overlap, left, right.conj(), optimize=True)
        half = {name: getattr(self, name)[middle:] for name in _LISTS}
        half["tensors"][0] = np.tensordot(overlap, self.tensors[middle], 1)  # dc,csb->dsb
        return replace(self, first_site=self.first_site + middle, mirrored=True, **half)

    def set_tensors(self, tensors: list[np.ndarray]) -> None:
        """Take tensors in any gauge, without charges. Their Schmidt values are yet to be found."""
        self.tensors, self.values = tensors, [np.ones(1)] * (len(tensors) + 1)
        self.charges = [np.zeros(size, np.int64) for size in [*map(len, tensors), 1]]

    def extend(self, sites: range) -> None:
        """Store the identity explicitly until the window covers `sites`."""
        before = 0 if self.mirrored else max(0, self.first_site - sites.start)
        after = max(0, sites.stop - self.window.stop)
        if not (added := before + after):
            return
        require_memory(500 * added, f"a window of {len(sites)} sites", "use fewer sites")
        identity = self.basis.identity.reshape(1, -1, 1).astype(self.tensors[0].dtype)
        self.tensors = [identity] * before + self.tensors + [identity] * after
        for on_bonds in (self.values, self.charges, self.parities):
            on_bonds[:] = on_bonds[:1] * before + on_bonds + on_bonds[-1:] * after
        self.first_site -= before

    def make_complex(self) -> None:
        if np.isrealobj(self.tensors[0]):
            self.parities = []  # complex tensors would need another basis of the paired states
        self.tensors = [tensor.astype(complex, copy=False) for tensor in self.tensors]

    def absorb(self, index: int, matrices: np.ndarray) -> float:
        """Multiply a tensor's right bond by one matrix, or by one for each physical index.

        The centre of a mirrored MPS is normalised again. It returns the norm that it divided by.
        """
        norm, tensor = 1.0, self.tensors[index].transpose(1, 0, 2) @ matrices  # sab,sbc->sac
        if self.is_centre(index):
            tensor = np.swapaxes(matrices, -1, -2) @ tensor  # sad,sac->sdc
            norm = float(np.linalg.norm(tensor))
            tensor /= norm
        self.tensors[index] = np.ascontiguousarray(tensor.transpose(1, 0, 2))
        return norm

    def record_loss(self, share: float) -> None:
        """Note that a truncation has dropped this share of what was left."""
        for _ in range(self.n_halves):
            self.discarded_weight += share * (1 - self.discarded_weight)
            self.exponent += math.log1p(-share) / math.log(100)

    def record_decay(self, log_norm: float, lost_before: float) -> None:
        """Note that noise has multiplied the norm by 10**log_norm, after this discarded weight."""
        errors = self.undecayed_error + lost_before + ROUNDING_WEIGHT
        self.undecayed_error = min(errors * 100 ** min(-log_norm, 100), 1e100) - lost_before

    def dense_tensor(self, index: int) -> np.ndarray:
        """Tensor `index`, with its last index running over the whole right bond."""
        packed, (left, right) = self.tensors[index], self.charges[index : index + 2]
        if packed.shape[2] == len(right):
            return packed
        dense = np.zeros((*packed.shape[:2], len(right)), packed.dtype)
        for rows, columns in charge_blocks(left, self.basis, right):
            dense[rows, columns] = packed[rows, : columns.stop - columns.start]
        return dense

    def weighted_tensor(self, index: int) -> np.ndarray:
        """Tensor `index` between orthonormal bases on both sides."""
        if self.is_centre(index):
            return self.tensors[0]
        return self.values[index][:, np.newaxis, np.newaxis] * self.tensors[index]

    def support(self, tolerance: float, depth: int) -> range:
        """The window, less up to `depth` sites at each end on which the operator is the identity.

        A site counts as such if the other basis operators weigh at most `tolerance` there.
        """
        identity, last = self.basis.identity, len(self.tensors) - 1

        def count_identities(indices: range) -> int:
            for count, index in enumerate(indices):
                tensor = self.weighted_tensor(index)
                rest = tensor - np.outer(identity, identity) @ tensor  # ts,asb->atb
                if np.vdot(rest, rest).real > tolerance:
                    return count
            return len(indices)

        left = count_identities(range(min(depth, last + 1)))
        right = count_identities(range(last, max(last - depth, -1), -1))
        return range(self.window.start + left, self.window.stop - right)

    def site_tensors(self, state_bound: np.ndarray | None = None) -> Sequence[SiteTensor]:
        def at(place: int) -> SiteTensor:
            index = self.window[place] - self.first_site
            tensor = self.dense_tensor(index) if index >= 0 else self.tensors[-index].T
            return SiteTensor(self.basis.matrices, list(tensor.swapaxes(0, 1)))

        return OnDemand(len(self.window), at)

    def grams(self, width: int) -> Iterator[tuple[Matrix, Matrix]]:
        # The part that holds the centre carries the Schmidt weights. The other is orthonormal.
        centre = self.first_site
        for first in range(self.window.start - width + 1, self.window.stop):
            last = first + width - 1
            left, right = self._values_at(first - 1), self._values_at(last)
            yield (
                _diagonal(left**2 if first > centre else np.ones(len(left))),
                _diagonal(right**2 if last < centre else np.ones(len(right))),
            )

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        return [len(self._values_at(self._deep_enough(cut))) for cut in cuts]

    stored_bond_sizes = bond_dimensions

    def spectra(self, cuts: Sequence[int]) -> list[Spectrum]:
        return [self._spectrum(self._deep_enough(cut)) for cut in cuts]

    full_spectra = spectra

    def compact(self) -> Self:
        return self

    def answer(self, measurement: str, *arguments: object) -> None:
        return None

    def _spectrum(self, cut: int) -> Spectrum:
        weights = self._values_at(cut) ** 2
        order = np.argsort(-weights, kind="stable")
        if self.basis.modulus:
            return Spectrum(weights[order])
        # A higher digit has a lower Sz. Beyond the window, the charge stays as it is at its ends.
        bond = min(max(cut + 1 - self.first_site, 0), len(self.tensors))
        return Spectrum(weights[order], charges=-self.charges[bond][order])

    def _deep_enough(self, cut: int) -> int:
        if not self.edge_depth:
            return cut
        low, high = self.sites[self.edge_depth], self.sites[-1 - self.edge_depth]
        return min(max(cut, low + (cut - low) % 2), high - (high - cut) % 2)

    def _values_at(self, cut: int) -> np.ndarray:
        bond = cut + 1 - self.first_site
        if self.mirrored and bond < 1:
            bond = 1 - bond
        return self.values[bond] if 0 <= bond < len(self.values) else np.ones(1)


def charge_blocks(
    left: np.ndarray, basis: OperatorBasis, right: np.ndarray
) -> Iterator[tuple[np.ndarray, slice]]:
    """For each charge of the right bond: which (left, physical) lead to it, and its states."""
    reached = basis.wrap(np.add.outer(left, basis.charges))
    for charge, first, count in zip(*np.unique(right, True, return_counts=True), strict=True):
        yield reached == charge, slice(first, first + count)


def _diagonal(entries: np.ndarray) -> Matrix:
    return np.diag(entries) if len(entries) ** 2 <= SMALL_MATRIX else diags_array(entries)
