"""Brickwork circuits."""

import math
from typing import Any

import numpy as np

from .._tools.lattice import chain_sites
from .._tools.trees import Tree
from .base import Model, Step
from .inputs import as_name, as_unitary, non_unitarity, one_or_each, two_site_matrix
from .layers import Gates, Layer


class Circuit(Model):
    """A brickwork circuit U = U_even U_odd of two-site gates, with O(t) = U^-t O U^t.

    U_even holds the gates on (x, x+1) for even x, so the odd layer meets a ket first. One unit of
    time is both layers. `gate` is one unitary, or a list with one for each bond of a finite chain,
    from the left, which fixes the length.

    Attributes
    ----------
    gate, name, local_dim, length

    Examples
    --------
    >>> Circuit(np.eye(4)[[0, 2, 1, 3]], name="swap")
    swap
    """

    kind = "Circuit"
    shortest_chain = 2
    is_periodic, site_period = True, 2
    checked_attributes, derived_attributes = ("gate",), ("local_dim", "length")

    def __init__(self, gate: Any, name: str = "Circuit") -> None:
        self.name = as_name(name, "for gates that differ, pass a list with one for each bond")
        self.gate = one_or_each(
            "gate", gate, lambda n, g: as_unitary(n, two_site_matrix(n, g, non_unitarity))
        )
        self.local_dim = math.isqrt(self.gate.shape[-1])
        self.length = len(self.gate) + 1 if self.gate.ndim == 3 else None

    def parameters(self) -> Tree:
        return {"gate": self.gate}

    def layers(self, step: Step) -> list[Layer]:
        symmetries = list(self.gate.reshape(-1, *self.gate.shape[-2:]))
        return [Gates(self._gate_on, 2, parity, symmetries) for parity in (0, 1)]

    def _gate_on(self, x: int) -> np.ndarray:
        return self.gate if self.gate.ndim == 2 else self.gate[chain_sites(self.length).index(x)]
