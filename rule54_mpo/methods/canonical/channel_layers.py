"""A layer of noise or of damping. It changes the norm, and a pass makes the MPS canonical again."""

import math

import numpy as np

from ...models.layers import Channel, Damping
from ...mpo.canonical import CanonicalMPS
from .conjugation import tabulated
from .gate import apply_gate
from .passes import canonicalise
from .truncation import Limits


def apply_channel(mps: CanonicalMPS, layer: Channel | Damping, limits: Limits) -> None:
    """The next gate is then truncated in a canonical form, as it is without noise."""
    exponent, lost, log_norm = mps.exponent, mps.discarded_weight, 0.0
    if isinstance(layer, Damping):
        mps.tensors = layer.applied(mps.tensors, mps.basis)
        for on_bonds in (mps.charges, mps.parities):
            for bond, (tensor, old) in enumerate(zip(mps.tensors, on_bonds, strict=False)):
                on_bonds[bond] = old.repeat(len(tensor) // len(old))
    elif places := layer.first_sites(range(mps.first_site, mps.window.stop)):
        log_norm = _apply_noise(mps, layer, [x - mps.first_site for x in places], limits)
    else:
        return
    log_norm += canonicalise(mps, limits)
    mps.record_decay(log_norm, lost)
    mps.exponent = exponent + log_norm


def _apply_noise(mps: CanonicalMPS, layer: Channel, indices: list[int], limits: Limits) -> float:
    """It returns log10 of the factor that the tensors were divided by."""
    if np.iscomplexobj(matrix := layer.in_basis(mps.basis)):
        mps.make_complex()
    if layer.width == 1:
        for index in indices:
            mps.tensors[index] = matrix @ mps.tensors[index]  # ts,asb->atb
        return 0.0
    # Strong noise outdates the Schmidt values around it, so then only the later pass may truncate.
    limits, gate, log_norm = limits if layer.is_near_identity else Limits(), tabulated(matrix), 0.0
    for index in indices:
        lost, norm = apply_gate(mps, index, layer.width, gate, limits)
        mps.record_loss(lost)
        log_norm += math.log10(norm)
    return log_norm
