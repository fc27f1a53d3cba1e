"""Layers of controlled permutations on an MPO modulo a prime."""

from functools import cache

import numpy as np

from ..._tools.lattice import chain_sites
from ...models.layers import ControlledGates
from ...models.schedule import Schedule
from .modular_mpo import ModularMPO

# Gates such as SWAP and CNOT permute the configurations too, but are not of this form.
NEEDED_LAYERS = (
    "three-site gates that flip or keep their middle qubit, as in models.Automaton without a kick"
)


def stepped(mpo: ModularMPO, schedule: Schedule, steps: int) -> ModularMPO:
    """A new MPO, this many steps later or earlier."""
    mpo = mpo.copy()
    for layer in layers_of(schedule, steps) * abs(steps):
        apply_layer(mpo, layer, schedule.length)
    return mpo


def layers_of(schedule: Schedule, direction: int) -> list[ControlledGates]:
    """Those of one step. Each is its own inverse, so going back only reverses their order."""
    return schedule.automaton_layers()[:: 1 if direction >= 0 else -1]


def apply_layer(
    mpo: ModularMPO, layer: ControlledGates, length: int | None, wanted: range | None = None
) -> None:
    """Conjugate by the gates that touch the MPO, as far as they lie within `wanted`."""
    sites = None if length is None else chain_sites(length)
    new_bits = layer.new_bits().astype(np.uint8).tobytes()
    # A gate commutes with a neighbour that is diagonal, unless that neighbour is its target.
    reached = set(mpo.indices) | {
        x + side
        for x in mpo.indices
        for side in (-1, 1)
        if x + side not in mpo.indices and not mpo.is_diagonal(x)
    }
    for x in sorted(reached):
        is_wanted = (wanted is None or x in wanted) and (sites is None or x in sites)
        if x % 2 == layer.parity and is_wanted and (mpo.centre is None or x >= mpo.centre):
            frozen = (False, False) if sites is None else (x == sites[0], x == sites[-1])
            mpo.apply_gate(x, _gate_table(new_bits, *frozen))
            mpo.store_identity(y for y in (x - 1, x + 1) if sites is None or y in sites)


@cache
def _gate_table(new_bits: bytes, left_is_frozen: bool, right_is_frozen: bool) -> np.ndarray:
    """The target's new physical index 2 ket + bra, for the old [left, target, right].

    The gate acts on kets and bras alike. A frozen neighbour counts as 0 whatever its index is.
    """
    left, right = ([0] * 4 if frozen else range(4) for frozen in (left_is_frozen, right_is_frozen))
    kets, bras = np.divmod(np.meshgrid(left, range(4), right, indexing="ij"), 2)
    table = np.frombuffer(new_bits, np.uint8).reshape(2, 2, 2)
    return np.ascontiguousarray(2 * table[tuple(kets)] + table[tuple(bras)])
