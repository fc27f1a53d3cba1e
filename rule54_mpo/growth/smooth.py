"""The second test: is D(t) one leading term plus lower integer powers, over all the times?

With x = t / (the last time), these laws are fitted in turn by least squares:

====================================== ===================================================
a + bx + cx²                           if it fits, the curvature decides
a + bx + cx^p, with 1 < p < 2          if it fits, the exponent is p
a + bx + cx² + ex^p, with 0 < p < 2    if it fits, a faster term would prove nothing
a + bx + cx² + ex^p, or + e exp(px)    if it fits with p > 2 and e > 0, the exponent is p
====================================== ===================================================

A law *fits* if its root mean square residual is within the tolerance. In both of the last two,
p is the slope of the term's logarithm against ln t at the last time.
"""

import math
from collections.abc import Callable

import numpy as np

from .series import Series

# Relative tolerances. Transients of real operators, such as X@0 X@4, must not fit within them.
_TOLERANCE, _TOLERANCE_FOR_FEW_POINTS = 1e-4, 1e-5
_FEW_POINTS = 21  # fewer integers fit five parameters by accident, if rounding is allowed
# Rounding to integers leaves a residual of 0.29, which is 0.58 of its largest size.
_SHARE_OF_ROUNDING = 0.7
# Near an integer, a power cannot be told from the integer powers beside it.
_BELOW_SQUARE, _ABOVE_LINEAR, _ABOVE_CONSTANT, _ABOVE_SQUARE = 1.9, 1.05, 0.1, 2.01
_HIGHEST_POWER = 12  # steeper data look exponential


def smooth_law(series: Series) -> float | None:
    """The exponent, if a single term above or below t² and lower integer powers fit all data."""
    dimensions, times = series
    tolerance = _TOLERANCE * dimensions + _SHARE_OF_ROUNDING * series.rounding
    if len(times) < _FEW_POINTS:
        tolerance = _TOLERANCE_FOR_FEW_POINTS * dimensions
    later = times > 0
    x, scale = times[later] / times[-1], 1 / tolerance[later]
    target = dimensions[later] * scale

    def misfit(*terms: np.ndarray, rising: bool = True, count: int = len(x)) -> float:
        """The residual of a line plus `terms` at the first `count` times, over the tolerance."""
        design = (np.column_stack([x**0, x, *terms]) * scale[:, None])[:count]
        design /= abs(design).max(axis=0)
        weights = np.linalg.lstsq(design, target[:count])[0]
        if rising and weights[-1] <= 0:
            return math.inf
        return math.sqrt(np.mean((design @ weights - target[:count]) ** 2))

    parabola = misfit(x**2, rising=False)
    if parabola <= 1:
        return None
    exponent, residual = _minimise(lambda p: misfit(x**p), _ABOVE_LINEAR, _BELOW_SQUARE)
    if residual <= min(1, parabola / 3):  # its extra parameter must buy a clear gain
        return exponent
    slower = _minimise(lambda p: misfit(x**2, x**p, rising=False), _ABOVE_CONSTANT, _BELOW_SQUARE)
    # A parabola that bends up only at the last times shows a second factor reaching the cut.
    if slower[1] <= 1 or misfit(x**2, rising=False, count=3 * len(x) // 4) <= 1:
        return None
    # An exponential cannot rise by much more than the data do.
    steepest = _HIGHEST_POWER + 2 * float(np.ptp(np.log(dimensions)))
    exponent, residual = min(
        _minimise(lambda p: misfit(x**2, x**p), _ABOVE_SQUARE, _HIGHEST_POWER),
        _minimise(lambda p: misfit(x**2, np.exp(p * (x - 1))), _ABOVE_SQUARE, steepest),
        key=lambda fit: fit[1],
    )
    return exponent if residual <= 1 else None


def _minimise(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """The best argument and its value, on grids that zoom in. The function may be infinite."""
    for n_points in (40, *[7] * 10):
        grid = np.linspace(low, high, n_points)
        values = [function(point) for point in grid]
        best = int(np.argmin(values))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, n_points - 1)]
    return float(grid[best]), values[best]
