"""The states of a half, level by level, with their weights.

A state is (control, level, count), where the count is the half's other counter. Its *weight* is the
sum over its left paths of their squared values, over 2 for each site. Where paths do not overlap,
that is the squared norm of its left part. Its *importance* is the same sum over what follows it.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.memory import require_memory
from ...mpo.gram import REMEDY
from ...mpo.sparse import SparseTensor, sums_by_position
from .halves import Half
from .machine import BRA, DL, DR, KET, SOURCE, TARGET

_BYTES_PER_STATE = 40  # its weight, its importance, its number and two temporary arrays
_BYTES_PER_MOVE = 100  # in the tensor, and in the two sorted copies that a Gram matrix needs


class CounterLimits(NamedTuple):
    """No state beyond these can lead to the cut."""

    last_level: int
    least_counts: np.ndarray  # for each control state


class Levels(NamedTuple):
    """The states of each level and control are a run of consecutive counts.

    Run number level * len(half.order) + k is that of the control half.order[k].
    """

    half: Half
    first_counts: np.ndarray  # of each run
    starts: np.ndarray  # where each run begins among all states, and where the last one ends
    weights: np.ndarray

    def labels(self, states: np.ndarray) -> np.ndarray:
        """The controls, the levels and the counts of the states with these numbers."""
        runs = np.searchsorted(self.starts, states, "right") - 1
        levels, places = np.divmod(runs, len(self.half.order))
        counts = states - self.starts[runs] + self.first_counts[runs]
        return np.array([self.half.order[places], levels, counts])

    def numbers(self, labels: np.ndarray) -> np.ndarray:
        """The inverse of `labels`, with -1 for a state that is not there."""
        controls, levels, counts = labels
        runs = levels * len(self.half.order) + np.argsort(self.half.order)[controls]
        is_there = (levels >= 0) & (runs < len(self.first_counts))
        runs = runs * is_there
        states = self.starts[runs] + counts - self.first_counts[runs]
        is_there &= (self.starts[runs] <= states) & (states < self.starts[runs + 1])
        return np.where(is_there, states, -1)


class Ancestry(NamedTuple):
    """The states that lead to some targets, with the idle ones first, and the rows between them."""

    tensor: SparseTensor  # the same on every site
    start: np.ndarray  # the amplitudes of the idle states, far to the left
    importances: np.ndarray
    targets: np.ndarray  # their places here, or -1 for one that nothing leads to


def weighed_levels(half: Half, limits: CounterLimits, threshold: float | None) -> Levels:
    """The states that weigh more than `threshold`.

    Without a threshold every state is kept, and a weight only says that some path reaches it.
    """
    size = len(half.order)
    seeds = _idle_weights(half, threshold is None)
    places = np.argsort(half.order)
    idle = sorted((level * size + places[c], count, w) for (c, level, count), w in seeds.items())
    runs, counts, seed_weights = (np.array(column) for column in zip(*idle, strict=True))
    n_runs = (max(limits.last_level, runs[-1] // size) + 1) * size
    require_memory(16 * n_runs, f"a machine of {size} states on {n_runs // size} levels", REMEDY)
    first_counts, starts = np.zeros(n_runs, np.int64), np.zeros(n_runs + 1, np.int64)
    rule = (*_rows_by_target(half, _factors(half, threshold)), limits.least_counts[half.order])
    weights, run = np.zeros(0), 0
    while run < n_runs:
        capacity = 2 * len(weights) + 2**14
        require_memory(
            _BYTES_PER_STATE * (capacity - len(weights)), f"{capacity} counter values", REMEDY
        )
        weights = np.append(weights, np.zeros(capacity - len(weights)))
        tables = first_counts, starts, weights
        run = _weigh(tables, rule, (runs, counts, seed_weights), threshold or 0.0, run)
    return Levels(half, first_counts, starts, weights[: starts[-1]].copy())


def importances(
    levels: Levels, rows: np.ndarray, factors: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """Each state's `own` importance, plus that of the states to which these rows lead from it."""
    found = own.copy()
    half = levels.half._replace(inner=levels.half.inner._replace(table=rows))
    _carry_back((levels.first_counts, levels.starts, found), _rows_by_target(half, factors))
    return found


