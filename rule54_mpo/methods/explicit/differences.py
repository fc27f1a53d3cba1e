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
places have a trace, and the recurrence has just one of the two terms. Each cycle of control states
has a recurrence of its own, which is fitted to the traces. A wrong one would cost time but not
accuracy, since D = Q L is only a change of basis.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from ...linalg.graphs import cyclic_components, reachable
from ...machines.machine import DL, SOURCE, TARGET, Machine
from .half_states import CounterLimits, HalfStates, environment_weights, half_tensor, weigh_states
from .halves import Half

# The terms (dl, dr, coefficient) of τ(m, n) = Σ coefficient · τ(m - dl, n - dr).
Recurrence: TypeAlias = tuple[tuple[int, int, float], ...]

# The largest dl. A longer recurrence would widen the band as much as it narrows it.
_LONGEST_RECURRENCE = 6
# The fit skips this many values of j_own, which leaves the pattern around the marker behind.
_VALUES_BEFORE_FIT = 30
_VALUES_IN_FIT = 10  # of j_own; each gives an equation for every j_other and control state
_CANCELLED_TRACE = 1e-12  # a sum of traces this far below its largest term is rounding error
_RECURRENCE_TOLERANCE = 1e-9  # relative; a true recurrence holds to rounding, and a false one fails


class Differences(NamedTuple):
    """A half whose left parts are the differences D, and the recurrences that define them."""

    half: Half
    # For each control state, the recurrences of its own cycle and of all cycles before it.
    recurrences: list[frozenset[Recurrence]]


def differences_of(half: Half, is_past_both_markers: np.ndarray) -> Differences:
    """Fit a recurrence to each cycle of control states between the two markers."""
    traces, table = _traces(half), half.inner.table
    found: list[frozenset[Recurrence]] = [frozenset()] * len(half.order)
    edges = table[:, :2]
    cycles = [
        (cycle, reachable(edges, np.flatnonzero(cycle)))
        for cycle in cyclic_components(edges, len(half.order))
    ]
    is_outside_markers = half.is_before_marker | is_past_both_markers
    # Each cycle is treated after those that lead to it, and is fitted to what their differences
    # leave of its traces.
    for cycle, later in sorted(cycles, key=lambda pair: -len(pair[1])):
        terms = _difference_terms(found[cycle.argmax()])
        if is_outside_markers[cycle].any() or max(terms)[0] > _LONGEST_RECURRENCE:
            continue
        parts = np.array(
            [value * np.roll(traces[cycle], (dl, dr), (1, 2)) for dl, dr, value in terms]
        )
        rest = parts.sum(axis=0)
        rest[np.abs(rest) < _CANCELLED_TRACE * np.abs(parts).max(axis=0)] = 0
        if recurrence := _fit_recurrence(rest[:, _LONGEST_RECURRENCE:]):
            for control in later:
                found[control] |= {recurrence}
    # A transition takes on the differences that its target has and its source lacks.
    rows, values = [], []
    for (*row, own_step, other_step), value in zip(table.tolist(), half.inner.values, strict=True):
        for dl, dr, coefficient in _difference_terms(found[row[TARGET]] - found[row[SOURCE]]):
            rows.append([*row, own_step + dl, other_step + dr])
            values.append(coefficient * value)
    return Differences(half._replace(inner=Machine(np.array(rows), np.array(values))), found)


def difference_matrix(
    states: HalfStates, differences: Differences, numbers: np.ndarray
) -> csr_array:
    """Q on the states with these numbers, where -1 stands for a left part that is zero."""
    used, unused = np.flatnonzero(numbers >= 0), np.flatnonzero(numbers < 0)
    indices = np.full(len(states.weights) + 1, -1)
    indices[numbers[used]] = used
    labels = states.labels(numbers[used])
    entries = [(np.ones(len(unused)), unused, unused)]
    for chosen in set(differences.recurrences):
        is_chosen = np.array([own == chosen for own in differences.recurrences])[labels[0]]
        for dl, dr, coefficient in _difference_terms(chosen):
            earlier = indices[states.numbers(labels[:, is_chosen] - [[0], [dl], [dr]])]
            rows, columns = used[is_chosen][earlier >= 0], earlier[earlier >= 0]
            entries.append((np.full(len(rows), coefficient), rows, columns))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (rows, columns)), (len(numbers), len(numbers)))


