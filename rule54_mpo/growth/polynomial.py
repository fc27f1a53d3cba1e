"""The first test: is D(t) exactly a polynomial plus a periodic term?

If so, and the degree is k, then the k-th differences of D repeat with the period, and their mean
is k! times the leading coefficient. For integers the test is exact, with no tolerance.
"""

import numpy as np

from .series import MIN_POINTS_TO_DECIDE, Series

_MAX_PERIOD = 12  # the ranks of S- have the period 3, from the solitons' speed of 2/3
_MAX_DEGREE = 6  # faster growth is left to the smooth laws


def polynomial_law(series: Series) -> tuple[int, float] | None:
    """The degree and half the last second derivative, if such a law fits the later data."""
    dimensions, times = series
    spacing = times[-1] - times[-2]
    for degree in range(_MAX_DEGREE + 1):
        # A transient can follow a high degree for a while, so a "no" needs more of the data.
        stretch = len(times) // 2 if degree <= 2 else len(times) * 3 // 4
        for period in range(1, _MAX_PERIOD + 1):
            # The law has degree + period parameters.
            n_points = max(stretch, MIN_POINTS_TO_DECIDE, 2 * (degree + period))
            if n_points > len(times) or not np.allclose(np.diff(times[-n_points:]), spacing):
                continue
            differences = np.diff(dimensions[-n_points:], degree)
            noise = 2**degree * 1e-14 * dimensions[-n_points:].max()  # of floats, doubled each time
            repeats = abs(differences[period:] - differences[:-period]).max() <= noise
            if repeats and differences[-period:].mean() > noise:
                second = np.diff(dimensions, 2)[-period:].mean() / spacing**2
                return degree, second / 2 if degree >= 2 else 0.0
    return None
