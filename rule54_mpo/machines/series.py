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
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain, count
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg.blas import daxpy

from .._tools.interrupts import raise_if_interrupted
from .._tools.progress import progress
from .._tools.scaled import Scaled
from .ratios import Ratio, Terms, terms_of


class Row(NamedTuple):
    """The coefficients of one total degree, from the power `first` of x on."""

    degree: int
    first: int
    values: Scaled


Rows: TypeAlias = Iterator[Row]  # of ascending degrees; those that are missing have no terms


class Series:
    """It keeps its latest rows, so that a track goes on from one time to the next."""

    def __init__(self, rows: Callable[[], Rows]) -> None:
        self._rows = rows
        # A call takes these out while it works, so that a thread or a Ctrl-C cannot spoil them.
        self._paused: deque[tuple[Row, Rows]] = deque(maxlen=1)

    def row(self, degree: int) -> Row:
        try:
            last, rows = self._paused.pop()
        except IndexError:
            last = None
        if last is None or last.degree > degree:
            last, rows = None, self._rows()
        for row in progress(chain([last] if last else [], rows), "summing the series"):
            if row.degree >= degree:
                self._paused.append((row, rows))
                if row.degree == degree:
                    return row
                break
            raise_if_interrupted()
        return Row(degree, 0, Scaled(np.zeros(0)))


def rows_of_ratio(ratio: Ratio) -> Rows:
    """Rule 54 repeats every two sites, so only every other degree has terms."""
    if not ratio.top:
        return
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
        yield Row(degree - first_x - first_y, -first_x, Scaled(row))


def _by_degree(terms: Terms, scale: Fraction | int) -> list[tuple[int, int, float]]:
    """Each term as its power of x, its total degree, and its coefficient over `scale`."""
    return [(i, i + j, float(value / scale)) for i, j, value in terms]
