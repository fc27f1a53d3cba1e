"""Differences of left parts, whose Gram matrix is banded where that of the parts is not.

Two left parts with different counters have their markers in different places. Between those, one
of them is still the identity, so their overlap holds the trace of the other's stretch.

Take a diagonal operator. Going from one place where a right mover could be to the next adds
(level, count) = (1, 0) if that place is empty and (2, 1) if not, and in a trace that is a fair
coin. So the traces obey the recurrence of a random walk, and never die out:

    τ(level, count) = [τ(level - 1, count) + τ(level - 2, count - 1)] / 2.

The Gram matrix is dense. But the difference between the two sides of that recurrence,

    D(level, count) = L(level, count) - [L(level - 1, count) + L(level - 2, count - 1)] / 2,

is traceless, so a D overlaps only with those next to it. In matrix form D = Q L, where Q is sparse
and triangular. Where the bra is the ket shifted by one place, only runs of empty or of full places
have a trace, and the recurrence has just one of the two terms. Each cycle of control states has a
recurrence of its own, which is read off the traces. A wrong one would cost time but not accuracy,
since D = Q L is only a change of basis.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from .halves import Half, cycles_of, reached_from
from .levels import CounterLimits, Levels, ancestry, importances, weighed_levels
from .machine import DL, SOURCE, TARGET, Machine

# The terms (levels back, counts back, coefficient) on the right-hand side.
Recurrence: TypeAlias = tuple[tuple[int, int, float], ...]

_LONGEST = 6  # levels; a longer recurrence would widen the band as much as it narrows it
_SETTLED, _FITTED = 30, 10  # levels on which the marker's own pattern is left behind, and the fit


class Differences(NamedTuple):
    half: Half  # whose left parts are the differences
    # For each control state, the recurrences of its own cycle and of all cycles before it.
    recurrences: list[frozenset[Recurrence]]


def differences_of(half: Half, is_past_both_markers: np.ndarray) -> Differences:
    traces, table = _traces(half), half.inner.table
    found: list[frozenset[Recurrence]] = [frozenset()] * len(half.order)
    cycles = [(cycle, reached_from(cycle, table)) for cycle in cycles_of(table, len(half.order))]
    # A cycle comes after those that lead to it, and needs only what their recurrences leave.
    for cycle, later in sorted(cycles, key=lambda pair: -pair[1].sum()):
        terms = _terms(found[cycle.argmax()])
        if (half.is_idle | is_past_both_markers)[cycle].any() or max(terms)[0] > _LONGEST:
            continue
        parts = np.array(
            [value * np.roll(traces[cycle], (dl, dr), (1, 2)) for dl, dr, value in terms]
        )
        rest = parts.sum(axis=0)
        rest[np.abs(rest) < 1e-12 * np.abs(parts).max(axis=0)] = 0  # rounding error
        if recurrence := _fitted(rest[:, _LONGEST:]):
            for control in np.flatnonzero(later):
                found[control] |= {recurrence}
    # A row takes on the differences that its target has and its source lacks.
    rows, values = [], []
    for (*row, level, count), value in zip(table.tolist(), half.inner.values, strict=True):
        for dl, dr, coefficient in _terms(found[row[TARGET]] - found[row[SOURCE]]):
            rows.append([*row, level + dl, count + dr])
            values.append(coefficient * value)
    return Differences(half._replace(inner=Machine(np.array(rows), np.array(values))), found)


def difference_matrix(levels: Levels, differences: Differences, states: np.ndarray) -> csr_array:
    """Q, on the states with these numbers. A number of -1 stands for a left part that is zero."""
    used, unused = np.flatnonzero(states >= 0), np.flatnonzero(states < 0)
    places = np.full(len(levels.weights) + 1, -1)
    places[states[used]] = used
    labels = levels.labels(states[used])
    entries = [(np.ones(len(unused)), unused, unused)]
    for chosen in set(differences.recurrences):
        is_chosen = np.array([own == chosen for own in differences.recurrences])[labels[0]]
        for dl, dr, coefficient in _terms(chosen):
            earlier = places[levels.numbers(labels[:, is_chosen] - [[0], [dl], [dr]])]
            rows, columns = used[is_chosen][earlier >= 0], earlier[earlier >= 0]
            entries.append((np.full(len(rows), coefficient), rows, columns))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (rows, columns)), (len(states), len(states)))


def earlier_importances(levels: Levels, differences: Differences, own: np.ndarray) -> np.ndarray:
    """L = Q^-1 D takes in the differences of earlier states too, which adds to their `own`."""
    for recurrence in sorted(frozenset().union(*differences.recurrences)):
        controls = [c for c, found in enumerate(differences.recurrences) if recurrence in found]
        rows = np.array([[c, c, 0, 0, dl, dr] for c in controls for dl, dr, _ in recurrence])
        # By Cauchy-Schwarz, |Σ c x|² is at most Σ|c| times Σ|c| |x|².
        sizes = np.abs([coefficient for _, _, coefficient in recurrence])
        factors = np.tile(sizes * min(sizes.sum(), 1 / sizes.sum()), len(controls))
        own = importances(levels, rows, factors, own)
    return own


@cache
def _terms(recurrences: frozenset[Recurrence]) -> list[tuple[int, int, float]]:
    """Those of the difference that takes all these recurrences in turn."""
    product = {(0, 0): 1.0}
    for recurrence in sorted(recurrences):
        earlier, product = product, defaultdict(float, product)
        for (level, count), value in earlier.items():
            for dl, dr, coefficient in recurrence:
                product[level + dl, count + dr] -= coefficient * value
    return [(dl, dr, value) for (dl, dr), value in product.items() if value]


def _traces(half: Half) -> np.ndarray:
    """τ[control, level, count] on the levels of the fit, and on those that it looks back to."""
    last = int(half.inner.table[:, DL].max()) + _SETTLED + _FITTED
    levels = weighed_levels(half, CounterLimits(last, np.full(len(half.order), -last)), None)
    labels = levels.labels(np.flatnonzero(levels.weights))
    labels = labels[:, labels[1] > last - _FITTED - 2 * _LONGEST]
    tensor, start, _, places = ancestry(levels, labels, np.ones(labels.shape[1]), None)
    diagonal = tensor.select(tensor.upper == tensor.lower)
    step = csr_array((diagonal.values / 2, (diagonal.right, diagonal.left)), tensor.shape[:2])
    vector = np.pad(start, (0, tensor.shape[0] - len(start)))
    for _ in range(2 * last + _SETTLED):  # the level rises on every other site at least
        vector = step @ vector
    controls, heights, counts = labels - [[0], [last], [labels[2].min(initial=0)]]
    traces = np.zeros(
        (len(half.order), _FITTED + 2 * _LONGEST, counts.max(initial=0) + 2 * _LONGEST),
        vector.dtype,
    )
    traces[controls, heights - 1, counts] = (vector + step @ vector)[places]
    return traces


def _fitted(traces: np.ndarray) -> Recurrence:
    """The shortest recurrence that these traces obey. It is empty if they need or have none."""
    target = traces[:, _LONGEST:].ravel()
    for length in range(1, _LONGEST + 1 if target.any() else 0):
        steps = [(dl, dr) for dl in range(1, length + 1) for dr in range(dl // 2 + 1)]
        design = np.array([np.roll(traces, step, (1, 2))[:, _LONGEST:].ravel() for step in steps]).T
        sizes = np.abs(design).max(axis=1) + np.abs(target)
        design, wanted = (
            design[sizes > 0] / sizes[sizes > 0, None],
            target[sizes > 0] / sizes[sizes > 0],
        )
        # The coefficients are probabilities of a few coins, so rounding makes them exact.
        fit = np.round(np.linalg.lstsq(design, wanted)[0].real * 2**_LONGEST) / 2**_LONGEST
        if np.allclose(design @ fit, wanted, rtol=0, atol=1e-9):
            return tuple(
                (*step, value) for step, value in zip(steps, fit.tolist(), strict=True) if value
            )
    return ()
