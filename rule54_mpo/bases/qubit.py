"""The plain basis, in which each site of the chain has one tensor.

An operator's tensors stand at integer *positions*. Here a position is the site's own coordinate.
"""

from collections.abc import Sequence

import numpy as np

from .._tools.lattice import as_cut, chain_sites
from ..models.layers import Layer
from ..models.schedule import Schedule
from ..mpo.arrays import ScaledMPO
from ..operators.local import LocalOperator


class QubitBasis:
    has_physical_sites = True  # so that probes and states can be placed on them
    edge_depth = 0  # see `CanonicalMPS`

    def require_covers(self, schedule: Schedule) -> None:
        """Refuse a model that cannot be written in this basis."""

    def layers(self, schedule: Schedule, t: float, next_t: float) -> list[Layer]:
        """Those that act on the positions."""
        return schedule.layers(t, next_t)

    def encode(
        self, operator: LocalOperator, t: float, length: int | None
    ) -> tuple[int, ScaledMPO]:
        """The first position and the MPO with which a run to time t starts."""
        return operator.sites[0], operator.mpo

    def decode(self, position: int, arrays: list[np.ndarray]) -> tuple[int, list[np.ndarray]]:
        """From an MPO that starts at this position to its first site and its arrays on sites."""
        return position, arrays

    def positions(self, window: range, length: int | None) -> range:
        """The positions that the user sees, if the tensors fill `window`."""
        return window if length is None else chain_sites(length)

    def coordinates(self, positions: range) -> Sequence[float]:
        return positions

    def cut_position(self, cut: object, length: int | None) -> int:
        """Check a cut, and return the position on its left."""
        return as_cut(cut, length)
