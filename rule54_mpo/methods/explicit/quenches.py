"""Means and correlators in product states that repeat, from the series of the machine in them.

Each function returns None if the pass over the site tensors is the better route.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial, reduce
from typing import TypeAlias

import numpy as np

from ..._tools.lattice import hull
from ..._tools.memory import require_memory
from ..._tools.scaled import Scaled, added, as_floats, times_power_of_ten
from ...machines.operator_machines import OperatorMachine
from ...machines.path_sums import rows_of_paths
from ...machines.quenches import defect_edges, periodic_edges
from ...machines.series import Row, Series
from ...measurements.probing import Probing
from ...measurements.recording import Profile
from ...measurements.states import ProductState, State
from ...mpo.arrays import add
from ...mpo.stored import StoredOperator

_BYTES_PER_EDGE = 1000  # an edge is a Python object
_Frozen: TypeAlias = tuple[tuple[int, ...], bytes]  # an array that can be the key of a cache


def mean_in_state(
    stored: StoredOperator, machine: OperatorMachine, t: int, state: State
) -> complex | None:
    """tr(ρ O), if ρ repeats on each side of a wall."""
    if not isinstance(state, ProductState):
        return None
    matrices = np.array([state.at(site) for site in stored.window], complex)
    for period in _periods(t):
        breaks = _breaks(matrices, period)
        if len(breaks) == 0:
            mean = _periodic_mean(machine, matrices[:period], len(matrices))
        elif breaks[-1] - breaks[0] < 2 * period:
            mean = _mean_with_wall(machine, matrices, breaks, period)
        else:
            continue
        exponent = stored.exponent + math.log10(machine.scale)
        return complex(stored.phase * as_floats([mean], exponent)[0])
    return None


def correlation_in_state(
    stored: StoredOperator, machine: OperatorMachine, t: int, probing: Probing, shifts: range
) -> Profile | None:
    """tr(ρ O B_x) at these shifts, if ρ is periodic."""
    state, window, probe = probing.state, stored.window, probing.probe
    arrays, width = probe.mpo.arrays, len(probe.sites)
    # The machine is copied for each site and pair of bond indices of the probe.
    n_copies = sum(math.prod(array.shape[:2]) for array in arrays)
    if not isinstance(state, ProductState) or not shifts or n_copies > t**2:
        return None
    sites = hull(window, range(shifts[0] + probe.sites[0], shifts[-1] + probe.sites.stop))
    matrices = np.array([state.at(site) for site in sites], complex)
    if (period := next((p for p in _periods(t) if not len(_breaks(matrices, p))), None)) is None:
        return None

    def on(first: int, n_sites: int) -> np.ndarray:
        return matrices[(first - sites.start + np.arange(n_sites)) % period]

    mean = _periodic_mean(machine, on(window.start, period), len(window))
    digits, powers = np.zeros(len(shifts), complex), np.zeros(len(shifts), np.int64)
    for place, shift in enumerate(shifts[:period]):
        first = shift + probe.sites[0]
        under = on(first, width)
        probed = [array @ matrix for array, matrix in zip(arrays, under, strict=True)]
        alone = reduce(np.matmul, (np.trace(array, 0, 2, 3) for array in probed)).item()
        defect = add(probed, _as_mpo(under), -alone)
        n_left = first - window.start
        row = _row(
            machine, on(first, period), defect, on(first + width, period), n_left, len(window)
        )
        connected = Profile(row.first - n_left, row.values.array).on(range(len(shifts) - place))
        digits[place::period], powers[place::period] = added(
            Scaled(connected[::period], row.values.power), Scaled(mean.array * alone, mean.power)
        )
    exponent = stored.exponent + math.log10(machine.scale) + probe.mpo.exponent
    return Profile(
        shifts.start, stored.phase * times_power_of_ten(digits, exponent, powers), np.nan
    )


def _periods(t: int) -> range:
    """A period p multiplies the work by about p². With p² <= t, it stays below that of the pass."""
    return range(2, math.isqrt(abs(t)) + 1, 2)


def _breaks(matrices: np.ndarray, period: int) -> np.ndarray:
    """The places whose matrix differs from the one a period later."""
    return np.flatnonzero((matrices[period:] != matrices[:-period]).any(axis=(1, 2)))


def _periodic_mean(machine: OperatorMachine, cell: np.ndarray, n_sites: int) -> Scaled:
    """On a light cone that starts with this cell."""
    values = _periodic_series(machine, _frozen(cell)).row(n_sites).values
    identity = Scaled(np.array(complex(machine.coefficients.get((), 0))))
    return added(Scaled(np.asarray(values.array.sum()), values.power), identity)


def _mean_with_wall(
    machine: OperatorMachine, matrices: np.ndarray, breaks: np.ndarray, period: int
) -> Scaled:
    """Move the wall in from far away, one period at a time, and add up the changes of the mean."""
    n_sites, start = len(matrices), int(breaks[0]) + period
    wall = range(start, max(start, int(breaks[-1]) + 1))
    left, middle = matrices[start - period : start], matrices[start : wall.stop]
    right = np.concatenate([matrices[wall.stop :], matrices[-period:]])[:period]
    change = add(_as_mpo([*left, *middle]), _as_mpo([*middle, *right]), -1)
    row = _row(machine, left, change, right, wall.start, n_sites)
    places = row.first + np.arange(len(row.values.array)) - wall.start
    ways = []
    for cell, anchor, sign in ((right, wall.stop, 1), (left, wall.start, -1)):
        changes = row.values.array[(places % period == 0) & ((places < 0) == (sign > 0))]
        far = _periodic_mean(machine, np.roll(cell, anchor, axis=0), n_sites)
        total = added(far, Scaled(np.asarray(sign * changes.sum()), row.values.power))
        size = added(
            Scaled(abs(far.array), far.power), Scaled(abs(changes).sum(), row.values.power)
        )
        ways.append((size.power + math.log2(size.array) if size.array else -math.inf, total))
    # Coming from the side with the smaller terms keeps the digits of a small mean.
    return min(ways, key=lambda way: way[0])[1]


def _row(
    machine: OperatorMachine,
    left: np.ndarray,
    defect: Sequence[np.ndarray],
    right: np.ndarray,
    n_left: int,
    n_sites: int,
) -> Row:
    """What a defect gives in a cone of `n_sites`, by the number of those that lie on its left."""
    series = _defect_series(machine, n_left % 2, *map(_frozen, (left, right, *defect)))
    return series.row(n_sites - len(defect))


def _as_mpo(matrices: Sequence[np.ndarray] | np.ndarray) -> list[np.ndarray]:
    return [matrix[np.newaxis, np.newaxis] for matrix in matrices]


@lru_cache(maxsize=32)
def _periodic_series(machine: OperatorMachine, cell: _Frozen) -> Series:
    _require_room(machine, cell[0][0] ** 2 // 4)
    return Series(partial(rows_of_paths, periodic_edges(machine.moving_transitions, _thawed(cell))))


@lru_cache(maxsize=32)
def _defect_series(machine: OperatorMachine, parity: int, *arrays: _Frozen) -> Series:
    left, right, *defect = map(_thawed, arrays)
    _require_room(machine, len(left) + sum(math.prod(array.shape[:2]) for array in defect))
    edges = defect_edges(machine.moving_transitions, left, defect, right, parity)
    return Series(partial(rows_of_paths, edges))


def _require_room(machine: OperatorMachine, n_copies: int) -> None:
    require_memory(
        _BYTES_PER_EDGE * len(machine.moving_transitions) * n_copies,
        "a measurement in this state",
        "use a state with a shorter period, or a simpler operator",
    )


def _frozen(array: np.ndarray) -> _Frozen:
    return array.shape, array.astype(complex).tobytes()


def _thawed(array: _Frozen) -> np.ndarray:
    return np.frombuffer(array[1], complex).reshape(array[0])
