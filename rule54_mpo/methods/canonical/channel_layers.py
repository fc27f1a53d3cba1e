"""A layer of noise. It changes the norm, and a pass makes the MPS canonical again."""

import numpy as np

from ...models.layers import Channel
from ...mpo.canonical import CanonicalMPS
from .passes import canonicalise
from .symmetries import is_real_matrix
from .truncation import Limits


def apply_channel(mps: CanonicalMPS, layer: Channel, limits: Limits) -> None:
    """The next gate is then truncated in a canonical form, as it is without noise."""
    matrix = layer.in_basis(mps.basis)
    if is_real_matrix(matrix):
        matrix = np.real(matrix)
    else:
        mps.make_complex()
    mps.tensors = [matrix @ tensor for tensor in mps.tensors]  # ts,asb->atb
    exponent, lost = mps.exponent, mps.discarded_weight
    log_norm = canonicalise(mps, limits)
    mps.record_decay(log_norm, lost)
    mps.exponent = exponent + log_norm
