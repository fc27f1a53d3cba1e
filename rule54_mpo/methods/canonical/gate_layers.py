"""A layer of gates on sites that do not overlap, such as the even bonds of a Trotter step."""

import math
from functools import lru_cache

import numpy as np

from ..._tools.threads import parallel_map
from ...models.layers import Gates
from ...mpo.canonical import CanonicalMPS
from ...mpo.operator_basis import OperatorBasis
from ..settings import Settings
from .conjugation import Superoperator, conjugation, imaginary_share
from .gate import apply_gate
from .symmetries import charge_violation
from .truncation import Limits

# A gate may break a symmetry by this much. The rounding error of a Trotter gate grows with dt.
_SYMMETRY_TOLERANCE = 1e-9
_LARGEST_REMEMBERED = 81  # entries of a gate, as for two spins 1; its map then takes 0.2 MiB


class GateMaps:
    """The superoperators of the gates of one step, most of which occur many times."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: dict[tuple[bytes, bool], Superoperator] = {}

    def of(self, gate: np.ndarray, mps: CanonicalMPS) -> Superoperator:
        key = gate.astype(complex, copy=False).tobytes(), np.isrealobj(mps.tensors[0])
        if key not in self._known:
            build = _remembered_map if gate.size <= _LARGEST_REMEMBERED else _map_if_symmetric
            if not (found := build(*key, mps.basis, self._settings.schedule.acts_on_kets_only)):
                model, dt = self._settings.dynamics, self._settings.dt
                raise ValueError(
                    f"dt={dt} is too long for {model}; use a smaller dt"
                    if dt
                    else f"a gate of {model} lacks the symmetries of its layer; leave those out"
                )
            self._known[key] = found
        return self._known[key]


def _map_if_symmetric(
    entries: bytes, is_real: bool, basis: OperatorBasis, kets_only: bool
) -> Superoperator | None:
    """The gate's superoperator, or None if it breaks a symmetry that its layer has declared."""
    flat = np.frombuffer(entries, complex)
    gate = flat.reshape(math.isqrt(len(flat)), -1)
    gate = gate if gate.imag.any() else gate.real
    imaginary = imaginary_share(gate, basis) if is_real else 0
    if max(imaginary, charge_violation(gate, basis)) > _SYMMETRY_TOLERANCE:
        return None
    return conjugation(gate, basis, is_real, kets_only)


# Small gates are kept from step to step. A Trotter step has about ten, and rounding gives its
# duration a few different values.
_remembered_map = lru_cache(maxsize=64)(_map_if_symmetric)


def apply_gate_layer(mps: CanonicalMPS, layer: Gates, limits: Limits, maps: GateMaps) -> None:
    stored, d = range(mps.first_site, mps.window.stop), mps.basis.local_dim
    gates = {x - stored.start: maps.of(layer.at(x, d), mps) for x in layer.first_sites(stored)}
    if layer.width == 1:
        for index, superoperator in gates.items():
            tensor = mps.tensors[index]
            physical = np.arange(tensor.shape[1])
            # This leaves the bonds as they are. Rounding must not mix the charges.
            matrix = superoperator(physical, np.eye(len(physical), dtype=tensor.dtype))
            mps.tensors[index] = (matrix * mps.basis.same_charge) @ tensor
        return

    def apply(index: int) -> float:
        return apply_gate(mps, index, layer.width, gates[index], limits, layer.is_near_identity)

    costs = [_multiplications(mps, index, layer.width) for index in gates]
    for lost in parallel_map(apply, list(gates), costs):
        mps.record_loss(lost)


def _multiplications(mps: CanonicalMPS, index: int, width: int) -> float:
    """Roughly those that merge the tensors. Charges save about the square of their number."""
    left, middle, right = (mps.charges[index + n] for n in (0, width // 2, width))
    n_charges = 1 + middle[-1] - middle[0]
    n_entries = len(left) * len(mps.basis.matrices) ** width * len(right)
    return 2 * n_entries * len(middle) / n_charges**2
