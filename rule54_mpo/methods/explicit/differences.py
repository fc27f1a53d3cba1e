"""Differences of left parts, whose Gram matrix is banded where that of the parts is not.

Write L(m, n) for the left part with j_own = m and j_other = n. Two parts with different counters
have their markers in different places. Between those places one of them is still the identity, so
their overlap contains the trace of the other over that stretch.

Take a diagonal operator. Going from one place where a right mover could be to the next adds (1, 0)
to (m, n) if that place is empty and (2, 1) if it is not, and in a trace both are equally likely.
So the traces τ = tr L obey the recurrence of a random walk, and never die out:

    τ(m, n) = [τ(m - 1, n) + τ(m - 2, n - 1)] / 2.

The Gram matrix is therefore dense. But the difference between the two sides of that recurrence,

    D(m, n) = L(m, n) - [L(m - 1, n) + L(m - 2, n - 1)] / 2,

is traceless, so a D overlaps only with those next to it. In matrix form D = Q L, where Q is sparse
and triangular. Where the bra is the ket shifted by one place, only stretches of empty or of full
places have a trace, and the recurrence has just one of the two terms. In general, the recurrences
are the factors of the denominator of Σ τ(m, n) x^m y^n, which is 1 - x/2 - x²y/2 above. They set
the cost but not the result, since D = Q L is only a change of basis.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from ...linalg.graphs import reachable
from ...machines.machine import OUTSIDE, SOURCE, TARGET, Machine
from ...machines.ratios import Terms, far_from_the_end, terms_of
from .half_states import HalfStates, environment_weights
from .halves import Half

Factors: TypeAlias = tuple[Terms, ...]


class Differences(NamedTuple):
    """A half whose left parts are the differences D, and the recurrences that define them."""

    half: Half
    recurrences: list[Factors]  # for each control state, the factors of its traces' denominator


def differences_of(half: Half, exact: Half) -> Differences:
    """For a half that has no `Border`. `exact` is the same half, with exact values."""
    found = _denominators_of_traces(exact)
    # A transition takes on the factors that its target has and its source lacks.
    rows, values = [], []
    for (*row, own, other), value in zip(half.inner.table.tolist(), half.inner.values, strict=True):
        for dl, dr, coefficient in _expanded(*(found[row[TARGET]] - found[row[SOURCE]]).elements()):
            rows.append([*row, own + dl, other + dr])
            values.append(coefficient * value)
    recurrences = [tuple(sorted(own.elements())) for own in found]
    return Differences(half._replace(inner=Machine(np.array(rows), np.array(values))), recurrences)


def difference_matrix(
    states: HalfStates, differences: Differences, numbers: np.ndarray, places: np.ndarray
) -> csr_array:
    """Q on the states with these numbers. The others have the place -1, and count as zero."""
    labels, entries = states.labels(numbers), []
    for chosen in set(differences.recurrences):
        rows = np.flatnonzero(
            np.array([own == chosen for own in differences.recurrences])[labels[0]]
        )
        for dl, dr, coefficient in _expanded(*chosen):
            earlier = places[states.numbers(labels[:, rows] - [[0], [dl], [dr]])]
            is_used = earlier >= 0
            entries.append((np.full(is_used.sum(), coefficient), rows[is_used], earlier[is_used]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (rows, columns)), (len(numbers), len(numbers)))


def environments_of_differences(
    states: HalfStates, differences: Differences, found: np.ndarray
) -> np.ndarray:
    """Estimate the environment weights of the differences, given those `found` for the parts.

    A part L = Q^-1 D includes the differences of earlier states, which inherit its environment.
    """
    by_control = differences.recurrences
    repeats = [
        (factor, own[:k].count(factor)) for own in by_control for k, factor in enumerate(own)
    ]
    for recurrence, n_before in dict.fromkeys(repeats):
        controls = [c for c, own in enumerate(by_control) if own.count(recurrence) > n_before]
        rows = np.array([[c, c, 0, 0, dl, dr] for c in controls for dl, dr, _ in recurrence[1:]])
        # By Cauchy-Schwarz, |Σ c x|² is at most Σ|c| times Σ|c| |x|². Where Σ|c| exceeds 1, the
        # factors are scaled to add up to 1 instead, so that the estimate cannot grow exponentially.
        sizes = np.abs([float(coefficient) for _, _, coefficient in recurrence[1:]])
        factors = np.tile(sizes * min(sizes.sum(), 1 / sizes.sum()), len(controls))
        found = environment_weights(states, rows, factors, found)
    return found


@cache
def _expanded(*factors: Terms) -> list[tuple[int, int, float]]:
    """The terms (dl, dr, coefficient) of the product of these polynomials."""
    total: dict[tuple[int, int], Any] = defaultdict(int)
    for terms in product(*factors):
        dl, dr, coefficients = zip((0, 0, 1), *terms, strict=True)
        total[sum(dl), sum(dr)] += math.prod(coefficients)
    return [(dl, dr, float(value)) for (dl, dr), value in total.items() if value]


def _denominators_of_traces(half: Half) -> list[Counter[Terms]]:
    """For each control state, the factors in the denominator of its trace and of all earlier ones.

    The traces are sums over the paths of T = (<0|.|0> + <1|.|1>) / 2.
    """
    rows, values = (np.concatenate(pair) for pair in zip(half.starts, half.inner, strict=True))
    edges = [
        (source, target, dl, dr, value * Fraction(1, 1 if source == OUTSIDE else 2))
        for (source, target, ket, bra, dl, dr), value in zip(rows.tolist(), values, strict=True)
        if ket == bra
    ]
    traces = far_from_the_end(edges, OUTSIDE, set(np.flatnonzero(half.is_before_marker).tolist()))
    found: list[Counter[Terms]] = [Counter() for _ in half.order]
    for (control, _), trace in traces.items():
        own = Counter(map(terms_of, trace.poles()))
        for later in reachable(half.inner.table[:, :2], [control]) if own - found[control] else ():
            found[later] |= own
    return found
