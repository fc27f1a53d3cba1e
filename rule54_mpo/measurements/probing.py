"""A probe B, and the shifts x at which a measurement takes it, as B_x.

In a product state, a site on which both O and B_x are the identity adds the factor tr ρ = 1. Long
stretches of such sites are left out, so the cost does not depend on how far away a factor of B is.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._tools.lattice import EVERY_SITE, clip, hull, shared_sites
from .._tools.memory import require_memory
from .._tools.trees import PLAIN, record
from ..mpo.stored import StoredOperator
from ..operators.local import OPERATOR, LocalOperator
from .recording import Profile
from .states import STATE, ProductState, RelabelledState, State


class Probing(NamedTuple):
    probe: LocalOperator
    length: int | None = None  # of the chain, beyond whose ends no probe can lie
    state: State | None = None

    def shifts(self, window: range = EVERY_SITE) -> range:
        """The shifts at which the probe lies on the chain and touches `window`."""
        first, last = self.probe.sites[0], self.probe.sites[-1]
        room = clip(range(window.start - last + first, window.stop + last - first), self.length)
        return range(room.start - first, max(room.start - first, room.stop - last))

    def on(self, profile: Profile, sites: range) -> np.ndarray:
        """The values at these shifts, and NaN where the probe would stick out of the chain."""
        allowed, shifts = self.shifts(), np.arange(sites.start, sites.stop)
        return np.where(
            (allowed.start <= shifts) & (shifts < allowed.stop), profile.on(sites), np.nan
        )

    def agrees_with(self, saved: "Probing | None") -> bool:
        if saved is None or not self.probe.agrees_with(saved.probe):
            return False
        return self.state.agrees_with(saved.state) if self.state else saved.state is None

    def drawn_in(self, window: range, shifts: range) -> "Probing":
        """The same values at these shifts, from factors that lie close to an operator's `window`.

        The sites of the state move with the factors.
        """
        if self.state and self.length:  # it need not be a product
            return self
        # In the probe's own coordinates: what meets the window stays, and the rest closes up to it.
        # Each block keeps room on its right for all the shifts.
        fixed, room = range(window.start - shifts[-1], window.stop - shifts[0]), len(shifts) - 1
        blocks = _joined(range(b.start, b.stop + room) for b in (fixed, *_factor_sites(self.probe)))
        if len(blocks) == 1:
            return self
        old_starts, starts = [b.start for b in blocks], [0, *accumulate(map(len, blocks[:-1]))]
        first = _moved(fixed.start, old_starts, starts)
        starts = [start + fixed.start - first for start in starts]
        probe = self.probe.moved(lambda site: _moved(site, old_starts, starts))
        if not isinstance(self.state, ProductState):
            return self._replace(probe=probe)
        x = shifts[0]
        state = RelabelledState(self.state, lambda site: x + _moved(site - x, starts, old_starts))
        return self._replace(probe=probe, state=state)

    def without_gaps(self, shift: int = 0) -> "Probing":
        """For the probe on its own, at this one shift."""
        first = self.probe.sites[0] + shift
        return self.drawn_in(range(first, first + 1), range(shift, shift + 1))


PROBING = record(Probing, probe=OPERATOR.inlined(), length=PLAIN, state=STATE)


def probe_profile(
    measure: Callable[[StoredOperator, Probing, range], Profile],
    stored: StoredOperator,
    probing: Probing,
    is_tracked: bool,
) -> Profile:
    """`measure` a probe at the shifts that a result shows, which are its sites.

    A track's sites grow later, so it keeps every shift at which a factor meets the operator. At the
    others a product state factorises, and the profile holds NaN.
    """
    window, factors = stored.window, _factor_sites(probing.probe)
    is_open = is_tracked and probing.length is None
    wanted = shared_sites(probing.shifts(), EVERY_SITE if is_open else stored.sites)
    runs = [wanted]
    if is_open or not probing.state:
        meeting = _joined(range(window.start - f[-1], window.stop - f[0]) for f in factors)
        runs = [shared_sites(run, wanted) for run in meeting]
    if is_open and isinstance(probing.state, ProductState):
        # A file holds only the sites that the state was asked for. A table shows the shift 0 too.
        for sites in factors:
            probing.state.stacks(sites)
            probing.state.stacks(range(stored.sites[0] + sites[0], stored.sites.stop + sites[-1]))
    runs = [run for run in runs if run] or [range(0)]
    shifts = hull(runs[0], runs[-1])
    require_memory(
        64 * len(shifts),
        f"keeping the probe {probing.probe.name} at {len(shifts)} shifts",
        "measure it on the result of evolve",
    )
    parts = [measure(stored, probing.drawn_in(window, run or range(1)), run) for run in runs]
    values = parts[0].on(shifts)
    for part in parts[1:]:
        values[part.first - shifts.start :][: len(part.values)] = part.values
    return Profile(shifts.start, values, parts[0].outside)


def _factor_sites(probe: LocalOperator) -> list[range]:
    return _joined(factor.sites for term in probe.terms for factor in term.factors)


def _joined(ranges: Iterable[range]) -> list[range]:
    """From left to right, with those that overlap or touch made one."""
    joined: list[range] = []
    for part in sorted(ranges, key=lambda part: part.start):
        joined.append(
            hull(joined.pop(), part) if joined and part.start <= joined[-1].stop else part
        )
    return joined


def _moved(site: int, old_starts: list[int], new_starts: list[int]) -> int:
    """Where a site goes if each block of sites moves from its old start to its new one."""
    block = bisect_right(old_starts, site) - 1
    return site + new_starts[block] - old_starts[block]
