"""An operator in canonical form: a matrix product state over an alphabet.

::

    O = phase * 10**exponent *  B0 -- B1 -- B2 -- ... -- Bn
                                |     |     |            |     letters of an `Alphabet`

Tensors have legs (left, letter, right) and orthonormal rows. `values[i]` holds the Schmidt values
on the bond left of tensor i. With both at hand, gates can act anywhere without inverting a small
number (Hastings' form of TEBD). The identity lies outside the stored window.

A `mirrored` form stands for an operator that is symmetric about its first tensor. It stores that
centre, which has norm 1, and the right half; the left half is the right half read backwards.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.sparse import diags_array

from .._tools.trees import Tree, listed, numbered, pack, unpack
from .alphabet import Alphabet
from .spectra import Spectrum
from .stored import Matrix, SiteTensor

_PLAIN_FIELDS = ("first_site", "exponent", "phase", "discarded_weight", "mirrored")


@dataclass
class CanonicalForm:
    first_site: int
    tensors: list[np.ndarray]
    values: list[np.ndarray]
    charges: list[np.ndarray]  # on each bond, ascending: the total charge to its left
    alphabet: Alphabet
    exponent: float = 0.0  # -inf for the zero operator
    phase: complex = 1
    discarded_weight: float = 0.0
    mirrored: bool = False

    @property
    def sites(self) -> range:
        """The stored window, including the left half of a mirrored form."""
        stop = self.first_site + len(self.tensors)
        return range(2 * self.first_site + 1 - stop if self.mirrored else self.first_site, stop)

    def copy(self) -> "CanonicalForm":
        """A form that can be updated freely. Arrays are shared, as none is ever changed."""
        lists = {name: list(getattr(self, name)) for name in ("tensors", "values", "charges")}
        return replace(self, **lists)  # type: ignore[arg-type]


@dataclass(frozen=True)
class StoredForm:
    """A canonical form as a `StoredOperator`.

    With an `edge_depth`, the window is cut out of a background that repeats every two sites. Cuts
    that lie less deep in the window, or outside it, are then read at that depth.
    """

    kind: ClassVar[str] = "chain"
    can_cancel: ClassVar[bool] = False
    bond_is_bound: ClassVar[bool] = False
    form: CanonicalForm
    sites: range
    edge_depth: int = 0

    @property
    def window(self) -> range:
        return self.form.sites

    @property
    def exponent(self) -> float:
        return self.form.exponent

    @property
    def phase(self) -> complex:
        return self.form.phase

    @property
    def discarded_weight(self) -> float:
        return self.form.discarded_weight

    def tensors(self, focus: np.ndarray | None = None) -> list[SiteTensor]:
        form = self.form
        mirror_images = [tensor.T for tensor in form.tensors[:0:-1]] if form.mirrored else []
        return [
            SiteTensor(form.alphabet.matrices, list(tensor.swapaxes(0, 1)))
            for tensor in mirror_images + form.tensors
        ]

    def grams(self, width: int) -> Iterator[tuple[Matrix, Matrix]]:
        # The part that holds the centre carries the Schmidt weights. The other is orthonormal.
        centre = self.form.first_site
        for first in range(self.window.start - width + 1, self.window.stop):
            last = first + width - 1
            left, right = self._values(first - 1), self._values(last)
            yield (
                diags_array(left**2 if first > centre else np.ones(len(left))),
                diags_array(right**2 if last < centre else np.ones(len(right))),
            )

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        return [len(self._values(self._deep_enough(cut))) for cut in cuts]

    stored_bond_sizes = bond_dimensions

    def spectra(self, cuts: Sequence[int], in_full: bool = False) -> list[Spectrum]:
        return [Spectrum(np.sort(self._values(self._deep_enough(cut)) ** 2)[::-1]) for cut in cuts]

    def compact(self) -> Self:
        return self

    with_exact_tails = compact

    def to_tree(self) -> Tree:
        form = self.form
        return {
            "tensors": numbered(form.tensors),
            "values": pack(form.values),
            "charges": pack(form.charges),
            "basis": form.alphabet.matrices,
            "modulus": form.alphabet.modulus,
            "edge_depth": self.edge_depth,
            **{name: getattr(form, name) for name in _PLAIN_FIELDS},
        }

    @classmethod
    def from_tree(cls, tree: Tree, sites: range) -> Self:
        form = CanonicalForm(
            tensors=listed(tree["tensors"]),
            values=unpack(tree["values"]),
            charges=unpack(tree["charges"]),
            alphabet=Alphabet(tree["basis"], tree["modulus"]),
            **{name: tree[name] for name in _PLAIN_FIELDS},
        )
        return cls(form, sites, tree["edge_depth"])

    def _deep_enough(self, cut: int) -> int:
        if not self.edge_depth:
            return cut
        low, high = self.sites[self.edge_depth], self.sites[-1 - self.edge_depth]
        return min(max(cut, low + (cut - low) % 2), high - (high - cut) % 2)

    def _values(self, cut: int) -> np.ndarray:
        form = self.form
        bond = cut + 1 - form.first_site
        if form.mirrored and bond < 1:
            bond = 1 - bond
        return form.values[bond] if 0 <= bond < len(form.values) else np.ones(1)
