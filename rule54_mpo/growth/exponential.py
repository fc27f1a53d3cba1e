"""The last test: does D(t) keep growing by the same factor in each step?

The ranks of chaotic rules follow no simple law closely, but their rate d ln D / dt is steady. That
of a power t^a is a/t, which falls to less than half between the first and the last of the windows
here, whatever a is.
"""

import numpy as np

from .series import Series

_MIN_POINTS = 16  # the transient of an operator on three sites passes for this up to about ten
_WINDOWS = 4  # over the later two thirds of the times
_STEADY = 0.7  # the smallest rate over the largest
_SMALLEST_EXPONENT = 4  # in the last window, since two fronts that meet give t^4 for a while


def exponential_law(series: Series) -> float | None:
    """The slope of ln D against ln t at the last time, if the growth is steadily exponential."""
    dimensions, times = series
    if len(times) < _MIN_POINTS:
        return None
    edges = np.linspace(times[-1] / 3, times[-1], _WINDOWS + 1)
    rates = np.diff(np.interp(edges, times, np.log(dimensions))) / np.diff(edges)
    exponent = float(rates[-1] * times[-1])
    is_steady = times[0] <= edges[0] and rates.min() >= _STEADY * rates.max()
    # The slope of an exponential rises to the end. That of a transient has a peak.
    late = np.linspace(edges[-2], edges[-1], 3)
    earlier_slope, last_slope = np.diff(np.interp(late, times, np.log(dimensions))) / np.diff(
        np.log(late)
    )
    is_rising = last_slope > earlier_slope
    return exponent if is_steady and is_rising and exponent > _SMALLEST_EXPONENT else None
