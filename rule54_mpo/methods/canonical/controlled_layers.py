"""A layer of controlled gates, such as half a step of Rule 54.

The gates commute, and each leaves the Schmidt values of its two bonds behind, so any order will do.
"""

import numpy as np

from ..._tools.threads import WORTH_A_THREAD, parallel_map
from ...models.layers import ControlledGates
from ...mpo.canonical import CanonicalMPS
from .controlled_gate import apply_at_end, apply_controlled
from .truncation import Limits

_COST_OF_A_GATE = 4  # in cubes of the size of a tensor's rows; it only decides on threads
_FEWEST_LARGE_GATES = 4  # two for each of the two groups


def apply_controlled_layer(
    mps: CanonicalMPS, layer: ControlledGates, limits: Limits, kets_only: bool
) -> None:
    maps = _superoperators(layer, mps.is_diagonal, kets_only)
    if np.iscomplexobj(maps):
        mps.make_complex()

    def apply(index: int) -> float:
        is_at_end = mps.first_site + index in (mps.window[0], mps.window[-1])
        return (apply_at_end if is_at_end else apply_controlled)(mps, index, maps, limits)

    targets = range((layer.parity - mps.first_site) % 2, len(mps.tensors), 2)[::-1]
    costs = {index: _multiplications(mps, index) for index in targets}
    groups = [range(index, index + 1) for index in targets]
    if sum(cost > WORTH_A_THREAD for cost in costs.values()) >= _FEWEST_LARGE_GATES:
        # Neighbouring gates share the tensor of a control, so every other one runs at once.
        groups = [targets[0::2], targets[1::2]]
    for group in groups:
        for lost in parallel_map(apply, group, [costs[index] for index in group]):
            mps.record_loss(lost)


def _multiplications(mps: CanonicalMPS, index: int) -> float:
    left, size, right = mps.tensors[index].shape
    return (size * min(left, right)) ** 3 * _COST_OF_A_GATE


def _superoperators(layer: ControlledGates, is_diagonal: bool, kets_only: bool) -> np.ndarray:
    """O -> G† O G or G† O on the target, with the legs (left control, new, right control, old).

    Each leg is the physical index 2 ket + bra, or for a diagonal operator the one bit. With
    the controls' kets a, e and bras b, f: new_kl = Σ_ij conj(G[a, e]_ik) old_ij G[b, f]_jl.
    """
    if is_diagonal:
        return np.eye(2)[layer.new_bits()]
    gates = layer.unitaries
    on_bras = np.broadcast_to(np.eye(2), gates.shape) if kets_only else gates
    return np.einsum("aeik,bfjl->abklefij", gates.conj(), on_bras).reshape(4, 4, 4, 4)
