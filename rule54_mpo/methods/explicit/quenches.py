"""Expectation values in periodic product states, from the series of the machine in that state."""

import math
from functools import lru_cache

import numpy as np

from ..._tools.memory import require_memory
from ..._tools.scaled import Scaled, as_floats
from ...machines.operator_machines import OperatorMachine
from ...machines.quenches import means_in_state
from ...measurements.states import ProductState, State
from ...mpo.stored import StoredOperator

_BYTES_PER_ITEM = 1000  # for an edge or a term of the series, which are Python objects


def in_periodic_state(
    stored: StoredOperator, machine: OperatorMachine, t: int, state: State
) -> complex | None:
    """tr(ρ O). None if the pass over the site tensors is the better route."""
    if not isinstance(state, ProductState):
        return None
    matrices = np.array([state.at(site) for site in stored.window], complex)
    # A period p multiplies the machine by p²/4. With p² <= t, it stays smaller than the pass.
    periods = range(2, math.isqrt(abs(t)) + 1, 2)
    period = next((p for p in periods if np.array_equal(matrices[p:], matrices[:-p])), None)
    if period is None:
        return None
    # Rounding the length up lets a track use each series for many times.
    n_sites = len(stored.window)
    means = _means(machine, matrices[:period].tobytes(), 2 ** n_sites.bit_length())
    mean = means.get(n_sites, Scaled(np.array(0j)))
    if identity := complex(machine.coefficients.get((), 0)):
        mean = Scaled(mean.array * 2.0**mean.power + identity)
    exponent = stored.exponent + math.log10(machine.scale)
    return complex(stored.phase * as_floats([mean], exponent)[0])


@lru_cache(maxsize=16)
def _means(machine: OperatorMachine, entries: bytes, most_sites: int) -> dict[int, Scaled]:
    table, cell = machine.moving_transitions, np.frombuffer(entries, complex).reshape(-1, 2, 2)
    require_memory(
        _BYTES_PER_ITEM * (len(table) * len(cell) ** 2 // 4 + most_sites // 2),
        f"the mean in a state that repeats after {len(cell)} sites",
        "use a smaller t or a shorter period",
    )
    return means_in_state(table, cell, most_sites)
