"""The test of the claim that a bond dimension D(t) is O(t^2).

The slope of ln D against ln t is a poor test: for (t+1)(t+2)/2 it is still 1.86 at t = 20. Three
tests that lower-order terms do not bias are tried in turn:

1. Is D exactly a polynomial plus a periodic term, over the later half of the times?
2. Is D one power or exponential plus lower integer powers, over all the times? Transients of
   real operators look exponential for a while, so only a close fit counts.
3. Has the curvature c(t) levelled off? It is the leading coefficient of the parabola through D
   at about t/2, 3t/4 and t. If D grows as t^a, then c grows as t^(a-2).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Verdict: TypeAlias = Literal["yes", "no", "too few steps to tell"]

_MIN_POINTS_TO_ESTIMATE = 6
_MIN_POINTS_TO_DECIDE = 10
_MIN_POINTS_TO_ALLOW_ROUNDING = 16  # fewer small integers fit five parameters by accident
_MIN_TIME_IN_DELAYS = 6  # a cut that the operator reaches late has a long transient
_MAX_PERIOD = 12
_MAX_DEGREE = 6
_FLAT_SLOPE = 0.05  # of ln c against ln t
_SCATTER = 0.1  # the relative change of a slope or curvature that still counts as level


@dataclass(frozen=True)
class GrowthFit:
    """How a bond dimension grows at the latest times given.

    Attributes
    ----------
    exponent : float
        The power of t. It is NaN for fewer than 6 points.
    coefficient : float
        The coefficient of t^2, taken as half the second derivative; likewise NaN. It has settled
        only if the verdict is "yes".
    verdict : {"yes", "no", "too few steps to tell"}
        Whether the data grow no faster than t^2.
    """

    exponent: float
    coefficient: float
    verdict: Verdict

    def __str__(self) -> str:
        answer = f"Bond dimension O(t²): {self.verdict}"
        if math.isnan(self.exponent):
            return answer
        figures = f"exponent {self.exponent:.2f}, coefficient of t² {self.coefficient:.4g}"
        return f"{answer} ({'' if self.verdict == 'yes' else 'so far: '}{figures})"


class _Curvature(NamedTuple):
    times: np.ndarray
    values: np.ndarray
    rounding: float  # the most that rounding the data to integers can have changed the last value

    @property
    def is_positive(self) -> bool:
        return bool((self.values > 0).all())

    @property
    def log_slope(self) -> float:
        return _slope(np.log(self.times), np.log(self.values))


def fit_growth(bond_dimensions: ArrayLike, times: ArrayLike | None = None) -> GrowthFit:
    """Fit the growth of bond dimensions, and judge whether it is O(t^2).

    Parameters
    ----------
    bond_dimensions : sequence of numbers
        Untruncated ranks, best from `exact_bond_dimensions`. A `max_bond`, a `cutoff` or a short
        chain caps the growth, and the fit then describes the cap.
    times : sequence of numbers, optional
        Their times, of one sign and moving away from zero. The default is 0, 1, 2, ...

    Returns
    -------
    GrowthFit

    Notes
    -----
    The verdict is "yes" if the later half of the data is a polynomial of degree 2 or less plus a
    periodic term, if a slower law fits, or if the second derivative has levelled off. It is "no"
    if one law that is faster than t^2 describes the data. Either needs 10 points or more, spread
    over a factor of 2 in time, and 6 times as long as any constant stretch at the start. The data
    are taken to be free of noise, apart from rounding.

    A verdict is evidence from the times given, not a proof. An operator that spans w sites, or
    lies w sites from the cut, has a transient of a few times w steps, during which the figures
    differ from their limits. While all ranks are 1 there is no verdict.

    Examples
    --------
    >>> print(fit_growth([(t + 1) * (t + 2) // 2 for t in range(11)]))
    Bond dimension O(t²): yes (exponent 2.00, coefficient of t² 0.5)
    >>> fit_growth([2**t for t in range(11)]).verdict
    'no'
    """
    dimensions = _as_series("bond_dimensions", bond_dimensions)
    dimensions, times = _positive_part(dimensions, _as_times(times, len(dimensions)))
    if len(times) < _MIN_POINTS_TO_ESTIMATE:
        return GrowthFit(math.nan, math.nan, "too few steps to tell")
    curvature = _curvature(dimensions, times)
    exponent, coefficient = _local_exponent(dimensions, times, curvature), curvature.values[-1]
    verdict: Verdict = "too few steps to tell"
    if _is_long_enough(dimensions, times):
        if (law := _polynomial_law(dimensions, times)) is not None:
            exponent, coefficient = law
            verdict = "yes" if exponent <= 2 else "no"
        elif (power := _smooth_law(dimensions, times)) is not None:
            exponent = power
            verdict = "yes" if exponent <= 2 else "no"
        elif _has_levelled_off(curvature) or _is_at_most_linear(dimensions, times):
            verdict = "yes"
    return GrowthFit(float(exponent), float(coefficient), verdict)


def _positive_part(dimensions: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the zeros with which a model law such as t^3 begins. Refuse any other."""
    first = int(np.argmax(dimensions != 0)) if len(dimensions) else 0
    if (dimensions[first:] <= 0).any():
        raise ValueError(
            f"bond_dimensions contains {dimensions.min():g}; pass the ranks of a nonzero operator"
        )
    return dimensions[first:], times[first:]


def _as_times(times: ArrayLike | None, n_points: int) -> np.ndarray:
    if times is None:
        return np.arange(n_points, dtype=float)
    moments = _as_series("times", times)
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


def _as_series(name: str, values: ArrayLike) -> np.ndarray:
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


def _is_long_enough(dimensions: np.ndarray, times: np.ndarray) -> bool:
    changes = np.flatnonzero(np.diff(dimensions))
    if not len(changes) and dimensions[0] == 1:
        return False  # the operator may not have reached the cut yet
    delay = times[changes[0]] - times[0] if len(changes) else 0
    shortest = max(2 * times[0], _MIN_TIME_IN_DELAYS * delay)
    return len(times) >= _MIN_POINTS_TO_DECIDE and bool(times[-1] >= shortest)


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.polyfit(x, y, 1)[0])


def _curvature(dimensions: np.ndarray, times: np.ndarray) -> _Curvature:
    """Second divided differences, one ending at each point of the last third."""
    ends = np.arange(min(2 * len(times) // 3, len(times) - 3), len(times))
    points = ends - (ends + 2) // 4 * np.arange(3)[:, None]
    nodes = times[points]
    weights = 1 / ((nodes - np.roll(nodes, 1, axis=0)) * (nodes - np.roll(nodes, 2, axis=0)))
    rises = dimensions[points] - dimensions[ends]
    values = (weights * rises).sum(axis=0)
    return _Curvature(nodes.mean(axis=0), values, _rounding(dimensions) * abs(weights[:, -1]).sum())


def _rounding(dimensions: np.ndarray) -> float:
    """How far the data may lie from a smooth law merely because they are integers."""
    return 0.0 if (dimensions % 1).any() else 0.5


def _local_exponent(dimensions: np.ndarray, times: np.ndarray, curvature: _Curvature) -> float:
    if curvature.is_positive:
        return 2 + curvature.log_slope
    half = len(times) // 2
    return _slope(np.log(times[half:]), np.log(dimensions[half:]))


def _polynomial_law(dimensions: np.ndarray, times: np.ndarray) -> tuple[int, float] | None:
    """The degree and half the last second derivative, if a polynomial plus a periodic term fits."""
    spacing = times[-1] - times[-2]
    for degree in range(_MAX_DEGREE + 1):
        # A transient can follow a high degree for a while, so that needs more evidence.
        stretch = len(times) // 2 if degree <= 2 else len(times) * 3 // 4
        for period in range(1, _MAX_PERIOD + 1):
            n_points = max(stretch, _MIN_POINTS_TO_DECIDE, 2 * (degree + period))
            if n_points > len(times) or not np.allclose(np.diff(times[-n_points:]), spacing):
                continue
            differences = np.diff(dimensions[-n_points:], degree)
            noise = 2**degree * 1e-14 * dimensions[-n_points:].max()
            exact = abs(differences[period:] - differences[:-period]).max() <= noise
            if exact and differences[-period:].mean() > noise:
                second = np.diff(dimensions, 2)[-period:].mean() / spacing**2
                return degree, second / 2 if degree >= 2 else 0.0
    return None


def _smooth_law(dimensions: np.ndarray, times: np.ndarray) -> float | None:
    """The exponent, if a single term above or below t^2 and lower integer powers fit all data."""
    tolerance = 1e-5 * dimensions
    if len(times) >= _MIN_POINTS_TO_ALLOW_ROUNDING:
        tolerance = 1e-4 * dimensions + 0.7 * _rounding(dimensions)
    later = times > 0
    x, scale = times[later] / times[-1], 1 / tolerance[later]
    target = dimensions[later] * scale

    def misfit(*terms: np.ndarray, rising: bool = True) -> float:
        """The root mean square residual of a line plus `terms`, in units of the tolerance."""
        design = np.column_stack([x**0, x, *terms]) * scale[:, None]
        design /= abs(design).max(axis=0)
        weights = np.linalg.lstsq(design, target)[0]
        if rising and weights[-1] <= 0:
            return math.inf
        return math.sqrt(np.mean((design @ weights - target) ** 2))

    parabola = misfit(x**2, rising=False)
    if parabola <= 1:
        return None
    exponent, residual = _minimise(lambda power: misfit(x**power), 1.05, 1.9)
    if residual <= min(1, parabola / 3):
        return exponent
    # A faster term is no evidence if a slower one would do as well.
    if _minimise(lambda power: misfit(x**2, x**power, rising=False), 0.1, 1.9)[1] <= 1:
        return None
    # Both terms are parametrised by their slope d ln(term) / d ln(t) at the last time.
    steepest = 12 + 2 * float(np.ptp(np.log(dimensions)))
    exponent, residual = min(
        _minimise(lambda power: misfit(x**2, x**power), 2.01, 12),
        _minimise(lambda rate: misfit(x**2, np.exp(rate * (x - 1))), 2.01, steepest),
        key=lambda fit: fit[1],
    )
    return exponent if residual <= 1 else None


def _minimise(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """The best argument and its value, on grids that zoom in."""
    for n_points in (40, *[7] * 10):
        grid = np.linspace(low, high, n_points)
        values = [function(point) for point in grid]
        best = int(np.argmin(values))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, n_points - 1)]
    return float(grid[best]), values[best]


def _has_levelled_off(curvature: _Curvature) -> bool:
    last = curvature.values[-1]
    return bool(
        curvature.is_positive
        and abs(curvature.log_slope) <= _FLAT_SLOPE
        and max(np.ptp(curvature.values), 2 * curvature.rounding) <= _SCATTER * last
        and not (np.diff(curvature.values) > 1e-9 * last).all()
    )


def _is_at_most_linear(dimensions: np.ndarray, times: np.ndarray) -> bool:
    """Whether the largest value so far rises no faster in the later half than in the earlier."""
    middle = len(times) // 2
    early = dimensions[: middle + 1]
    early_rate = np.ptp(early) / (times[middle] - times[0])
    late_rate = (dimensions.max() - early.max()) / (times[-1] - times[middle])
    return bool(late_rate <= (1 + _SCATTER) * early_rate)
