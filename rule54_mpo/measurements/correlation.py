"""tr(ρ O B_x), where B_x is a probe B moved by x sites. By default ρ = 1/d^L."""

from typing import NamedTuple

import numpy as np

from .._tools.lattice import clip, hull
from .._tools.trees import PLAIN, record
from ..mpo.stored import StoredOperator, scale_of
from ..operators.local import OPERATOR, LocalOperator
from .recording import MEASUREMENTS, Measurement, Profile
from .states import STATE, ProductState, State
from .traces import carry, carry_back, end_of, identity_tensor, tensors_on, warn_of_rounding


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


def correlation(stored: StoredOperator, probing: Probing) -> Profile:
    """With a state, the value differs from site to site outside the window too.

    The profile then covers all of `stored.sites`, and its `outside` is NaN.
    """
    stored = stored if probing.state else stored.with_exact_tails()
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
    rights = [end_of(stacks[0])]
    for site in reversed(range(len(sites))):
        rights.append(carry_back(rights[-1], tensors[site], stacks[site]))
    # Each environment that holds the start of a probe travels on until that probe ends.
    left, probed, values = end_of(stacks[0]), [], []
    for site, (tensor, stack) in enumerate(zip(tensors, stacks, strict=True)):
        if sites[site] - probe.sites[0] in shifts:
            probed.append((0, left[np.newaxis]))
        probed = [(n + 1, carry(part, tensor, [probe.mpo.arrays[n], *stack])) for n, part in probed]
        if probed and probed[0][0] == len(probe.sites):
            values.append(np.sum(probed.pop(0)[1] * rights[-2 - site]))
        left = carry(left, tensor, stack)
    size = abs(scale := complex(scale_of(stored, probe.mpo.exponent)))
    warn_of_rounding(size * abs(left.item() - rights[-1].item()), size * max(1, abs(left.item())))
    # Where the operator is the identity, the trace factorises. A table needs the shift 0 even
    # there, so a state is asked for those sites too, and is saved with them.
    alone = np.nan if probing.state and probing.length else probe_alone(probe, state, 0)
    outside = np.nan if probing.state else left.item() * complex(scale_of(stored)) * alone
    return Profile(shifts.start, np.array(values, complex) * scale, outside)


def probe_alone(probe: LocalOperator, state: State, shift: int) -> complex:
    """tr(ρ B_x) in a product state."""
    environment, identity = np.ones((1, 1, 1)), identity_tensor(probe.local_dim)
    stacks = state.stacks(range(probe.sites.start + shift, probe.sites.stop + shift))
    for array, stack in zip(probe.mpo.arrays, stacks, strict=True):
        environment = carry(environment, identity, [array, *stack])
    return complex(environment.item() * 10.0**probe.mpo.exponent)


PROBING = record(Probing, probe=OPERATOR.inlined(), length=PLAIN, state=STATE)
MEASUREMENTS["correlation"] = Measurement(correlation, "probe", PROBING, Probing.agrees_with)
