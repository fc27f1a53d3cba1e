"""Layers of permutations on an MPO modulo a prime."""

from ..._tools.lattice import EVERY_SITE, clip
from ...models.permutations import PermutationLayer
from ...models.schedule import Schedule
from .modular_mpo import ModularMPO


def stepped(mpo: ModularMPO, schedule: Schedule, steps: int) -> ModularMPO:
    """A new MPO, this many steps later or earlier."""
    mpo = mpo.copy()
    for layer in schedule.permutation_layers(steps) * abs(steps):
        apply_layer(mpo, layer, schedule.length)
    return mpo


def apply_layer(
    mpo: ModularMPO, layer: PermutationLayer, length: int | None, wanted: range = EVERY_SITE
) -> None:
    """Conjugate by the gates that touch the MPO, as far as they change only sites in `wanted`."""
    chain, wanted = clip(EVERY_SITE, length), clip(wanted, length)
    first_sites = {x - shift for x in mpo.indices for shift in range(layer.width)}
    # A gate commutes with a site that it only reads, if the operator is diagonal there.
    first_sites |= {
        x + side
        for x in mpo.indices
        for side in (-layer.n_controls, layer.n_controls)
        if x + side not in mpo.indices and not mpo.is_diagonal(x)
    }
    for x in sorted(first_sites):
        is_wanted = x in wanted and x + layer.width - 1 in wanted
        if x % 2 == layer.parity and is_wanted and (mpo.centre is None or x >= mpo.centre):
            gate = layer.at(x)
            if gate.signs is not None:
                mpo.apply_signs(x, gate.signs)
            for move in gate.moves:
                mpo.apply_gate(x + move.shift, move.table)
            touched = range(x - layer.n_controls, x + layer.width + layer.n_controls)
            mpo.store_identity(y for y in touched if y in chain)
