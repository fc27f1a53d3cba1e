"""Correlators and OTOCs at infinite temperature, from their generating functions.

Nothing is pruned, and the cost is a constant for each site and time up to t.
"""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._tools.memory import require_memory
from ..._tools.scaled import times_power_of_ten
from ...machines.generating_functions import generating_function
from ...machines.operator_machines import OperatorMachine
from ...machines.series import Series, rows_of_ratio
from ...machines.strings import String, count_strings, mean_of, relative_strings
from ...machines.traced import correlator_edges, otoc_edges
from ...measurements.recording import Profile
from ...mpo.stored import StoredOperator, is_zero
from ...operators.factors import MatrixFactor
from ...operators.local import LocalOperator

# The traced machine holds a copy of the operator's for each string and site of the probe. This many
# allow for any matrix on three sites, of whose strings `count_strings` expects 512.
_MOST_STRINGS_TIMES_SITES = 1536
_BYTES_PER_SITE = 1000  # for some hundred rows, which is more than any denominator has needed


def from_generating_function(
    stored: StoredOperator, machine: OperatorMachine, t: int, probe: LocalOperator, is_otoc: bool
) -> Profile | None:
    """The values at all shifts. None if the pass over the site tensors is the better route."""
    if not _is_small(probe):
        return None
    strings, direction, exponent = relative_strings(probe)
    mean = mean_of(machine.coefficients) * mean_of(strings)
    if is_otoc:
        strings.pop((), None)  # the identity commutes
    # An OTOC pairs the states of the machine, and the pass takes a time of order t³ for each state.
    if not strings or (is_otoc and machine.floats.n_states * len(strings) > abs(t) ** 3):
        return None
    parts = _generating_function(machine, tuple(strings.items()), probe.sites, is_otoc)
    # The powers l and r of x and y count the sites of the window on each side of the probe.
    width, window = len(probe.sites), stored.window
    powers = range(1 - width, len(window))
    require_memory(
        _BYTES_PER_SITE * len(powers), f"a row of {len(powers)} sites", "use a smaller t"
    )
    rows = [part.row(len(window) - width) for part in parts]
    real, imag = (Profile(row.first, row.values.array).on(powers) for row in rows)
    exponent += stored.exponent + math.log10(machine.scale)
    if is_otoc:
        values, exponent = np.append(np.maximum(real, 0) / 2, 0), 2 * exponent
    else:
        values = (np.append(real + 1j * imag, 0) + complex(mean)) * stored.phase * direction
    values = times_power_of_ten(values, exponent)
    values = values.real if is_otoc else values
    return Profile(window.start + powers.start - probe.sites[0], values[:-1], values[-1])


def _is_small(probe: LocalOperator) -> bool:
    factors = [factor for term in probe.terms for factor in term.factors]
    return (
        all(isinstance(factor, MatrixFactor) for factor in factors)
        and 0 < count_strings(probe) * len(probe.sites) <= _MOST_STRINGS_TIMES_SITES
        and not is_zero(probe.mpo)
    )


@lru_cache(maxsize=32)
def _generating_function(
    machine: OperatorMachine, probe: tuple[tuple[String, Any], ...], sites: range, is_otoc: bool
) -> list[Series]:
    edges_of = otoc_edges if is_otoc else correlator_edges
    edges = edges_of(machine.moving_transitions, dict(probe), sites)
    return [Series(partial(rows_of_ratio, part)) for part in generating_function(edges)]
