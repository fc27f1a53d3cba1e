"""Qubit circuits whose gates change one site under the control of its two neighbours.

U = K U_even U_odd, where U_even updates the even sites and K kicks every site. Frozen zeros lie
beyond the ends.
"""

from typing import Any

import numpy as np

from .._tools.lattice import light_cone
from ..mpo.product import multiply
from .base import Model
from .inputs import as_unitary, matrix_on_sites


class ThreeSiteModel(Model):
    local_dim = 2
    unitaries: np.ndarray  # [left, right] is the 2x2 unitary for these values of the controls
    kick: np.ndarray | None = None

    @property
    def is_classical(self) -> bool:
        """Whether U only permutes the configurations."""
        return self.kick is None and bool(np.isin(self.unitaries, (0, 1)).all())

    @property
    def wolfram_rule(self) -> int | None:
        new_bits = self.letter_permutation(diagonal=True).ravel()
        return int(new_bits @ 2 ** np.arange(8)) if self.is_classical else None

    @property
    def is_mirror_symmetric(self) -> bool:
        return np.array_equal(self.unitaries[0, 1], self.unitaries[1, 0])

    def period(self, sites: range) -> list[np.ndarray]:
        kicks = [] if self.kick is None else [[self.kick.reshape(1, 1, 2, 2)] * len(sites)]
        return multiply(*kicks, self._layer(sites, 0), self._layer(sites, 1))

    def reach(self, sites: range, t: int, diagonal: bool) -> range:
        return light_cone(sites, t, diagonal and self.is_classical)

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

    def letter_maps(self, direction: float, diagonal: bool) -> np.ndarray:
        """O -> G† O G, or G O G† backwards: [left letter, new letter, right letter, old letter]."""
        if diagonal:
            return np.eye(2)[self.letter_permutation(diagonal=True)]
        gates = self.unitaries if direction > 0 else self.unitaries.conj().swapaxes(2, 3)
        return np.einsum("aeik,bfjl->abklefij", gates.conj(), gates).reshape(4, 4, 4, 4)

    def kick_map(self, direction: float) -> np.ndarray | None:
        """Likewise for the kick: [new letter, old letter]."""
        if self.kick is None:
            return None
        kick = self.kick if direction > 0 else self.kick.conj().T
        return np.kron(kick.conj().T, kick.T)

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


def as_kick(kick: Any) -> np.ndarray | None:
    """Check a kick. One that is exactly the identity is none."""
    if kick is None:
        return None
    matrix = matrix_on_sites("kick", kick, 1)
    if len(matrix) != 2:
        raise ValueError(f"kick has shape {matrix.shape}; pass a 2x2 unitary")
    return None if np.array_equal(matrix, np.eye(2)) else as_unitary("kick", matrix)
