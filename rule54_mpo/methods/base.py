"""What every method provides."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from .._tools.lattice import hull, shared_sites
from .._tools.precision import ROUNDING_WEIGHT
from ..models.layers import Channel, Gates, Layer
from ..mpo.canonical import CanonicalMPS
from ..mpo.stored import StoredOperator
from .settings import Settings

CIRCUIT_CUTOFF = 1e-24  # just above the rounding error that a long run gathers
# The share of the evolving part that a default cutoff may drop. That is an amplitude of 3e-7, like
# the error of a default Trotter step.
DEFAULT_PRECISION = 1e-13


class Method(NamedTuple):
    name: str
    label: str  # for the titles of tables
    # Why this method cannot run these settings, for the error message. None if it can.
    obstacle: Callable[[Settings], str | None]
    # (settings, the times of the run, the cut to be measured or None) -> the operator at t = 0.
    start: Callable[[Settings, Sequence[float], int | None], StoredOperator]
    # (operator, settings, its time, next time) -> a new operator. The old one stays whole.
    advance: Callable[[Any, Settings, float, float], StoredOperator]
    # A method that takes no steps goes straight to any time, and starts at the first of the run.
    takes_steps: bool = True
    cutoff: float = CIRCUIT_CUTOFF  # the default, for discrete time
    has_free_profiles: bool = True  # whether all cuts cost about as much as one
    truncates: bool = True  # whether the bond dimension can fall below the rank
    # Whether O(t) is a trivial case that this method leaves to contraction. See `stand_in`.
    is_trivial: Callable[[Settings, float], bool] = lambda settings, t: False
    # The memory of an operator, from which the loop forecasts that of the later steps.
    n_bytes: Callable[[Any], int] | None = None
    # Without steps: (settings, the times of the run) -> a refusal, if the last entropy cannot fit.
    require_entropy_fits: Callable[[Settings, Sequence[float]], None] = lambda settings, times: None

    def first_time(self, times: Sequence[float]) -> float:
        """The time of the operator that `start` returns. It has the type of the others."""
        return 0 * abs(times[-1]) if self.takes_steps else times[0]


def harmless_cutoff(evolving_share: float) -> float:
    """The cutoff that removes rounding error, lowered where it would also remove a faint signal."""
    if evolving_share <= ROUNDING_WEIGHT:
        return CIRCUIT_CUTOFF
    return min(CIRCUIT_CUTOFF, float(f"{DEFAULT_PRECISION * evolving_share:.3g}"))


def on_its_chain(mps: CanonicalMPS, settings: Settings) -> CanonicalMPS:
    """With the sites that the user sees."""
    basis, length = settings.site_basis, settings.length
    shown = basis.positions(mps.window, length)
    return replace(mps, shown_sites=shown, edge_depth=0 if length else basis.edge_depth)


def window_after(layer: Layer, mps: CanonicalMPS, settings: Settings, cutoff: float) -> range:
    """The sites that need tensors for this layer.

    Gates are left out where they meet only sites that are the identity to within `cutoff`.
    """
    occupied = mps.window
    if isinstance(layer, Gates | Channel):
        occupied = mps.support(max(cutoff, ROUNDING_WEIGHT), layer.width - 1)
    window = hull(mps.window, layer.reach(occupied, mps.is_diagonal)) if occupied else mps.window
    return shared_sites(window, mps.sites) if settings.length else window