def ancestry(
    levels: Levels, targets: np.ndarray, of_targets: np.ndarray, threshold: float | None
) -> Ancestry:
    """Of the states with these labels and importances, without those below the `threshold`."""
    half, states = levels.half, levels.numbers(targets)
    table, values = half.inner
    is_there = states >= 0
    found = np.zeros(len(levels.weights))
    found[states[is_there]] = of_targets[is_there]
    found = importances(levels, table, _factors(half, threshold), found)
    with np.errstate(invalid="ignore", over="ignore"):
        is_kept = levels.weights * found > (threshold or 0.0)
    is_kept[states[is_there]] = True
    idle = levels.numbers(np.array(list(_idle_weights(half, True))).T)
    # All paths pass through the idle states.
    is_kept[idle], found[idle] = False, 1.0
    kept = np.concatenate([idle, np.flatnonzero(is_kept)])
    places = np.full(len(found) + 1, -1)
    places[kept] = np.arange(len(kept))

    labels = levels.labels(kept)
    by_source = np.argsort(table[:, SOURCE], kind="stable")
    first_rows = np.searchsorted(table[by_source, SOURCE], np.arange(len(half.order) + 1))
    n_moves = int(np.diff(first_rows)[labels[0]].sum())
    require_memory(_BYTES_PER_MOVE * n_moves, f"a tensor of {len(kept)} states", REMEDY)
    moves = np.column_stack([np.argsort(half.order)[table[:, TARGET]], table[:, DL:]])[by_source]
    left, right, rows = _moves_between(
        labels, first_rows, moves, levels.first_counts, levels.starts, places, n_moves
    )
    rows = by_source[rows]
    kets, bras = (table[:, column].astype(np.int8)[rows] for column in (KET, BRA))
    tensor = SparseTensor((len(kept), len(kept), 2, 2), left, right, kets, bras, values[rows])
    first_states = places[levels.numbers(half.starts.table[:, [TARGET, DL, DR]].T)]
    start = sums_by_position(first_states, half.starts.values, len(idle))
    return Ancestry(tensor, start, found[kept], places[states])


def _factors(half: Half, threshold: float | None) -> np.ndarray:
    """Without a threshold, a path counts 1, so that none is too light for a float."""
    values = half.inner.values
    return np.ones(len(values)) if threshold is None else np.abs(values) ** 2 / 2


def _idle_weights(half: Half, is_counting: bool) -> dict[tuple[int, int, int], float]:
    """The weight of each idle state after many sites, or 1 for each."""
    is_idle = half.is_idle[half.inner.table[:, TARGET]]
    leaving = defaultdict(list)
    for row, value in zip(
        half.inner.table[is_idle].tolist(), half.inner.values[is_idle], strict=True
    ):
        leaving[row[SOURCE]].append((row[TARGET], row[DL], row[DR], float(abs(value)) ** 2 / 2))
    bonds: list[dict[tuple[int, int, int], float]] = [defaultdict(float)]
    for row, value in zip(half.starts.table.tolist(), half.starts.values, strict=True):
        bonds[0][row[TARGET], row[DL], row[DR]] += float(abs(value)) ** 2
    # An idle state remembers only the last few sites, and at most as many as there are such states.
    for _ in range(np.count_nonzero(half.is_idle) + 2):
        bonds.append(defaultdict(float))
        for (control, level, count), weight in bonds[-2].items():
            for target, dl, dr, factor in leaving[control]:
                bonds[-1][target, level + dl, count + dr] += weight * (1 if is_counting else factor)
    if is_counting:
        return {state: 1.0 for bond in bonds for state in bond}
    return {state: 0.0 for bond in bonds for state in bond} | bonds[-2] | bonds[-1]


