"""The coefficients of a ratio of two polynomials, at a constant cost for each.

A *row* holds the coefficients of one total degree, by their power of x. Dividing by a factor
1 + Σ c x^i y^j is the recurrence

    new(l, r) = old(l, r) - Σ c · new(l - i, r - j),

which needs only the last few rows. The factors are applied one after another, since their product
would have large coefficients that cancel. Near the fronts every term of the recurrence is as small
as its result, so the values there keep their relative accuracy.
"""

import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

import numpy as np
from scipy.linalg.blas import daxpy

from .._tools.interrupts import raise_if_interrupted
from .._tools.progress import progress
from .ratios import Ratio, Terms, terms_of


class Series:
    """It keeps its latest rows, so that a track goes on from one time to the next."""

    def __init__(self, ratio: Ratio) -> None:
        self._ratio = ratio
        # A call takes these out while it works, so that a thread or a Ctrl-C cannot spoil them.
        self._paused: deque[tuple[int, Iterator]] = deque(maxlen=1)

    def row(self, degree: int) -> tuple[int, np.ndarray]:
        """The first power of x, and from there on the coefficients of this total degree."""
        if not self._ratio.top:
            return 0, np.zeros(0)
        try:
            last, rows = self._paused.pop()
        except IndexError:
            last = degree
        if last >= degree:
            rows = _rows_of(self._ratio)
        for _, (reached, first, row) in zip(progress(count(), "summing the series"), rows):  # noqa: B905
            if reached >= degree:
                self._paused.append((reached, rows))
                return first, row * (reached == degree)
            raise_if_interrupted()
        raise AssertionError("a series has no last row")


def _rows_of(ratio: Ratio) -> Iterator[tuple[int, int, np.ndarray]]:
    """For every other total degree, yield that degree, the first power of x, and the row.

    Rule 54 repeats every two sites, so the degrees in between have no terms.
    """
    first_x, first_y, scale = terms_of(ratio.bottom)[0]  # what is left beside the poles
    top = _by_degree(terms_of(ratio.top), scale)
    # A factor with terms of odd degree has a partner, and only their product is even.
    poles = ratio.poles()
    odd = [pole for pole in poles if any((i + j) % 2 for i, j, _ in terms_of(pole))]
    poles = [pole for pole in poles if pole not in odd] + [math.prod(odd)] * bool(odd)
    factors = [_by_degree(terms_of(pole), 1) for pole in poles]
    recent: list[deque] = [deque(maxlen=max(n for _, n, _ in terms) // 2) for terms in factors]
    for degree in count(min(n for _, n, _ in top), 2):
        row = np.zeros(degree + 1)
        for power, _, value in (term for term in top if term[1] == degree):
            row[power] = value
        for terms, earlier in zip(factors, recent, strict=True):
            for power, n, value in terms:
                if 0 < n // 2 <= len(earlier):
                    old = earlier[-(n // 2)]
                    row = daxpy(old, row, len(old), -value, offy=power)
            earlier.append(row.copy())
        yield degree - first_x - first_y, -first_x, row


def _by_degree(terms: Terms, scale: Fraction | int) -> list[tuple[int, int, float]]:
    """Each term as its power of x, its total degree, and its coefficient over `scale`."""
    return [(i, i + j, float(value / scale)) for i, j, value in terms]
