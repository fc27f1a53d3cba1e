"""Models whose steps are layers of gates on the even and on the odd bonds."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .base import Model


class TwoSiteModel(Model):
    shortest_chain = 2

    def layers(self, duration: float, order: int | None) -> list[tuple[int, float]]:
        """The parity and the duration of each layer, in the order in which they conjugate."""
        raise NotImplementedError

    def bond_label(self, x: int, length: int | None) -> Hashable:
        """What the gate on the sites (x, x + 1) depends on."""
        raise NotImplementedError

    def bond_gate(self, label: Any, duration: float) -> np.ndarray:
        """The gate G on a bond with this label. A layer maps O to G† O G."""
        raise NotImplementedError

    def symmetry_witnesses(self) -> list[np.ndarray]:
        """Two-site unitaries whose common symmetries are symmetries of every gate."""
        raise NotImplementedError