def _rows_by_target(half: Half, factors: np.ndarray) -> tuple:
    """For the rows into each control but the idle: how many runs back, the count, the factor."""
    table, places = half.inner.table, np.argsort(half.order)
    rows = np.flatnonzero(~half.is_idle[table[:, TARGET]])
    rows = rows[np.argsort(places[table[rows, TARGET]], kind="stable")]
    targets, sources = places[table[rows, TARGET]], places[table[rows, SOURCE]]
    runs_back = table[rows, DL] * len(places) + targets - sources
    first_rows = np.searchsorted(targets, np.arange(len(places) + 1))
    return first_rows, runs_back, table[rows, DR].copy(), factors[rows]


@compiled
def _weigh(tables: tuple, rule: tuple, seeds: tuple, threshold: float, first_run: int) -> int:
    """Fill the runs in turn, until there is no more room. It returns the first run not filled."""
    first_counts, starts, weights = tables
    first_rows, runs_back, steps, factors, least_counts = rule
    seed_runs, seed_counts, seed_weights = seeds
    seed = np.searchsorted(seed_runs, first_run)
    for run in range(first_run, len(first_counts)):
        place, top = run % len(least_counts), starts[run]
        first_seed, low, high = seed, 2**62, -(2**62)
        while seed < len(seed_runs) and seed_runs[seed] == run:
            low, high = min(low, seed_counts[seed]), max(high, seed_counts[seed] + 1)
            seed += 1
        for row in range(first_rows[place], first_rows[place + 1]):
            source = run - runs_back[row]
            if source >= 0 and starts[source + 1] > starts[source]:
                first = first_counts[source] + steps[row]
                low, high = min(low, first), max(high, first + starts[source + 1] - starts[source])
        starts[run + 1] = top
        if low >= high:
            continue
        if top + high - low > len(weights):
            return run
        sums = weights[top : top + high - low]
        sums[:] = 0
        for index in range(first_seed, seed):
            sums[seed_counts[index] - low] = seed_weights[index]
        for row in range(first_rows[place], first_rows[place + 1]):
            source = run - runs_back[row]
            if source >= 0:
                shift = first_counts[source] + steps[row] - low - starts[source]
                for state in range(starts[source], starts[source + 1]):
                    sums[state + shift] += factors[row] * weights[state]
        begin, end = len(sums), 0
        for index in range(len(sums)):
            is_wanted = sums[index] > threshold and low + index >= least_counts[place]
            if is_wanted or seed > first_seed:
                begin, end = min(begin, index), index + 1
        for index in range(begin, end):
            sums[index - begin] = sums[index]
        first_counts[run], starts[run + 1] = low + begin, top + max(0, end - begin)
    return len(first_counts)


@compiled
def _carry_back(tables: tuple, rule: tuple) -> None:
    first_counts, starts, found = tables
    first_rows, runs_back, steps, factors = rule
    for run in range(len(first_counts) - 1, -1, -1):
        place = run % (len(first_rows) - 1)
        for row in range(first_rows[place], first_rows[place + 1]):
            source = run - runs_back[row]
            if source >= 0:
                shift = (
                    starts[run]
                    - first_counts[run]
                    + steps[row]
                    + first_counts[source]
                    - starts[source]
                )
                first = max(starts[source], starts[run] - shift)
                for state in range(first, min(starts[source + 1], starts[run + 1] - shift)):
                    found[state] += factors[row] * found[state + shift]


@compiled
def _moves_between(
    labels: np.ndarray,
    first_rows: np.ndarray,
    moves: np.ndarray,
    first_counts: np.ndarray,
    starts: np.ndarray,
    places: np.ndarray,
    capacity: int,
) -> tuple:
    """Every row from one kept state to another: the places of both, and the row."""
    left, right, rows = (
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
    )
    found = 0
    for place in range(labels.shape[1]):
        control, level, count = labels[0, place], labels[1, place], labels[2, place]
        for row in range(first_rows[control], first_rows[control + 1]):
            run = (level + moves[row, 1]) * (len(first_rows) - 1) + moves[row, 0]
            if run < len(first_counts):
                state = starts[run] + count + moves[row, 2] - first_counts[run]
                if starts[run] <= state < starts[run + 1] and places[state] >= 0:
                    left[found], right[found], rows[found] = place, places[state], row
                    found += 1
    return left[:found], right[:found], rows[:found]
