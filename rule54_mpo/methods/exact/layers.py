"""Layers of classical gates on an MPO modulo a prime."""

from functools import cache

import numpy as np

from ..._tools.lattice import chain_sites, layer_parities
from ...models.three_site import ThreeSiteModel
from .modular_mpo import ModularMPO


class Layers:
    """The gates of a model on the infinite chain, or on one of this `length`."""

    def __init__(self, model: ThreeSiteModel, length: int | None) -> None:
        self._permutation = model.letter_permutation().astype(np.uint8).tobytes()
        self.sites = None if length is None else chain_sites(length)

    def apply(self, mpo: ModularMPO, parity: int, wanted: range | None = None) -> None:
        """Conjugate by the gates of this parity that touch the MPO, within `wanted` if given."""
        sites = self.sites
        # A gate commutes with a neighbour that is diagonal, unless that neighbour is its target.
        reached = set(mpo.letters) | {
            x + side
            for x in mpo.letters
            for side in (-1, 1)
            if x + side not in mpo.letters and not mpo.is_diagonal(x)
        }
        for x in sorted(reached):
            is_wanted = (wanted is None or x in wanted) and (sites is None or x in sites)
            if x % 2 == parity and is_wanted and (mpo.centre is None or x >= mpo.centre):
                frozen = (False, False) if sites is None else (x == sites[0], x == sites[-1])
                mpo.apply_gate(x, _gate_table(self._permutation, *frozen))
                mpo.store_identity(y for y in (x - 1, x + 1) if sites is None or y in sites)

    def stepped(self, mpo: ModularMPO, steps: int) -> ModularMPO:
        """A new MPO, this many steps later or earlier."""
        mpo = mpo.copy()
        for parity in layer_parities(steps) * abs(steps):
            self.apply(mpo, parity)
        return mpo


@cache
def _gate_table(permutation: bytes, left_is_frozen: bool, right_is_frozen: bool) -> np.ndarray:
    """The gate on letters, where a frozen neighbour counts as the letter 0 whatever it shows."""
    left, right = ([0] * 4 if frozen else range(4) for frozen in (left_is_frozen, right_is_frozen))
    table = np.frombuffer(permutation, np.uint8).reshape(4, 4, 4)
    return np.ascontiguousarray(table[np.ix_(left, range(4), right)])
