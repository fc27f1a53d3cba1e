"""The bond states (control state, j_own, j_other) of a half, with their weights.

The *weight* of a state is a sum over the paths that lead to it. Each adds its |value|², times 1/2
for each site. If no two paths spell the same matrix element, that is tr(A†A)/2^n for the left part
A of the state. Its *environment weight* is the same sum over the paths that lead on from it, so the
product of the two is the share of tr(O†O)/2^L that passes through the state.

The states that share j_own and the control state are stored as one *run* of consecutive values of
j_other. The runs are in order of j_own and then of `Half.order`. Past the marker, every transition
therefore leads to a later run, and one loop over the runs finds all weights.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.memory import require_memory
from ...machines.machine import BRA, DL, DR, KET, SOURCE, TARGET
from ...mpo.gram import REMEDY
from ...mpo.sparse import SparseTensor, sums_by_position
from .halves import Half

_BYTES_PER_HALF_STATE = 40  # its two weights, its number and two temporary arrays
_BYTES_PER_TRANSITION = 100  # in the tensor, and in the two sorted copies that a Gram matrix needs
_FIRST_CAPACITY = 2**14  # states; the array of weights doubles from here whenever it is full


class CounterLimits(NamedTuple):
    """No state beyond these limits can lead to the cut."""

    largest_own: int
    least_other: np.ndarray  # for each control state


class HalfStates(NamedTuple):
    """The numbered states of a half. Run number j_own * len(half.order) + k has `half.order[k]`."""

    half: Half
    first_other: np.ndarray  # the first j_other of each run
    starts: np.ndarray  # where each run begins among all states, and where the last one ends
    weights: np.ndarray

    def labels(self, states: np.ndarray) -> np.ndarray:
        """The three rows (control state, j_own, j_other) for the states with these numbers."""
        runs = np.searchsorted(self.starts, states, "right") - 1
        j_own, positions = np.divmod(runs, len(self.half.order))
        j_other = states - self.starts[runs] + self.first_other[runs]
        return np.array([self.half.order[positions], j_own, j_other])

    def numbers(self, labels: np.ndarray) -> np.ndarray:
        """The inverse of `labels`, with -1 for a state that is not stored."""
        controls, j_own, j_other = labels
        runs = j_own * len(self.half.order) + self.half.positions[controls]
        is_there = (j_own >= 0) & (runs < len(self.first_other))
        runs = runs * is_there
        states = self.starts[runs] + j_other - self.first_other[runs]
        is_there &= (self.starts[runs] <= states) & (states < self.starts[runs + 1])
        return np.where(is_there, states, -1)


class HalfTensor(NamedTuple):
    """The site tensor of a half, which is the same on every site, on the states that it needs.

    Those are the states that lead to some chosen targets. The ones before the marker come first.
    """

    tensor: SparseTensor
    start: np.ndarray  # the boundary vector, on the states before the marker
    environment_weights: np.ndarray
    targets: np.ndarray  # the bond index of each target, or -1 if no path leads to it


def weigh_states(half: Half, limits: CounterLimits, threshold: float | None) -> HalfStates:
    """Find the weights, and trim each run to the states that weigh more than `threshold`.

    Without a threshold every state is kept, and a positive weight only says that a path reaches it.
    """
    size = len(half.order)
    known = _weights_before_marker(half, threshold is None)
    seeds = sorted(
        (j_own * size + half.positions[control], j_other, weight)
        for (control, j_own, j_other), weight in known.items()
    )
    seed_columns = tuple(np.array(column) for column in zip(*seeds, strict=True))
    n_values = max(limits.largest_own, seeds[-1][0] // size) + 1
    n_runs = n_values * size
    require_memory(16 * n_runs, f"a machine of {size} states and {n_values} counter values", REMEDY)
    first_other, starts = np.zeros(n_runs, np.int64), np.zeros(n_runs + 1, np.int64)
    incoming = _by_target(half, half.inner.table, _factors(half, threshold))
    rule = (*incoming, limits.least_other[half.order])
    weights, run = np.zeros(0), 0
    while run < n_runs:
        more = len(weights) + _FIRST_CAPACITY
        require_memory(
            _BYTES_PER_HALF_STATE * more, f"{len(weights) + more} counter values", REMEDY
        )
        weights = np.append(weights, np.zeros(more))
        run = _weigh((first_other, starts, weights), rule, seed_columns, threshold or 0.0, run)
    return HalfStates(half, first_other, starts, weights[: starts[-1]].copy())


def environment_weights(
    states: HalfStates, table: np.ndarray, factors: np.ndarray, at_cut: np.ndarray
) -> np.ndarray:
    """Solve E(state) = at_cut(state) + Σ factor · E(target), over the transitions in `table`."""
    found = at_cut.copy()
    _carry_back((states.first_other, states.starts, found), _by_target(states.half, table, factors))
    return found


def half_tensor(
    states: HalfStates, targets: np.ndarray, environments: np.ndarray, threshold: float | None
) -> HalfTensor:
    """The tensor that leads to the states with the labels `targets` and these environment weights.

    A state on the way is left out if weight × environment weight is at most `threshold`.
    """
    half, numbers = states.half, states.numbers(targets)
    table, values = half.inner
    is_there = numbers >= 0
    found = np.zeros(len(states.weights))
    found[numbers[is_there]] = environments[is_there]
    found = environment_weights(states, table, _factors(half, threshold), found)
    with np.errstate(invalid="ignore", over="ignore"):  # counts of paths may be infinite
        is_kept = states.weights * found > (threshold or 0.0)
    is_kept[numbers[is_there]] = True
    # Every path passes through the states before the marker, so they are all kept, and put first.
    first = states.numbers(np.array(list(_weights_before_marker(half, True))).T)
    is_kept[first], found[first] = False, 1.0
    kept = np.concatenate([first, np.flatnonzero(is_kept)])
    indices = np.full(len(found) + 1, -1)
    indices[kept] = np.arange(len(kept))

    labels = states.labels(kept)
    by_source = np.argsort(table[:, SOURCE], kind="stable")
    first_rows = np.searchsorted(table[by_source, SOURCE], np.arange(len(half.order) + 1))
    capacity = int(np.diff(first_rows)[labels[0]].sum())
    require_memory(_BYTES_PER_TRANSITION * capacity, f"a tensor of {len(kept)} states", REMEDY)
    outgoing = np.column_stack([half.positions[table[:, TARGET]], table[:, DL:]])[by_source]
    left, right, rows = _components(
        labels, first_rows, outgoing, states.first_other, states.starts, indices, capacity
    )
    rows = by_source[rows]
    kets, bras = (table[:, column].astype(np.int8)[rows] for column in (KET, BRA))
    tensor = SparseTensor((len(kept), len(kept), 2, 2), left, right, kets, bras, values[rows])
    first_states = indices[states.numbers(half.starts.table[:, [TARGET, DL, DR]].T)]
    start = sums_by_position(first_states, half.starts.values, len(first))
    return HalfTensor(tensor, start, found[kept], indices[numbers])


def _factors(half: Half, threshold: float | None) -> np.ndarray:
    """What each transition multiplies a weight by.

    Without a threshold that is 1, so that paths are counted and no weight underflows.
    """
    values = half.inner.values
    return np.ones(len(values)) if threshold is None else np.abs(values) ** 2 / 2


def _weights_before_marker(half: Half, is_counting: bool) -> dict[tuple[int, int, int], float]:
    """The weight of each state before the marker, far from the end, or 1 if `is_counting`."""
    table, values = half.inner
    is_before = half.is_before_marker[table[:, TARGET]]
    leaving = defaultdict(list)
    for row, value in zip(table[is_before].tolist(), values[is_before], strict=True):
        leaving[row[SOURCE]].append((row[TARGET], row[DL], row[DR], float(abs(value)) ** 2 / 2))
    bonds: list[dict[tuple[int, int, int], float]] = [defaultdict(float)]
    for row, value in zip(half.starts.table.tolist(), half.starts.values, strict=True):
        bonds[0][row[TARGET], row[DL], row[DR]] += float(abs(value)) ** 2
    # Such a state remembers only the last few sites, and at most as many as there are such states.
    for _ in range(np.count_nonzero(half.is_before_marker) + 2):
        bonds.append(defaultdict(float))
        for (control, j_own, j_other), weight in bonds[-2].items():
            for target, dl, dr, factor in leaving[control]:
                bonds[-1][target, j_own + dl, j_other + dr] += weight * factor
    met = dict.fromkeys((state for bond in bonds for state in bond), float(is_counting))
    # The last two bonds hold the even and the odd states.
    return met if is_counting else met | bonds[-2] | bonds[-1]


def _by_target(half: Half, table: np.ndarray, factors: np.ndarray) -> tuple:
    """Sort the transitions into states past the marker by the position of their target.

    Return where those of each target begin, and for each transition how many runs back its source
    lies, what it adds to j_other, and its factor.
    """
    rows = np.flatnonzero(~half.is_before_marker[table[:, TARGET]])
    rows = rows[np.argsort(half.positions[table[rows, TARGET]], kind="stable")]
    sources, targets = half.positions[table[rows, :2].T]
    runs_back = table[rows, DL] * len(half.order) + targets - sources
    first_rows = np.searchsorted(targets, np.arange(len(half.order) + 1))
    return first_rows, runs_back, table[rows, DR].copy(), factors[rows]


@compiled
def _weigh(tables: tuple, rule: tuple, seeds: tuple, threshold: float, first_run: int) -> int:
    """Fill the runs in turn until `weights` has no more room, and return the first run not filled.

    The `seeds` are the states before the marker, whose weights are known.
    """
    first_other, starts, weights = tables
    first_rows, runs_back, steps, factors, least_other = rule
    seed_runs, seed_other, seed_weights = seeds
    seed = np.searchsorted(seed_runs, first_run)
    for run in range(first_run, len(first_other)):
        position, top = run % len(least_other), starts[run]
        # Find the range low <= j_other < high that the seeds and the transitions can give.
        first_seed, low, high = seed, 2**62, -(2**62)
        while seed < len(seed_runs) and seed_runs[seed] == run:
            low, high = min(low, seed_other[seed]), max(high, seed_other[seed] + 1)
            seed += 1
        for row in range(first_rows[position], first_rows[position + 1]):
            source = run - runs_back[row]
            if source >= 0 and starts[source + 1] > starts[source]:
                first = first_other[source] + steps[row]
                low, high = min(low, first), max(high, first + starts[source + 1] - starts[source])
        starts[run + 1] = top
        if low >= high:
            continue
        if top + high - low > len(weights):
            return run
        # Add up the weights in that range.
        sums = weights[top : top + high - low]
        sums[:] = 0
        for index in range(first_seed, seed):
            sums[seed_other[index] - low] = seed_weights[index]
        for row in range(first_rows[position], first_rows[position + 1]):
            source = run - runs_back[row]
            if source >= 0:
                shift = first_other[source] + steps[row] - low - starts[source]
                for state in range(starts[source], starts[source + 1]):
                    sums[state + shift] += factors[row] * weights[state]
        # Trim both ends of the run.
        begin, end = len(sums), 0
        for index in range(len(sums)):
            is_wanted = sums[index] > threshold and low + index >= least_other[position]
            if is_wanted or seed > first_seed:
                begin, end = min(begin, index), index + 1
        for index in range(begin, end):
            sums[index - begin] = sums[index]
        first_other[run], starts[run + 1] = low + begin, top + max(0, end - begin)
    return len(first_other)


@compiled
def _carry_back(tables: tuple, rule: tuple) -> None:
    """From the last run to the first, add each environment weight to those of its sources."""
    first_other, starts, found = tables
    first_rows, runs_back, steps, factors = rule
    for run in range(len(first_other) - 1, -1, -1):
        position = run % (len(first_rows) - 1)
        for row in range(first_rows[position], first_rows[position + 1]):
            source = run - runs_back[row]
            if source >= 0:
                # The transition leads from state number n to number n + shift.
                shift = starts[run] - starts[source] + steps[row]
                shift += first_other[source] - first_other[run]
                first = max(starts[source], starts[run] - shift)
                for state in range(first, min(starts[source + 1], starts[run + 1] - shift)):
                    found[state] += factors[row] * found[state + shift]


@compiled
def _components(
    labels: np.ndarray,
    first_rows: np.ndarray,
    outgoing: np.ndarray,
    first_other: np.ndarray,
    starts: np.ndarray,
    indices: np.ndarray,
    capacity: int,
) -> tuple:
    """List the transitions between kept states: their two bond indices, and their row.

    A row of `outgoing` is the position of the target, and the increments of j_own and j_other.
    """
    left, right = np.empty(capacity, np.int32), np.empty(capacity, np.int32)
    rows, found = np.empty(capacity, np.int32), 0
    for index in range(labels.shape[1]):
        control, j_own, j_other = labels[0, index], labels[1, index], labels[2, index]
        for row in range(first_rows[control], first_rows[control + 1]):
            run = (j_own + outgoing[row, 1]) * (len(first_rows) - 1) + outgoing[row, 0]
            if run < len(first_other):
                state = starts[run] + j_other + outgoing[row, 2] - first_other[run]
                if starts[run] <= state < starts[run + 1] and indices[state] >= 0:
                    left[found], right[found], rows[found] = index, indices[state], row
                    found += 1
    return left[:found], right[:found], rows[:found]
