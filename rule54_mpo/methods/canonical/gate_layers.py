"""A layer of gates on sites that do not overlap, such as the even bonds of a Trotter step."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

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
# The maps of the latest gates are kept, for this many entries of gates in all. That is 512 gates on
# two qubits, or 32 on four, whose maps are the largest and take up to 2 MiB each.
_REMEMBERED_ENTRIES = 2**13


def _map_of(gate: np.ndarray, mps: CanonicalMPS, settings: Settings) -> Superoperator:
    entries, is_real = gate.astype(complex, copy=False).tobytes(), np.isrealobj(mps.tensors[0])
    build = _remembering(max(1, _REMEMBERED_ENTRIES // gate.size))
    if found := build(entries, is_real, mps.basis, settings.schedule.acts_on_kets_only):
        return found
    raise ValueError(
        f"dt={settings.dt} is too long for {settings.dynamics}; use a smaller dt"
        if settings.dt
        else f"a gate of {settings.dynamics} lacks the symmetries of its layer; leave those out"
    )


@cache
def _remembering(n_gates: int) -> Callable[..., Superoperator | None]:
    return lru_cache(maxsize=n_gates)(_map_if_symmetric)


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


def apply_gate_layer(mps: CanonicalMPS, layer: Gates, limits: Limits, settings: Settings) -> None:
    stored, d = range(mps.first_site, mps.window.stop), mps.basis.local_dim
    sites = layer.first_sites(stored)
    gates = {x - stored.start: _map_of(layer.at(x, d), mps, settings) for x in sites}
    if layer.width == 1:
        for index, superoperator in gates.items():
            tensor = mps.tensors[index]
            physical = np.arange(tensor.shape[1])
            # This leaves the bonds as they are. Rounding must not mix the charges.
            matrix = superoperator(physical, np.eye(len(physical), dtype=tensor.dtype))
            mps.tensors[index] = (matrix * mps.basis.same_charge) @ tensor  # ts,asb->atb
        return

    def apply(index: int) -> tuple[float, float]:
        return apply_gate(mps, index, layer.width, gates[index], limits, layer.is_near_identity)

    costs = [_multiplications(mps, index, layer.width) for index in gates]
    for lost, norm in parallel_map(apply, list(gates), costs):
        mps.record_loss(lost)
        if not layer.is_unitary:
            mps.exponent += math.log10(norm)


def _multiplications(mps: CanonicalMPS, index: int, width: int) -> float:
    """Roughly those that merge the tensors. Charges save about the square of their number."""
    left, middle, right = (mps.charges[index + n] for n in (0, width // 2, width))
    n_charges = 1 + middle[-1] - middle[0]
    n_entries = len(left) * len(mps.basis.matrices) ** width * len(right)
    return 2 * n_entries * len(middle) / n_charges**2
