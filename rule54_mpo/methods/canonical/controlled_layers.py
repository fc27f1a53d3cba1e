"""A layer of controlled gates, such as half a step of Rule 54."""

import numpy as np

from ...models.layers import ControlledGates, Layer
from ...mpo.canonical import CanonicalMPS
from .controlled_gate import apply_at_end, apply_controlled
from .passes import make_complex
from .truncation import Limits


def apply_controlled_layer(
    mps: CanonicalMPS,
    layer: ControlledGates,
    limits: Limits,
    kets_only: bool,
    following: Layer | None,
) -> None:
    """`following` is the next layer of the step, if there is one."""
    maps = _superoperators(layer, mps.is_diagonal, kets_only)
    if np.iscomplexobj(maps):
        make_complex(mps)
    # A layer on the other sites rewrites every bond, so some Schmidt values need not be found now.
    defer = isinstance(following, ControlledGates) and following.parity != layer.parity
    last = len(mps.tensors) - 1
    # From right to left, no gate reads the Schmidt values that were deferred.
    for index in reversed(range((layer.parity - mps.first_site) % 2, last + 1, 2)):
        if index == last or (index == 0 and not mps.mirrored):
            apply_at_end(mps, index, maps, limits)
        else:
            apply_controlled(mps, index, maps, limits, defer=defer)


def _superoperators(layer: ControlledGates, is_diagonal: bool, kets_only: bool) -> np.ndarray:
    """O -> G† O G or G† O on the target, with the legs (left control, new, right control, old).

    Each leg is the physical index 2 ket + bra, or for a diagonal operator the one bit.
    """
    if is_diagonal:
        return np.eye(2)[layer.new_bits()]
    gates = layer.unitaries
    on_bras = np.broadcast_to(np.eye(2), gates.shape) if kets_only else gates
    return np.einsum("aeik,bfjl->abklefij", gates.conj(), on_bras).reshape(4, 4, 4, 4)
