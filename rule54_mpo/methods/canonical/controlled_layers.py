"""A layer of controlled gates, such as half a step of Rule 54."""

import numpy as np

from ..._tools.threads import WORTH_A_THREAD, parallel_map
from ...models.layers import ControlledGates, Layer
from ...mpo.canonical import CanonicalMPS
from .controlled_gate import apply_at_end, apply_controlled
from .passes import make_complex
from .truncation import Limits

_COST_OF_A_GATE = 4  # in cubes of the size of a tensor's rows; it only decides on threads
_FEWEST_LARGE_GATES = 4  # two for each of the two groups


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
    last, done = len(mps.tensors) - 1, set[int]()
    targets = range((layer.parity - mps.first_site) % 2, last + 1, 2)[::-1]

    def apply(to: CanonicalMPS, index: int) -> float:
        if index == last or (index == 0 and not mps.mirrored):
            return apply_at_end(to, index, maps, limits)
        # The next gate to the right reads those values, so it must have come first.
        is_unread = index + 2 in done or index + 2 > last
        return apply_controlled(to, index, maps, limits, defer=defer and is_unread)

    def apply_to_a_copy(index: int) -> tuple[CanonicalMPS, float]:
        return (copy := mps.copy()), apply(copy, index)

    costs = {index: _multiplications(mps, index) for index in targets}
    if sum(cost > WORTH_A_THREAD for cost in costs.values()) < _FEWEST_LARGE_GATES:
        for index in targets:
            mps.record_loss(apply(mps, index))
            done.add(index)
        return
    # Neighbouring gates share the tensor of a control, so every other one runs at the same time.
    for group in (targets[0::2], targets[1::2]):
        updates = parallel_map(apply_to_a_copy, group, [costs[index] for index in group])
        for index, (copy, lost) in zip(group, updates, strict=True):
            near = slice(max(index - 1, 0), index + 2)
            mps.tensors[near], mps.values[near] = copy.tensors[near], copy.values[near]
            mps.charges[near] = copy.charges[near]
            mps.record_loss(lost)
        done.update(group)


def _multiplications(mps: CanonicalMPS, index: int) -> float:
    left, size, right = mps.tensors[index].shape
    return (size * min(left, right)) ** 3 * _COST_OF_A_GATE


def _superoperators(layer: ControlledGates, is_diagonal: bool, kets_only: bool) -> np.ndarray:
    """O -> G† O G or G† O on the target, with the legs (left control, new, right control, old).

    Each leg is the physical index 2 ket + bra, or for a diagonal operator the one bit.
    """
    if is_diagonal:
        return np.eye(2)[layer.new_bits()]
    gates = layer.unitaries
    on_bras = np.broadcast_to(np.eye(2), gates.shape) if kets_only else gates
    return np.einsum("aeik,bfjl->abklefij", gates.conj(), on_bras).reshape(4, 4, 4, 4)
