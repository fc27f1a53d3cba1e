"""The third test: has the curvature c(t) levelled off?

c(t) is the leading coefficient of the parabola through D at about t/2, 3t/4 and t. Constant and
linear terms do not change it, and if D grows as t^a, then c grows as t^(a-2).
"""

from typing import NamedTuple

import numpy as np

from .series import Series

_FLAT_SLOPE = 0.05  # of ln c against ln t: t^2.05 is taken for t²
_SCATTER = 0.1  # the relative change that periodic terms cause, as in S- near t = 10


class Curvature(NamedTuple):
    """c at each point of the last third of the data."""

    times: np.ndarray
    values: np.ndarray
    rounding: float  # the most that rounding the data to integers can have changed the last value

    @property
    def is_positive(self) -> bool:
        return bool((self.values > 0).all())

    @property
    def log_slope(self) -> float:
        return _log_slope(self.times, self.values)


def curvature_of(series: Series) -> Curvature:
    """Second divided differences."""
    dimensions, times = series
    ends = np.arange(min(2 * len(times) // 3, len(times) - 3), len(times))
    points = ends - (ends + 2) // 4 * np.arange(3)[:, None]
    nodes = times[points]
    weights = 1 / ((nodes - np.roll(nodes, 1, axis=0)) * (nodes - np.roll(nodes, 2, axis=0)))
    values = (weights * (dimensions[points] - dimensions[ends])).sum(axis=0)
    return Curvature(nodes.mean(axis=0), values, series.rounding * abs(weights[:, -1]).sum())


def local_exponent(series: Series, curvature: Curvature) -> float:
    """From the curvature, or from the later half of the data if they do not bend upwards."""
    if curvature.is_positive:
        return 2 + curvature.log_slope
    half = len(series.times) // 2
    return _log_slope(series.times[half:], series.dimensions[half:])


def has_levelled_off(curvature: Curvature) -> bool:
    """Whether c is flat, and known well enough to tell. No steady rise counts as flat."""
    last = curvature.values[-1]
    return bool(
        curvature.is_positive
        and abs(curvature.log_slope) <= _FLAT_SLOPE
        and max(np.ptp(curvature.values), 2 * curvature.rounding) <= _SCATTER * last
        and not (np.diff(curvature.values) > 1e-9 * last).all()
    )


def is_at_most_linear(series: Series) -> bool:
    """Whether the largest value so far rises no faster in the later half than in the earlier."""
    dimensions, times = series
    middle = len(times) // 2
    early = dimensions[: middle + 1]
    early_rate = np.ptp(early) / (times[middle] - times[0])
    late_rate = (dimensions.max() - early.max()) / (times[-1] - times[middle])
    return bool(late_rate <= (1 + _SCATTER) * early_rate)


def _log_slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])
