"""Qubit circuits whose gates change one site under the control of its two neighbours."""

from typing import Any

import numpy as np

from .base import Model, Step
from .inputs import as_unitary, matrix_on_sites
from .layers import ControlledGates, Gates, Layer


class StaggeredModel(Model):
    """U = K U_even U_odd, where U_even updates the even sites and K kicks every site."""

    local_dim = 2
    is_periodic, site_period = True, 2
    derived_attributes = ("local_dim", "unitaries")
    unitaries: np.ndarray  # as for `ControlledGates`
    kick: np.ndarray | None = None

    def layers(self, step: Step) -> list[Layer]:
        kicks = [] if self.kick is None else [Gates(self.kick, 1, symmetries=[self.kick])]
        return [*kicks, ControlledGates(self.unitaries, 0), ControlledGates(self.unitaries, 1)]


def as_kick(kick: Any) -> np.ndarray | None:
    """Check a kick. One that is exactly the identity counts as no kick."""
    if kick is None:
        return None
    matrix = matrix_on_sites("kick", kick, 1)
    if len(matrix) != 2:
        raise ValueError(f"kick has shape {matrix.shape}; pass a 2x2 unitary")
    return None if np.array_equal(matrix, np.eye(2)) else as_unitary("kick", matrix)
