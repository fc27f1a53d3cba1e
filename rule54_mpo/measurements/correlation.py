"""Traces with a probe B that is moved by x sites, B_x.

The correlation is tr(ρ O B_x), by default with ρ = 1/d^L. If O is itself a density matrix, its
local expectation is tr(O B_x) / tr O, in which the scale of O cancels.
"""

from typing import NamedTuple

import numpy as np

from .._tools.lattice import clip, hull
from .._tools.scaled import Scaled, as_floats
from .._tools.trees import PLAIN, record
from ..mpo.stored import StoredOperator
from ..operators.local import OPERATOR, LocalOperator
from .recording import MEASUREMENTS, Measurement, Profile
from .states import STATE, ProductState, State
from .traces import end_of, identity_tensor, move_left, move_right, tensors_on, warn_of_rounding


class Probing(NamedTuple):
    probe: LocalOperator
    length: int | None = None  # of the chain, beyond whose ends no probe can lie
    state: State | None = None

    def shifts(self, window: range) -> range:
        """Those at which the probe lies on the chain and touches `window`."""
        first, last = self.probe.sites[0], self.probe.sites[-1]
        room = clip(range(window.start - last + first, window.stop + last - first), self.length)
        return range(room.start - first, max(room.start - first, room.stop - last))

    def on(self, profile: Profile, sites: range) -> np.ndarray:
        """The values at these shifts, and NaN where the probe would stick out of the chain."""
        allowed = self.shifts(
            range(sites.start + self.probe.sites[0], sites.stop + self.probe.sites[-1])
        )
        shifts = np.arange(sites.start, sites.stop)
        return np.where(
            (allowed.start <= shifts) & (shifts < allowed.stop), profile.on(sites), np.nan
        )

    def agrees_with(self, saved: "Probing | None") -> bool:
        if saved is None or not self.probe.agrees_with(saved.probe):
            return False
        return self.state.agrees_with(saved.state) if self.state else saved.state is None


class _Traces(NamedTuple):
    """They lack the phase and the exponent of O, and the exponent of B."""

    first_shift: int
    probed: list[Scaled]  # tr(ρ O B_x) for each shift x
    outside: Scaled  # the same where B_x lies beyond the operator, if that does not depend on x
    plain: Scaled  # tr(ρ O)


def correlation(stored: StoredOperator, probing: Probing) -> Profile:
    """With a state, the value differs from site to site outside the window too.

    The profile then covers all of `stored.sites`, and its `outside` is NaN.
    """
    stored = stored if probing.state else stored.with_exact_tails()
    traces, exponent = _traces(stored, probing), stored.exponent + probing.probe.mpo.exponent
    values = stored.phase * as_floats([*traces.probed, traces.outside], exponent)
    return Profile(traces.first_shift, values[:-1], values[-1])


def local_expectation(stored: StoredOperator, probing: Probing) -> Profile:
    """It is NaN if truncation has removed the whole trace."""
    traces = _traces(stored.with_exact_tails(), probing)
    plain = traces.plain.array.item() or np.nan
    ratios = [
        Scaled(np.array(digits.item() / plain), power - traces.plain.power)
        for digits, power in [*traces.probed, traces.outside]
    ]
    values = as_floats(ratios, probing.probe.mpo.exponent)
    return Profile(traces.first_shift, values[:-1], values[-1])


def _traces(stored: StoredOperator, probing: Probing) -> _Traces:
    probe, d, window = probing.probe, probing.probe.local_dim, stored.window
    state = probing.state or ProductState(lambda site: np.eye(d) / d, d)
    seen = range(stored.sites.start + probe.sites[0], stored.sites.stop + probe.sites[-1])
    shifts = probing.shifts(hull(seen, window) if probing.state else window)
    sites = state.span(
        hull(window, range(shifts.start + probe.sites[0], shifts.stop + probe.sites[-1]))
        if shifts
        else window
    )
    # The probe can lead out of the configurations that the state holds, so nothing is pruned.
    state_bound = np.ones((len(window), d, d)) if probing.state else None
    tensors, stacks = tensors_on(stored, sites, d, state_bound), state.stacks(sites)
    rights = [left := Scaled(end_of(stacks[0]))]
    for site in reversed(range(len(sites))):
        rights.append(move_left(rights[-1], tensors[site], stacks[site]))
    # Each environment that holds the start of a probe travels on until that probe ends.
    travelling: list[tuple[int, Scaled]] = []
    probed = []
    for site, (tensor, stack) in enumerate(zip(tensors, stacks, strict=True)):
        if sites[site] - probe.sites[0] in shifts:
            travelling.append((0, Scaled(left.array[np.newaxis], left.power)))
        travelling = [
            (n + 1, move_right(part, tensor, [probe.mpo.arrays[n], *stack]))
            for n, part in travelling
        ]
        if travelling and travelling[0][0] == len(probe.sites):
            part, right = travelling.pop(0)[1], rights[-2 - site]
            probed.append(Scaled(np.sum(part.array * right.array), part.power + right.power))
        left = move_right(left, tensor, stack)
    warn_of_rounding(left, rights[-1], stored.exponent + probe.mpo.exponent)
    # Where the operator is the identity, the trace factorises. A table needs the shift 0 even
    # there, so a state is asked for those sites too, and is saved with them.
    outside = Scaled(np.array(np.nan))
    if not (probing.state and probing.length):
        alone = _alone(probe, state, 0)
        if not probing.state:
            outside = Scaled(left.array * alone.array.item(), left.power + alone.power)
    return _Traces(shifts.start, probed, outside, left)


def probe_alone(probe: LocalOperator, state: State, shift: int) -> complex:
    """tr(ρ B_x) in a product state."""
    return complex(as_floats([_alone(probe, state, shift)], probe.mpo.exponent)[0])


def _alone(probe: LocalOperator, state: State, shift: int) -> Scaled:
    environment, identity = Scaled(np.ones((1, 1, 1))), identity_tensor(probe.local_dim)
    stacks = state.stacks(range(probe.sites.start + shift, probe.sites.stop + shift))
    for array, stack in zip(probe.mpo.arrays, stacks, strict=True):
        environment = move_right(environment, identity, [array, *stack])
    return environment


PROBING = record(Probing, probe=OPERATOR.inlined(), length=PLAIN, state=STATE)
MEASUREMENTS["correlation"] = Measurement(correlation, "probe", PROBING, Probing.agrees_with)
MEASUREMENTS["local_expectation"] = Measurement(
    local_expectation, "probe", PROBING, Probing.agrees_with
)
