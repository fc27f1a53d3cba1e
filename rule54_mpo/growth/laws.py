"""The laws of growth against which bond dimensions D(t) are tested, in the order of `fit.py`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._tools.precision import MACHINE_EPSILON, ROUNDING_AMPLITUDE
from .series import MIN_POINTS_TO_DECIDE, Series

_MAX_RANK_PERIOD = 12  # the ranks of S- have the period 3, from the solitons' speed of 2/3
_MAX_POLYNOMIAL_DEGREE = 6  # faster growth is left to `smooth_law`

# The relative residuals of a smooth law. Transients, such as that of X@0 X@4, must exceed them.
_SMOOTH_LAW_RESIDUAL, _SHORT_SERIES_RESIDUAL = 1e-4, 1e-5
_MIN_POINTS_TO_ALLOW_ROUNDING = 21  # fewer rounded numbers can fit five parameters by accident
_SHARE_OF_INTEGER_ROUNDING = 0.7  # its root mean square is 0.58 of its largest size; add a margin
# The powers that are tried. Near an integer, a power cannot be told from the integer powers.
_POWER_ABOVE_0, _POWER_ABOVE_1, _POWER_BELOW_2, _POWER_ABOVE_2 = 0.1, 1.05, 1.9, 2.01
_HIGHEST_FITTED_POWER = 12  # steeper data look exponential

_FLAT_CURVATURE_SLOPE = 0.05  # of ln c against ln t, so that t^2.05 is taken for t²
_PERIODIC_SCATTER = 0.1  # the relative change that periodic terms cause, as in S- near t = 10
_CURVATURE_NOISE = 1e-9  # a smaller relative rise of c may be floating-point error

_MIN_POINTS_FOR_EXPONENTIAL = 16  # a three-site operator's transient looks so for about ten steps
_RATE_INTERVALS = 4  # over which the rate a/t of a power t^a falls to less than half
_STEADY_RATE_RATIO = 0.7  # the smallest rate over the largest, well above that half
_STEEPEST_TRANSIENT_POWER = 4  # two fronts that meet give t^4 for a while


def polynomial_law(series: Series) -> tuple[int, float] | None:
    """The degree and half the last second derivative, if late D is polynomial plus periodic.

    For the degree k, the k-th differences of D repeat with the period, and their mean is k! times
    the leading coefficient. The only tolerance is that for floating-point error.
    """
    dimensions, times = series
    spacing = times[-1] - times[-2]
    for degree in range(_MAX_POLYNOMIAL_DEGREE + 1):
        # A transient can follow a high degree for a while, so a "no" needs more of the data.
        stretch = len(times) // 2 if degree <= 2 else len(times) * 3 // 4
        for period in range(1, _MAX_RANK_PERIOD + 1):
            # The law has degree + period parameters, and is tested on as many points again.
            n_points = max(stretch, MIN_POINTS_TO_DECIDE, 2 * (degree + period))
            if n_points > len(times) or not np.allclose(np.diff(times[-n_points:]), spacing):
                continue
            differences = np.diff(dimensions[-n_points:], degree)
            # Each order of differences can double the floating-point error.
            noise = 2**degree * ROUNDING_AMPLITUDE * dimensions[-n_points:].max()
            repeats = abs(differences[period:] - differences[:-period]).max() <= noise
            if repeats and differences[-period:].mean() > noise:
                second = np.diff(dimensions, 2)[-period:].mean() / spacing**2
                return degree, second / 2 if degree >= 2 else 0.0
    return None


def smooth_law(series: Series) -> float | None:
    """The exponent, if one term faster or slower than t² plus lower integer powers fits all of D.

    With x = t / (the last time), these laws are fitted in turn by least squares, until one has a
    root mean square residual within the tolerance:

    1. a + bx + cx². Return None, which leaves the verdict to the curvature.
    2. a + bx + cx^p with 1 < p < 2. Return p.
    3. a + bx + cx² + ex^p with 0 < p < 2. Return None, since no faster term is needed.
    4. a + bx + cx² plus either ex^p or e exp(px), with p > 2 and e > 0. Return p, which in both
       cases is the slope of that term's logarithm against ln t at the last time.
    """
    dimensions, times = series
    tolerance = _SMOOTH_LAW_RESIDUAL * dimensions + _SHARE_OF_INTEGER_ROUNDING * series.rounding
    if len(times) < _MIN_POINTS_TO_ALLOW_ROUNDING:
        tolerance = _SHORT_SERIES_RESIDUAL * dimensions
    later = times > 0
    x, scale = times[later] / times[-1], 1 / tolerance[later]
    target = dimensions[later] * scale

    def misfit(*terms: np.ndarray, rising: bool = True, count: int = len(x)) -> np.ndarray:
        """Fit a line plus `terms` to the first `count` points, and return residual / tolerance.

        A term may have a row for each of several powers, which are fitted one by one.
        """
        design = (np.stack(np.broadcast_arrays(x**0, x, *terms), axis=-2) * scale)[..., :count]
        design /= abs(design).max(axis=-1, keepdims=True)
        # `lstsq` cannot fit a stack of matrices at once, so `pinv` does, with the same threshold.
        weights = target[:count] @ np.linalg.pinv(design, count * MACHINE_EPSILON)
        residuals = (weights[..., np.newaxis] * design).sum(axis=-2) - target[:count]
        size = np.sqrt(np.mean(residuals**2, axis=-1))
        return np.where(rising & (weights[..., -1] <= 0), math.inf, size)

    if (parabola := float(misfit(x**2, rising=False))) <= 1:
        return None
    exponent, residual = _minimise(lambda p: misfit(x**p), _POWER_ABOVE_1, _POWER_BELOW_2)
    if residual <= min(1, parabola / 3):  # the extra parameter must improve the fit clearly
        return exponent
    _, slower = _minimise(
        lambda p: misfit(x**2, x**p, rising=False), _POWER_ABOVE_0, _POWER_BELOW_2
    )
    # A parabola that bends up only at the last times shows a second factor reaching the cut.
    if slower <= 1 or misfit(x**2, rising=False, count=3 * len(x) // 4) <= 1:
        return None
    # An exponential cannot rise by much more than the data do.
    steepest = _HIGHEST_FITTED_POWER + 2 * float(np.ptp(np.log(dimensions)))
    exponent, residual = min(
        _minimise(lambda p: misfit(x**2, x**p), _POWER_ABOVE_2, _HIGHEST_FITTED_POWER),
        _minimise(lambda p: misfit(x**2, np.exp(p * (x - 1))), _POWER_ABOVE_2, steepest),
        key=lambda fit: fit[1],
    )
    return exponent if residual <= 1 else None


class Curvature(NamedTuple):
    """The leading coefficient c(t) of the parabola through D at about t/2, 3t/4 and t.

    Constant and linear terms do not change it, and if D grows as t^a, then c grows as t^(a-2).
    """

    times: np.ndarray  # the mean of each parabola's three times
    values: np.ndarray
    rounding: float  # the most that rounding the data to integers can have changed the last value


def curvature_of(series: Series) -> Curvature:
    """c(t) for each t in the last third of the data, as a second divided difference."""
    dimensions, times = series
    ends = np.arange(min(2 * len(times) // 3, len(times) - 3), len(times))
    points = ends - (ends + 2) // 4 * np.arange(3)[:, None]
    nodes = times[points]
    weights = 1 / ((nodes - np.roll(nodes, 1, axis=0)) * (nodes - np.roll(nodes, 2, axis=0)))
    values = (weights * (dimensions[points] - dimensions[ends])).sum(axis=0)
    return Curvature(nodes.mean(axis=0), values, series.rounding * abs(weights[:, -1]).sum())


def local_exponent(series: Series, curvature: Curvature) -> float:
    """The power of t, from c(t) if D bends upwards, and otherwise from the later half of D."""
    if (curvature.values > 0).all():
        return 2 + _log_slope(curvature.times, curvature.values)
    half = len(series.times) // 2
    return _log_slope(series.times[half:], series.dimensions[half:])


def has_levelled_off(curvature: Curvature) -> bool:
    """Whether c(t) is flat, and precise enough to tell. A rise at every step is never flat."""
    times, values, rounding = curvature
    return bool(
        (values > 0).all()
        and abs(_log_slope(times, values)) <= _FLAT_CURVATURE_SLOPE
        and max(np.ptp(values), 2 * rounding) <= _PERIODIC_SCATTER * values[-1]
        and not (np.diff(values) > _CURVATURE_NOISE * values[-1]).all()
    )


def is_at_most_linear(series: Series) -> bool:
    """Whether the largest value so far rises no faster in the later half than in the earlier."""
    dimensions, times = series
    middle = len(times) // 2
    early = dimensions[: middle + 1]
    early_rate = np.ptp(early) / (times[middle] - times[0])
    late_rate = (dimensions.max() - early.max()) / (times[-1] - times[middle])
    return bool(late_rate <= (1 + _PERIODIC_SCATTER) * early_rate)


def exponential_law(series: Series) -> float | None:
    """The slope of ln D against ln t at the last time, if the growth is steadily exponential.

    The ranks of chaotic rules follow no simple law closely, but their rate d ln D / dt is steady.
    It is measured on equal intervals that cover the later two thirds of the times.
    """
    dimensions, times = series
    edges = np.linspace(times[-1] / 3, times[-1], _RATE_INTERVALS + 1)
    if len(times) < _MIN_POINTS_FOR_EXPONENTIAL or times[0] > edges[0]:
        return None
    rates = np.diff(np.interp(edges, times, np.log(dimensions))) / np.diff(edges)
    exponent = float(rates[-1] * times[-1])
    # Against ln t, the slope of an exponential rises to the end, while a transient's has a peak.
    late = np.linspace(edges[-2], edges[-1], 3)
    slopes = np.diff(np.interp(late, times, np.log(dimensions))) / np.diff(np.log(late))
    is_steady = rates.min() >= _STEADY_RATE_RATIO * rates.max() and slopes[1] > slopes[0]
    return exponent if is_steady and exponent > _STEEPEST_TRANSIENT_POWER else None


def _log_slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def _minimise(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float
) -> tuple[float, float]:
    """The best argument and its value, found on ever finer grids.

    The function takes a column of arguments, and may be infinite.
    """
    # A fine grid finds the right valley, and each coarse one then narrows it by a factor of 3.
    for n_points in (40, *[7] * 10):
        grid = np.linspace(low, high, n_points)
        values = function(grid[:, np.newaxis])
        best = int(np.argmin(values))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, n_points - 1)]
    return float(grid[best]), float(values[best])
