"""Traces with a probe B that is moved by x sites, B_x.

The correlation is tr(ρ O B_x), by default with ρ = 1/d^L. If O is itself a density matrix, its
local expectation is tr(O B_x) / tr O, in which the scale of O cancels.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._tools.lattice import hull
from .._tools.memory import require_memory
from .._tools.scaled import Scaled, as_floats
from ..mpo.canonical import CanonicalMPS
from ..mpo.operator_basis import matrix_units
from ..mpo.scans import backwards
from ..mpo.stored import StoredOperator, answerable
from ..operators.local import LocalOperator
from .expectation import expectation
from .probing import PROBING, Probing, probe_profile
from .recording import MEASUREMENTS, Measurement, Profile
from .states import ChainState, ProductState, State
from .traces import (
    end_of,
    environments_at_work,
    identity_tensor,
    move_left,
    move_right,
    tensors_on,
    warn_of_rounding,
    whole_trace,
)


class _Traces(NamedTuple):
    """These traces still lack the phase and the exponent of O, and the exponent of B."""

    probed: list[Scaled]  # tr(ρ O B_x) for each shift x
    outside: Scaled  # the same where B_x lies beyond the operator, if that does not depend on x
    plain: Scaled  # tr(ρ O)


def correlation(stored: StoredOperator, probing: Probing, is_tracked: bool = False) -> Profile:
    """With a state, the value differs from site to site beyond the window, so `outside` is NaN."""
    return probe_profile(correlation_at, stored, probing, is_tracked)


def disconnected(stored: StoredOperator, probing: Probing) -> Profile:
    """tr(ρ O) tr(ρ B_x), at the shifts that `correlation` has."""
    d = probing.probe.local_dim
    state, basis = probing.state or ProductState(np.eye(d) / d, d), matrix_units(d, diagonal=True)
    identity = CanonicalMPS(stored.window[0], [], [], [], basis, shown_sites=stored.sites)
    identity.set_tensors([basis.identity.reshape(1, d, 1)])
    first, values, outside = correlation(identity, probing)
    mean = expectation(stored, state)
    return Profile(first, mean * values, mean * outside)


def local_expectation(stored: StoredOperator, probing: Probing) -> Profile:
    """It is NaN if truncation has removed the whole trace."""
    return probe_profile(_local_expectation, stored, probing, False)


@answerable("correlation")
def correlation_at(stored: StoredOperator, probing: Probing, shifts: range) -> Profile:
    traces = _traces(stored, probing, shifts)
    exponent = stored.exponent + probing.probe.mpo.exponent
    values = stored.phase * as_floats([*traces.probed, traces.outside], exponent)
    return Profile(shifts.start, values[:-1], values[-1])


@answerable("local_expectation")
def _local_expectation(stored: StoredOperator, probing: Probing, shifts: range) -> Profile:
    traces = _traces(stored, probing, shifts)
    plain = traces.plain.array.item() or np.nan
    ratios = [
        Scaled(np.array(digits.item() / plain), power - traces.plain.power)
        for digits, power in [*traces.probed, traces.outside]
    ]
    values = as_floats(ratios, probing.probe.mpo.exponent)
    return Profile(shifts.start, values[:-1], values[-1])


def _traces(stored: StoredOperator, probing: Probing, shifts: range) -> _Traces:
    probe, d, window = probing.probe, probing.probe.local_dim, stored.window
    state = probing.state or ProductState(lambda site: np.eye(d) / d, d)
    sites = state.span(
        hull(window, range(shifts.start + probe.sites[0], shifts.stop + probe.sites[-1]))
        if shifts
        else window
    )
    # The probe can lead out of the configurations that the state holds, so nothing is pruned.
    state_bound = np.ones((len(window), d, d)) if probing.state else None
    tensors, stacks = tensors_on(stored, sites, d, state_bound), state.stacks(sites)

    def extended(right: Scaled, n_sites: int) -> Scaled:
        return move_left(right, tensors[-1 - n_sites], stacks[-1 - n_sites])

    left = end_of(stacks[0])
    rights: Iterator[Scaled]
    if isinstance(state, ChainState):  # with its bonds, the environments are too large to keep all
        n_held = 2 * math.isqrt(len(sites)) + sum(array.shape[1] for array in probe.mpo.arrays)
        bond = max(stored.stored_bond_sizes(window[:-1]), default=1)
        require_memory(
            16 * (n_held + environments_at_work(d)) * state.bond_dimension * bond,
            f"a correlation in this state, of an operator with bond dimension {bond},",
            "compress the state, or evolve with a smaller max_bond",
        )
        rights = backwards(left, extended, len(sites))
    else:
        rights = reversed(list(accumulate(range(len(sites)), extended, initial=left)))
    from_right = next(rights)
    # Each environment that holds the start of a probe travels on until that probe ends. Its axes
    # are the bonds of B, ρ and O. At the end the first has size 1, and the others meet `right`.
    travelling: list[tuple[int, Scaled]] = []
    probed = []
    for site, tensor, stack, right in zip(sites, tensors, stacks, rights, strict=True):
        if site - probe.sites[0] in shifts:
            travelling.append((0, Scaled(left.array[np.newaxis], left.power)))
        travelling = [
            (n + 1, move_right(part, tensor, [probe.mpo.arrays[n], *stack]))
            for n, part in travelling
        ]
        if travelling and travelling[0][0] == len(probe.sites):
            _, part = travelling.pop(0)
            probed.append(Scaled(np.sum(part.array * right.array), part.power + right.power))
        left = move_right(left, tensor, stack)
    warn_of_rounding(left, from_right, stored.exponent + probe.mpo.exponent)
    outside = Scaled(np.array(np.nan))
    if not probing.state:  # where the operator is the identity, the trace factorises
        alone = _alone(probe, state, 0)
        outside = Scaled(left.array * alone.array.item(), left.power + alone.power)
    return _Traces(probed, outside, left)


def probe_alone(probe: LocalOperator, state: State, shift: int) -> complex:
    """tr(ρ B_x) in a product state."""
    near = Probing(probe, state=state).without_gaps(shift)
    return complex(
        as_floats([_alone(near.probe, near.state or state, shift)], near.probe.mpo.exponent)[0]
    )


def _alone(probe: LocalOperator, state: State, shift: int) -> Scaled:
    states = state.stacks(range(probe.sites.start + shift, probe.sites.stop + shift))
    stacks = [[array, *stack] for array, stack in zip(probe.mpo.arrays, states, strict=True)]
    return whole_trace([identity_tensor(probe.local_dim)] * len(stacks), stacks)


MEASUREMENTS["correlation"] = Measurement(
    partial(correlation, is_tracked=True), "probe", PROBING, Probing.agrees_with
)
MEASUREMENTS["local_expectation"] = Measurement(
    local_expectation, "probe", PROBING, Probing.agrees_with
)
