"""Brickwork circuits."""

import math
from typing import Any

import numpy as np

from .._tools.lattice import chain_sites, layer_parities
from .._tools.trees import Tree
from ..mpo.arrays import identity_arrays, split_matrix
from ..mpo.product import multiply
from .inputs import as_name, as_unitary, non_unitarity, one_or_each, two_site_matrix
from .two_site import TwoSiteModel


class Circuit(TwoSiteModel):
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

    def __init__(self, gate: Any, name: str = "Circuit") -> None:
        self.name = as_name(name, "for gates that differ, pass a list with one for each bond")
        self.gate = one_or_each(
            "gate", gate, lambda n, g: as_unitary(n, two_site_matrix(n, g, non_unitarity))
        )
        self.local_dim = math.isqrt(self.gate.shape[-1])
        self.length = len(self.gate) + 1 if self.gate.ndim == 3 else None

    def parameters(self) -> Tree:
        return {"gate": self.gate}

    def layers(self, duration: float, order: int | None) -> list[tuple[int, float]]:
        return [(parity, duration) for parity in layer_parities(duration)]

    def bond_label(self, x: int, length: int | None) -> int | None:
        return None if self.length is None else chain_sites(self.length).index(x)

    def bond_gate(self, label: Any, duration: float) -> np.ndarray:
        gate = self.gate if label is None else self.gate[label]
        return gate if duration > 0 else gate.conj().T

    def symmetry_witnesses(self) -> list[np.ndarray]:
        return list(self.gate.reshape(-1, *self.gate.shape[-2:]))

    def period(self, sites: range) -> list[np.ndarray]:
        layers = [identity_arrays(self.local_dim, len(sites)) for _ in range(2)]
        for index, x in enumerate(sites[:-1]):
            gate = self.bond_gate(self.bond_label(x, self.length), 1)
            # A unitary has norm 1, so the exponent is 0.
            layers[x % 2][index : index + 2] = split_matrix(gate, self.local_dim).arrays
        return multiply(*layers)

    def reach(self, sites: range, t: int, diagonal: bool) -> range:
        for parity in layer_parities(t) * abs(t):
            sites = range(
                sites.start - (sites[0] % 2 != parity), sites.stop + (sites[-1] % 2 == parity)
            )
        return sites
