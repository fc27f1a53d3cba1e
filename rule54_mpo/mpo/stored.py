"""What a method hands to the measurements: an operator that offers its site tensors."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from .arrays import ScaledMPO
from .spectra import Spectrum

Matrix = Any  # a NumPy array or a SciPy sparse array; measurements use only what both can do
SMALL_MATRIX = 4000  # entries; a smaller matrix costs less as a dense one
_Measure = TypeVar("_Measure", bound=Callable)


class SiteTensor(NamedTuple):
    """Σ_k blocks[k] ⊗ operators[k]. Each block is a matrix from the left bond to the right one."""

    operators: np.ndarray  # orthonormal under tr(A†B)/d
    blocks: Sequence[Matrix]

    def mirrored(self) -> "SiteTensor":
        """The tensor with its two bonds exchanged."""
        return SiteTensor(self.operators, [block.T for block in self.blocks])


class DigitsLost(ValueError):
    """The terms of an exact operator cancel so much that floats cannot measure it."""


class StoredOperator(Protocol):
    """O = phase * 10**exponent * (tensors on `window`), with the identity outside.

    The tensors' tr(O†O)/d^L is of order 1. Cut x lies between sites x and x + 1.
    """

    can_cancel: ClassVar[bool]  # whether its elements may be small differences of large terms

    @property
    def sites(self) -> range:
        """The sites that the user sees, which include `window`."""

    @property
    def window(self) -> range: ...

    @property
    def exponent(self) -> float: ...

    @property
    def phase(self) -> complex: ...

    @property
    def discarded_weight(self) -> float: ...

    @property
    def undecayed_error(self) -> float:
        """See `CanonicalMPS`. It is 0 without noise."""

    @property
    def bond_is_bound(self) -> bool:
        """Whether `bond_dimensions` may exceed the ranks."""

    def site_tensors(self, state_bound: np.ndarray | None = None) -> Sequence[SiteTensor]:
        """One for each site of `window`. The outer bonds have size 1.

        An operator that prunes its states keeps those that matter to tr(O†O). In a state, others
        may matter. So given a `state_bound`, it keeps all that can add to a sum of matrix elements
        in which <ket|.|bra> on site n has at most the weight state_bound[n, ket, bra].
        """

    def grams(self, width: int) -> Iterator[tuple[Matrix, Matrix]]:
        """For each run of `width` sites that touches `window`, the Gram matrices of both sides.

        With O = Σ L_i ⊗ M_ij ⊗ R_j, they are tr(L_i† L_k)/d^n and tr(R_j† R_l)/d^m.
        """

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]: ...

    def stored_bond_sizes(self, cuts: Sequence[int]) -> list[int]:
        """Those of the tensors, before any pruning. They are quick to find, and bound the ranks."""

    def spectra(self, cuts: Sequence[int]) -> list[Spectrum]:
        """Enough for the von Neumann entropy at each cut."""

    def full_spectra(self, cuts: Sequence[int]) -> list[Spectrum]:
        """The Schmidt weights themselves, as many as can be found."""

    def compact(self) -> "StoredOperator":
        """The same operator as it is best to hand out as dense arrays."""

    def answer(self, measurement: str, *arguments: Any) -> Any:
        """The value of a measurement by a route of its own, or None to leave it to the general one.

        The arguments and the value are those of the function that is `answerable` by this name.
        """


def answerable(measurement: str) -> Callable[[_Measure], _Measure]:
    """Mark the general route of a measurement, which an operator's own `answer` comes before."""

    def decorate(general: _Measure) -> _Measure:
        @wraps(general)
        def measure(stored: StoredOperator, *arguments: Any) -> Any:
            own = stored.answer(measurement, *arguments)
            return general(stored, *arguments) if own is None else own

        return cast(_Measure, measure)

    return decorate


def is_zero(stored: StoredOperator | ScaledMPO) -> bool:
    return stored.exponent == -math.inf
