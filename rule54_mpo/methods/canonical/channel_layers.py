"""A layer of noise or of damping. It changes the norm, and a pass makes the MPS canonical again."""

import numpy as np

from ...models.layers import Channel, Damping
from ...mpo.canonical import CanonicalMPS
from .passes import canonicalise
from .truncation import Limits


def apply_channel(mps: CanonicalMPS, layer: Channel | Damping, limits: Limits) -> None:
    """The next gate is then truncated in a canonical form, as it is without noise."""
    tensors = layer.applied(mps.tensors, mps.basis)
    if np.iscomplexobj(tensors[0]):
        mps.make_complex()
    mps.tensors = tensors
    for on_bonds in (mps.charges, mps.parities):  # damping repeats each state of a bond
        for bond, (tensor, old) in enumerate(zip(tensors, on_bonds, strict=False)):
            on_bonds[bond] = old.repeat(len(tensor) // len(old))
    exponent, lost = mps.exponent, mps.discarded_weight
    log_norm = canonicalise(mps, limits)
    mps.record_decay(log_norm, lost)
    mps.exponent = exponent + log_norm
