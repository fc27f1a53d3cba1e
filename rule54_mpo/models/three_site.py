"""Qubit circuits whose gates change one site under the control of its two neighbours.

U = U_even U_odd, where U_even updates the even sites. Frozen zeros lie beyond the ends.
"""

import numpy as np

from .._tools.lattice import light_cone
from ..mpo.product import multiply
from .base import Model


class ThreeSiteModel(Model):
    local_dim = 2
    unitaries: np.ndarray  # [left, right] is the 2x2 unitary for these values of the controls

    @property
    def is_classical(self) -> bool:
        """Whether U only permutes the configurations."""
        return bool(np.isin(self.unitaries, (0, 1)).all())

    @property
    def is_mirror_symmetric(self) -> bool:
        return np.array_equal(self.unitaries[0, 1], self.unitaries[1, 0])

    def period(self, sites: range) -> list[np.ndarray]:
        return multiply(self._layer(sites, 0), self._layer(sites, 1))

    def reach(self, sites: range, t: int, diagonal: bool) -> range:
        return light_cone(sites, t, diagonal)

    def letter_permutation(self, diagonal: bool = False) -> np.ndarray:
        """A classical gate on ket and bra alike: the new middle letter for [left, middle, right].

        A letter is 2 * ket + bra, or for a diagonal operator the one bit. A reversible gate can
        only flip its bit or leave it, so it is its own inverse.
        """
        new_bit = np.abs(self.unitaries).argmax(axis=2).swapaxes(1, 2)
        if diagonal:
            return new_bit
        kets, bras = np.divmod(np.indices((4, 4, 4)), 2)
        return 2 * new_bit[tuple(kets)] + new_bit[tuple(bras)]

    def _layer(self, sites: range, parity: int) -> list[np.ndarray]:
        """Every bond joins a target to a control, and carries the control's value."""
        control = np.zeros((2, 2, 2, 2))
        control[0, 0, 0, 0] = control[1, 1, 1, 1] = 1
        arrays = [self.unitaries if x % 2 == parity else control for x in sites]
        # A target at an end reads a frozen zero. A control there has nobody to tell.
        left, right = ([1, 0] if x % 2 == parity else [1, 1] for x in (sites[0], sites[-1]))
        arrays[0] = np.tensordot(left, arrays[0], (0, 0))[np.newaxis]
        arrays[-1] = np.tensordot(right, arrays[-1], (0, 1))[:, np.newaxis]
        return arrays
