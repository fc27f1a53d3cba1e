"""The share of tr(O†O) that evolves. Cutoffs, warnings and verdicts all refer to this part.

A signal often rides on a background that the dynamics leaves alone: the identity, a uniformly
polarised state under XXZ, or any other operator that commutes with the gates. The background drops
out of the commutator of O with a gate G. So the share is estimated as

    Σ_G ‖[G, O]‖² / ‖[G, R]‖²,    with ‖A‖² = tr(A†A)/d^L and ‖O‖ = ‖R‖ = 1,

where the sum runs over the gates of one step. R is a random operator, for which the mean of the
denominator is 2 ‖G - tr G / dim G‖². The share is never more than the traceless share of O.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._tools.lattice import clip
from .._tools.memory import require_memory
from .._tools.precision import ROUNDING_WEIGHT
from .._tools.warn import collecting_warnings
from ..linalg.qr import triangular_factor
from ..models.layers import Channel, ControlledGates, Gates, Layer, MPOLayer
from ..models.schedule import Schedule
from ..mpo.arrays import Arrays, padded
from ..mpo.dense import contracted, joined
from ..operators.local import LocalOperator

# A spin operator commutes with parts of a usual gate, and so moves less than a random operator:
# half as much for Z in the tilted Ising chain. With this allowance it counts as evolving in full.
_ALLOWANCE = 4


def evolving_share(operator: LocalOperator, schedule: Schedule) -> float:
    if schedule.acts_on_kets_only:  # even the identity evolves
        return 1.0
    schedule = replace(schedule, model=schedule.model.undriven())
    model, d, traceless = schedule.model, operator.local_dim, operator.traceless_share
    # Noise can move the identity in the Schrödinger picture.
    is_identity_moved = schedule.picture == "schrodinger" and schedule.is_noisy
    most = 1.0 if is_identity_moved and traceless <= ROUNDING_WEIGHT else traceless
    with collecting_warnings():  # the run's own step has given them
        dt = model.time_step(None, None)[0]
    layers = replace(schedule, order=1 if dt else None).layers(0, dt or 1)
    if any(isinstance(layer, MPOLayer) for layer in layers):  # it has no gates to look at
        return most
    gates = [gate for layer in layers for gate in _gates_on(operator, layer, schedule.length)]
    gates = [(sites, gate) for sites, gate in gates if _strength(gate) > ROUNDING_WEIGHT]
    if not gates:
        return most
    first, stop = min(s.start for s, _ in gates), max(s.stop for s, _ in gates)
    window = range(min(first, operator.sites.start), max(stop, operator.sites.stop))
    arrays = padded(operator.mpo.arrays, operator.sites, window)
    # A coupling that is weak beside the rest of its gate is allowed for by `relative_step`.
    factor = _ALLOWANCE / model.relative_step(math.inf) ** 2
    by_gates = by_noise = 0.0
    for start, ends in _from_the_right(arrays, window):
        for sites, gate in gates:
            if sites.start == start:
                part = _merged(arrays[start - window.start :][: len(sites)], ends[len(sites)])
                by_gates += _weight(gate @ part - part @ gate) / _strength(gate)
        if factor * by_gates >= most:
            return most
        for layer in layers:
            if isinstance(layer, Channel) and layer.first_sites(range(start, start + 1)):
                part = _merged([arrays[start - window.start]], ends[1])
                change = part.reshape(-1, d * d) @ (layer.matrix - np.eye(d * d)).T
                by_noise += _weight(change.reshape(part.shape))
    # Noise on single sites entangles nothing. It sets the share only if it alone starts the motion.
    moved = by_gates or by_noise / max(_strength(gate) for _, gate in gates)
    return min(most, factor * moved) if moved else most


def _gates_on(
    operator: LocalOperator, layer: Layer, length: int | None
) -> Iterator[tuple[range, np.ndarray]]:
    """The gates of a layer that touch the operator, each with its sites."""
    d, first, stop = operator.local_dim, operator.sites.start, operator.sites.stop
    if isinstance(layer, Gates):
        around = clip(range(first - layer.width + 1, stop + layer.width - 1), length)
        for x in layer.first_sites(around):
            yield range(x, x + layer.width), layer.at(x, d).copy()
    elif isinstance(layer, ControlledGates):
        for x in clip(range(first - 1, stop + 1), length):
            if x % 2 == layer.parity:
                sites = clip(range(x - 1, x + 2), length)
                yield sites, contracted(layer.mpo(sites, d), 1)


def _strength(gate: np.ndarray) -> float:
    """The mean of ‖[G, R]‖² over random operators R."""
    traceless = gate - np.trace(gate) / len(gate) * np.eye(len(gate))
    return 2 * float(np.vdot(traceless, traceless).real) / len(gate)


def _from_the_right(arrays: Arrays, window: range) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Each site x, with a list whose item n stands for all the sites from x + n on.

    An item is a square root of their Gram matrix. The left parts are orthonormal already.
    """
    ends = [np.ones((1, 1))]
    for x, array in zip(reversed(window), reversed(arrays), strict=True):
        rows = _merged([array], ends[0]).reshape(len(array), -1) / math.sqrt(array.shape[2])
        ends.insert(0, triangular_factor(rows.T).T)
        yield x, ends


def _merged(arrays: Arrays, end: np.ndarray) -> np.ndarray:
    """Neighbouring `lrud` arrays and the `end` on their right, as (left, right, ket, bra)."""
    size = len(arrays[0]) * end.shape[1] * arrays[0].shape[2] ** (2 * len(arrays))
    require_memory(64 * size, f"a gate at bond dimension {len(end)}", "compress the operator")
    part = end[:, :, np.newaxis, np.newaxis]
    for array in reversed(arrays):
        part = joined(array, part)
    return part


def _weight(change: np.ndarray) -> float:
    """Its squared norm, or 0 if that is only rounding error."""
    weight = float(np.vdot(change, change).real) / change.shape[2]
    return weight if weight > ROUNDING_WEIGHT else 0.0
