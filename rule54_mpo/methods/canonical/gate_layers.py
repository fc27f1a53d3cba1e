"""A layer of gates on sites that do not overlap, such as the even bonds of a Trotter step."""

import numpy as np

from ...models.layers import Gates
from ...mpo.canonical import CanonicalMPS
from ..settings import Settings
from .conjugation import Superoperator, conjugation, imaginary_share
from .gate import apply_gate
from .symmetries import charge_violation
from .truncation import Limits

# A gate may break a symmetry by this much. The rounding error of a Trotter gate grows with dt.
_SYMMETRY_TOLERANCE = 1e-9


class GateMaps:
    """The superoperators of the gates of one step, most of which occur many times."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: dict[bytes, Superoperator] = {}

    def of(self, gate: np.ndarray, mps: CanonicalMPS) -> Superoperator:
        is_real = np.isrealobj(mps.tensors[0])
        if (key := gate.astype(complex).tobytes() + bytes([is_real])) not in self._known:
            # The basis and the real tensors rest on symmetries that the layers have declared.
            imaginary = imaginary_share(gate, mps.basis) if is_real else 0
            if max(imaginary, charge_violation(gate, mps.basis)) > _SYMMETRY_TOLERANCE:
                model, dt = self._settings.dynamics, self._settings.dt
                raise ValueError(
                    f"dt={dt} is too long for {model}; use a smaller dt"
                    if dt
                    else f"a gate of {model} lacks the symmetries of its layer; leave those out"
                )
            kets_only = self._settings.schedule.acts_on_kets_only
            self._known[key] = conjugation(gate, mps.basis, is_real, kets_only)
        return self._known[key]


def apply_gate_layer(mps: CanonicalMPS, layer: Gates, limits: Limits, maps: GateMaps) -> None:
    stored = range(mps.first_site, mps.window.stop)
    for x in layer.first_sites(stored):
        index, superoperator = x - stored.start, maps.of(layer.at(x, mps.basis.local_dim), mps)
        if layer.width == 1:
            tensor = mps.tensors[index]
            physical = np.arange(tensor.shape[1])
            # This leaves the bonds as they are. Rounding must not mix the charges.
            matrix = superoperator(physical, np.eye(len(physical), dtype=tensor.dtype))
            mps.tensors[index] = (matrix * mps.basis.same_charge) @ tensor
        else:
            apply_gate(mps, index, layer.width, superoperator, limits, layer.is_near_identity)