def environments_of_differences(
    states: HalfStates, differences: Differences, found: np.ndarray
) -> np.ndarray:
    """Estimate the environment weights of the differences, given those `found` for the parts.

    A part L = Q^-1 D includes the differences of earlier states, which inherit its environment.
    """
    for recurrence in sorted(frozenset().union(*differences.recurrences)):
        controls = [c for c, own in enumerate(differences.recurrences) if recurrence in own]
        rows = np.array([[c, c, 0, 0, dl, dr] for c in controls for dl, dr, _ in recurrence])
        # By Cauchy-Schwarz, |Σ c x|² is at most Σ|c| times Σ|c| |x|². Where Σ|c| exceeds 1, the
        # factors are scaled to add up to 1 instead, so that the estimate cannot grow exponentially.
        sizes = np.abs([coefficient for _, _, coefficient in recurrence])
        factors = np.tile(sizes * min(sizes.sum(), 1 / sizes.sum()), len(controls))
        found = environment_weights(states, rows, factors, found)
    return found


@cache
def _difference_terms(recurrences: frozenset[Recurrence]) -> list[tuple[int, int, float]]:
    """The terms (dl, dr, coefficient) of the product of the differences of these recurrences."""
    product = {(0, 0): 1.0}
    for recurrence in sorted(recurrences):
        earlier, product = product, defaultdict(float, product)
        for (m, n), value in earlier.items():
            for dl, dr, coefficient in recurrence:
                product[m + dl, n + dr] -= coefficient * value
    return [(dl, dr, value) for (dl, dr), value in product.items() if value]


def _traces(half: Half) -> np.ndarray:
    """τ[control state, j_own, j_other] for the values of j_own that the fit uses or looks back to.

    Both counters are shifted to start at index 0. Zeros pad j_other, so that it can be rolled.
    """
    last = int(half.inner.table[:, DL].max()) + _VALUES_BEFORE_FIT + _VALUES_IN_FIT
    states = weigh_states(half, CounterLimits(last, np.full(len(half.order), -last)), None)
    labels = states.labels(np.flatnonzero(states.weights))
    n_own = _VALUES_IN_FIT + 2 * _LONGEST_RECURRENCE
    labels = labels[:, labels[1] > last - n_own]
    tensor, start, _, indices = half_tensor(states, labels, np.ones(labels.shape[1]), None)
    diagonal = tensor.select(tensor.upper == tensor.lower)
    step = csr_array((diagonal.values / 2, (diagonal.right, diagonal.left)), tensor.shape[:2])
    vector = np.pad(start, (0, tensor.shape[0] - len(start)))
    # j_own rises at least on every other site, so the traces have settled after this many sites.
    for _ in range(2 * last + _VALUES_BEFORE_FIT):
        vector = step @ vector
    controls, from_last, j_other = labels - [[0], [last], [labels[2].min(initial=0)]]
    n_other = j_other.max(initial=0) + 2 * _LONGEST_RECURRENCE
    traces = np.zeros((len(half.order), n_own, n_other), vector.dtype)
    traces[controls, from_last - 1, j_other] = (vector + step @ vector)[indices]
    return traces


def _fit_recurrence(traces: np.ndarray) -> Recurrence:
    """The shortest recurrence that these traces obey. It is empty if they need or have none."""
    target = traces[:, _LONGEST_RECURRENCE:].ravel()
    for length in range(1, _LONGEST_RECURRENCE + 1 if target.any() else 0):
        steps = [(dl, dr) for dl in range(1, length + 1) for dr in range(dl // 2 + 1)]
        design = np.array(
            [np.roll(traces, step, (1, 2))[:, _LONGEST_RECURRENCE:].ravel() for step in steps]
        ).T
        sizes = np.abs(design).max(axis=1) + np.abs(target)
        used = sizes > 0
        design, wanted = design[used] / sizes[used, None], target[used] / sizes[used]
        # The coefficients are probabilities of a few fair bits, so rounding makes them exact.
        denominator = 2**_LONGEST_RECURRENCE
        fit = np.round(np.linalg.lstsq(design, wanted)[0].real * denominator) / denominator
        if np.allclose(design @ fit, wanted, rtol=0, atol=_RECURRENCE_TOLERANCE):
            return tuple(
                (*step, value) for step, value in zip(steps, fit.tolist(), strict=True) if value
            )
    return ()
