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
from ...mpo.sparse import SparseTensor, matching_pairs, sums_by_position
from .halves import Half

_BYTES_PER_HALF_STATE = 40  # its two weights, its number and two temporary arrays
_BYTES_PER_TRANSITION = 100  # in the tensor, and in the two sorted copies that a Gram matrix needs
_BEYOND = 2**40  # any counter; an empty run has the range from this to its negative


class CounterLimits(NamedTuple):
    """No state beyond these limits can lead to the cut."""

    largest_own: int
    least_other: np.ndarray  # for each control state

    @classmethod
    def of_own(cls, largest_own: int, half: Half) -> "CounterLimits":
        return cls(largest_own, np.full(len(half.order), -_BEYOND))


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

    def up_to(self, largest_own: int) -> "HalfStates":
        """The first states, which keep their numbers."""
        starts = self.starts[: (largest_own + 1) * len(self.half.order) + 1]
        return HalfStates(
            self.half, self.first_other[: len(starts) - 1], starts, self.weights[: starts[-1]]
        )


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
    The states before the marker are the seeds. From them, for one value of j_own after another,

        W(c', j_own, j_other) = Σ factor · W(c, j_own - d_own, j_other - d_other), over all c -> c'.
    """
    size, known = len(half.order), _weights_before_marker(half, threshold is None)
    seeds, seed_weights = np.array(list(known)).T, np.array(list(known.values()))
    last_seeded = int(seeds[1].max())
    n_values = max(limits.largest_own, last_seeded) + 1
    n_runs = n_values * size
    require_memory(24 * n_runs, f"a machine of {size} states and {n_values} counter values", REMEDY)
    first_other, stop_other = np.full(n_runs, _BEYOND), np.full(n_runs, -_BEYOND)
    seed_runs = seeds[1] * size + half.positions[seeds[0]]
    np.minimum.at(first_other, seed_runs, seeds[2])
    np.maximum.at(stop_other, seed_runs, seeds[2] + 1)
    starts, weights = np.zeros(n_runs + 1, np.int64), np.zeros(0)
    incoming = _by_target(half, half.inner.table, _factors(half, threshold))
    runs = first_other, starts
    wanted = half.is_before_marker[half.order], limits.least_other[half.order], threshold or 0.0
    for j_own in range(n_values):
        first, stop = j_own * size, (j_own + 1) * size
        _lay_out(runs, incoming, stop_other, j_own)
        if (n_states := int(starts[stop])) > len(weights):
            require_memory(_BYTES_PER_HALF_STATE * n_states, f"{n_states} counter values", REMEDY)
            weights = np.append(weights, np.zeros(n_states))
        weights[starts[first] : n_states] = 0
        if j_own <= last_seeded:
            numbers = HalfStates(half, *runs, weights).numbers(seeds)
            weights[numbers[seeds[1] == j_own]] = seed_weights[seeds[1] == j_own]
        _carry(runs, incoming, weights, first, stop)
        _trim(runs, wanted, weights, first)
    return HalfStates(half, first_other, starts, weights[: starts[-1]].copy())


def environment_weights(
    states: HalfStates, table: np.ndarray, factors: np.ndarray, at_cut: np.ndarray
) -> np.ndarray:
    """Solve E(state) = at_cut(state) + Σ factor · E(target), over the transitions in `table`."""
    found, incoming = at_cut.copy(), _by_target(states.half, table, factors)
    _carry((states.first_other, states.starts), incoming, found, len(states.first_other) - 1, -1)
    return found


def half_tensor(
    states: HalfStates, targets: np.ndarray, environments: np.ndarray, threshold: float | None
) -> HalfTensor:
    """The tensor that leads to the states with the labels `targets` and these environment weights.

    A state on the way is left out if weight × environment weight is at most `threshold`.
    """
    half, numbers = states.half, states.numbers(targets)
    is_there = numbers >= 0
    found = np.zeros(len(states.weights))
    found[numbers[is_there]] = environments[is_there]
    found = environment_weights(states, half.inner.table, _factors(half, threshold), found)
    with np.errstate(invalid="ignore", over="ignore"):  # counts of paths may be infinite
        is_kept = states.weights * found > (threshold or 0.0)
    is_kept[numbers[is_there]] = True
    kept, indices, tensor, start = tensor_on(states, is_kept)
    found[kept[: len(start)]] = 1.0
    return HalfTensor(tensor, start, found[kept], indices[numbers])


def tensor_on(
    states: HalfStates, is_wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, SparseTensor, np.ndarray]:
    """The tensor between the wanted states.

    Return the state of each bond index, the index of each state or -1, the tensor, and the boundary
    vector.
    """
    half = states.half
    table, values = half.inner
    # Every path passes through the states before the marker, so they are all kept, and put first.
    first = states.numbers(np.array(list(_weights_before_marker(half, True))).T)
    kept = np.concatenate([first, np.setdiff1d(np.flatnonzero(is_wanted), first, True)])
    indices = np.full(len(is_wanted) + 1, -1)
    indices[kept] = np.arange(len(kept))

    labels = states.labels(kept)
    n_transitions = np.bincount(table[:, SOURCE], minlength=len(half.order))[labels[0]].sum()
    require_memory(_BYTES_PER_TRANSITION * n_transitions, f"a tensor of {len(kept)} states", REMEDY)
    left, rows, labels = steps_from(half, labels)
    right = indices[states.numbers(labels)].astype(np.int32)
    left, right, rows = (column[right >= 0] for column in (left, right, rows))
    kets, bras = (table[:, column].astype(np.int8)[rows] for column in (KET, BRA))
    tensor = SparseTensor((len(kept), len(kept), 2, 2), left, right, kets, bras, values[rows])
    first_states = indices[states.numbers(half.starts.table[:, [TARGET, DL, DR]].T)]
    return kept, indices, tensor, sums_by_position(first_states, half.starts.values, len(first))


def steps_from(half: Half, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each transition out of these states: its source among them, its row, and its target."""
    table = half.inner.table
    sources, rows = (n.astype(np.int32) for n in matching_pairs(labels[0], table[:, SOURCE]))
    reached = labels[:, sources]
    reached[0] = table[rows, TARGET]
    reached[1:] += table[rows, DL:].T
    return sources, rows, reached


def waiting_states(half: Half) -> np.ndarray:
    """The labels of the states before the marker that occur far from the end of the chain."""
    weights = _weights_before_marker(half, False)
    return np.array([state for state, weight in weights.items() if weight]).T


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
def _lay_out(runs: tuple, incoming: tuple, stop_other: np.ndarray, j_own: int) -> None:
    """Widen each run of this j_own to all that its sources lead to, and number its states."""
    first_other, starts = runs
    first_rows, runs_back, steps, _ = incoming
    for position in range(len(first_rows) - 1):
        run = j_own * (len(first_rows) - 1) + position
        for row in range(first_rows[position], first_rows[position + 1]):
            source = run - runs_back[row]
            if source >= 0 and starts[source + 1] > starts[source]:
                first = first_other[source] + steps[row]
                first_other[run] = min(first_other[run], first)
                stop_other[run] = max(stop_other[run], first + starts[source + 1] - starts[source])
        starts[run + 1] = starts[run] + max(0, stop_other[run] - first_other[run])


@compiled
def _carry(runs: tuple, incoming: tuple, weights: np.ndarray, first_run: int, stop: int) -> None:
    """Add weights along the transitions into a range of runs, or against them if it descends."""
    first_other, starts = runs
    first_rows, runs_back, steps, factors = incoming
    direction = 1 if first_run < stop else -1
    for run in range(first_run, stop, direction):
        position = run % (len(first_rows) - 1)
        for row in range(first_rows[position], first_rows[position + 1]):
            source = run - runs_back[row]
            if source >= 0:
                # The transition leads from state number n to number n + shift.
                shift = starts[run] - starts[source] + steps[row]
                shift += first_other[source] - first_other[run]
                first = max(starts[source], starts[run] - shift)
                read, written = (0, shift) if direction == 1 else (shift, 0)
                for n in range(first, min(starts[source + 1], starts[run + 1] - shift)):
                    weights[n + written] += factors[row] * weights[n + read]


@compiled
def _trim(runs: tuple, wanted: tuple, weights: np.ndarray, first_run: int) -> None:
    """Cut the light ends off the runs of one j_own, and close the gaps. Seeds are never cut."""
    first_other, starts = runs
    is_seed, least_other, threshold = wanted
    old_start = starts[first_run]
    for position, run in enumerate(range(first_run, first_run + len(is_seed))):
        begin, end = old_start, starts[run + 1]
        if not is_seed[position]:
            begin += max(0, least_other[position] - first_other[run])
            while begin < end and weights[begin] <= threshold:
                begin += 1
            while begin < end and weights[end - 1] <= threshold:
                end -= 1
        for n in range(end - begin):
            weights[starts[run] + n] = weights[begin + n]
        first_other[run] += begin - old_start
        old_start, starts[run + 1] = starts[run + 1], starts[run] + max(0, end - begin)
