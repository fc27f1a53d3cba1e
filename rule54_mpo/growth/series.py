"""The data of a growth fit: bond dimensions and their times, checked and converted to arrays."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# The laws have up to five parameters. A verdict needs as many points again to test them on.
MIN_POINTS_TO_DECIDE = 10


class Ranks(list[int]):
    """A list of ranks that also knows how many sites the operator and the cut span together.

    While the factors of a wide operator reach the cut one after another, its ranks can grow
    exponentially in any model. The numbers alone do not show that this will end.
    """

    def __init__(self, ranks: Iterable[int] = (), sites: range = range(1), cut: float = 0) -> None:
        super().__init__(ranks)
        self._sites, self._cut = sites, cut  # pickles hold these two names

    @property
    def span(self) -> float:
        """The length of the shortest interval that holds the operator's sites and the cut."""
        return max(self._sites[-1], self._cut) - min(self._sites[0], self._cut)

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return Ranks(item, self._sites, self._cut) if isinstance(index, slice) else item


class Series(NamedTuple):
    dimensions: np.ndarray  # positive
    times: np.ndarray  # ascending, from 0 or later

    @property
    def rounding(self) -> float:
        """How far the data may lie from a smooth law merely because they are integers."""
        return 0.0 if (self.dimensions % 1).any() else 0.5


def as_series(bond_dimensions: ArrayLike, times: ArrayLike | None) -> Series:
    """Check the user's data, and drop the zeros with which a law such as t^3 begins."""
    dimensions = _as_numbers("bond_dimensions", bond_dimensions)
    moments = _as_times(times, len(dimensions))
    first = int(np.argmax(dimensions != 0)) if len(dimensions) else 0
    if (dimensions[first:] <= 0).any():
        raise ValueError(
            f"bond_dimensions contains {dimensions.min():g}; pass the ranks of a nonzero operator"
        )
    return Series(dimensions[first:], moments[first:])


def _as_times(times: ArrayLike | None, n_points: int) -> np.ndarray:
    if times is None:
        return np.arange(n_points, dtype=float)
    moments = _as_numbers("times", times)
    if len(moments) != n_points:
        raise ValueError(
            f"times has {len(moments)} entries and bond_dimensions has {n_points}; "
            "pass one time for each bond dimension"
        )
    if (np.diff(abs(moments)) <= 0).any() or ((moments < 0).any() and (moments > 0).any()):
        raise ValueError(
            f"times={moments} must have one sign and move away from zero; sort them by size"
        )
    return abs(moments)


def _as_numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO":
            raise TypeError
        series = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name}={values!r} is not a list of real numbers; pass one") from None
    if series.ndim != 1:
        raise ValueError(f"{name} has shape {series.shape}; pass one number for each time")
    if not np.isfinite(series).all():
        raise ValueError(f"{name} contains {series[~np.isfinite(series)][0]}; pass finite numbers")
    return series
