"""The verdict on whether a bond dimension D(t) is O(t²).

The slope of ln D against ln t is a poor test: for (t+1)(t+2)/2 it is still 1.86 at t = 20. Four
tests that lower-order terms do not bias are tried in turn, and the first that applies decides:

1. Is D exactly a polynomial plus a periodic term at late times? Then its degree decides.
2. Is D one power or exponential plus lower powers at all times? Then that term decides.
3. Has the second derivative levelled off, or is the growth at most linear? Then it is "yes".
4. Is the rate d ln D / dt steady? Then it is "no".

A "no" needs a close fit or a long steady stretch, since the transients of real operators look
exponential for a while. The tests are in `laws.py`. This module decides whether the data are long
enough for them.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import laws
from .series import MIN_POINTS_TO_DECIDE, Ranks, Series, as_series

Verdict: TypeAlias = Literal["yes", "no", "too few steps to tell", "the data do not grow"]

_MIN_POINTS_TO_ESTIMATE = 6  # the exponent needs three curvatures, each from three points
# If the operator reaches the cut after a delay, its transient lasts a few delays.
_MIN_TIME_IN_DELAYS = 6
# Solitons move about one site per step, so after this many times the operator's span, the solitons
# from all its factors have met and parted. Before that, fast growth may be a transient.
_MIN_TIME_IN_SPANS = 2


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
    verdict : {"yes", "no", "too few steps to tell", "the data do not grow"}
        Whether the data grow no faster than t^2. Data that have stopped growing may be capped.
    """

    exponent: float
    coefficient: float
    verdict: Verdict

    def __str__(self) -> str:
        answer = f"Bond dimension O(t²): {self.verdict}"
        if self.verdict == "the data do not grow":
            return f"{answer}; if max_bond or the chain's length caps them, they say nothing"
        if math.isnan(self.exponent):
            return answer
        figures = f"exponent {self.exponent:.2f}, coefficient of t² {self.coefficient:.4g}"
        return f"{answer} ({'' if self.verdict == 'yes' else 'so far: '}{figures})"


def fit_growth(bond_dimensions: ArrayLike, times: ArrayLike | None = None) -> GrowthFit:
    """Fit the growth of bond dimensions, and judge whether it is O(t^2).

    Parameters
    ----------
    bond_dimensions : sequence of numbers
        Untruncated ranks, best from `exact_bond_dimensions`. A `max_bond`, a `cutoff` or a short
        chain caps the growth, and the verdict then says that the data do not grow.
    times : sequence of numbers, optional
        Their times, of one sign and moving away from zero. The default is 0, 1, 2, ...

    Returns
    -------
    GrowthFit

    Notes
    -----
    The verdict is "yes" if the later half of the data is a polynomial of degree 2 or less plus a
    periodic term, if a slower law fits, or if the second derivative has levelled off. It is "no"
    if one faster law describes the data, or they grow steadily and exponentially. Either needs 10
    points or more, spread over a factor of 2 in time, and 6 times as long as any constant stretch
    at the start. The data are taken to be free of noise, apart from rounding.

    A verdict is evidence from the times given, not a proof. An operator that spans w sites, or
    lies w sites from the cut, has a transient of a few times w steps, during which the figures
    differ from their limits. The ranks from `exact_bond_dimensions` and `Track.growth` know w, and
    get no "no" before t = 2w. While all ranks are 1 there is no verdict.

    Examples
    --------
    >>> print(fit_growth([(t + 1) * (t + 2) // 2 for t in range(11)]))
    Bond dimension O(t²): yes (exponent 2.00, coefficient of t² 0.5)
    >>> fit_growth([2**t for t in range(11)]).verdict
    'no'
    """
    series = as_series(bond_dimensions, times)
    if len(series.times) < _MIN_POINTS_TO_ESTIMATE:
        return GrowthFit(math.nan, math.nan, "too few steps to tell")
    curvature = laws.curvature_of(series)
    exponent, coefficient = laws.local_exponent(series, curvature), curvature.values[-1]
    verdict: Verdict = "too few steps to tell"
    if _is_long_enough(series):
        if _has_stopped_growing(series.dimensions):
            return GrowthFit(0.0, 0.0, "the data do not grow")
        if (law := laws.polynomial_law(series)) is not None:
            exponent, coefficient = law
            verdict = "yes" if exponent <= 2 else "no"
        elif (power := laws.smooth_law(series)) is not None:
            exponent, verdict = power, "yes" if power <= 2 else "no"
        elif laws.has_levelled_off(curvature) or laws.is_at_most_linear(series):
            verdict = "yes"
        elif (slope := laws.exponential_law(series)) is not None:
            exponent, verdict = slope, "no"
    # Plain numbers say nothing of the operator.
    span = bond_dimensions.span if isinstance(bond_dimensions, Ranks) else 0
    if verdict == "no" and series.times[-1] < _MIN_TIME_IN_SPANS * span:
        verdict = "too few steps to tell"
    return GrowthFit(float(exponent), float(coefficient), verdict)


def _is_long_enough(series: Series) -> bool:
    """Whether there are enough points, over a factor of 2 in time and well past any delay."""
    dimensions, times = series
    changes = np.flatnonzero(np.diff(dimensions))
    if not len(changes) and dimensions[0] == 1:
        return False  # the operator may not have reached the cut yet
    delay = times[changes[0]] - times[0] if len(changes) else 0
    shortest = max(2 * times[0], _MIN_TIME_IN_DELAYS * delay)
    return len(times) >= MIN_POINTS_TO_DECIDE and bool(times[-1] >= shortest)


def _has_stopped_growing(dimensions: np.ndarray) -> bool:
    """Whether the data reached their maximum long ago.

    They must have reached it before the last 2n points, where n is the longest wait for a new
    maximum since they began to rise.
    """
    records = np.flatnonzero(np.diff(np.maximum.accumulate(dimensions), prepend=0))
    longest_pause = np.diff(records[1:]).max(initial=1)
    return bool(len(dimensions) - records[-1] > 2 * longest_pause)
