"""A layer that is one MPO: it multiplies every tensor, and a pass truncates the product."""

import numpy as np

from ...models.layers import MPOLayer
from ...mpo.canonical import CanonicalMPS
from ...mpo.product import adjoint, multiply
from ..base import CIRCUIT_CUTOFF
from .passes import compress
from .truncation import Limits


def apply_mpo_layer(mps: CanonicalMPS, layer: MPOLayer, limits: Limits, kets_only: bool) -> None:
    """O -> V† O V. The ket index is multiplied by V†, and unless `kets_only` the bra by V^T."""
    d = mps.basis.local_dim
    on_kets = adjoint(layer.mpo(mps.window, d))
    if any(map(np.iscomplexobj, on_kets)):
        mps.make_complex()
    if mps.is_diagonal:
        _multiply(mps, on_kets)
    else:
        # One side at a time multiplies the bonds by that of V, instead of by its square.
        identity = np.eye(d).reshape(1, 1, d, d)
        _multiply(mps, [np.kron(array, identity) for array in on_kets])
        if not kets_only:
            compress(mps, Limits(cutoff=min(limits.cutoff, CIRCUIT_CUTOFF)))
            _multiply(mps, [np.kron(identity, array.conj()) for array in on_kets])
    compress(mps, limits)


def _multiply(mps: CanonicalMPS, arrays: list[np.ndarray]) -> None:
    """Apply an MPO to the physical indices, which leaves the MPS in need of `compress`."""
    columns = [tensor.swapaxes(1, 2)[..., np.newaxis] for tensor in mps.tensors]  # as `lrud`
    product = multiply(arrays, columns, remedy="set a smaller max_bond")
    mps.set_tensors([np.ascontiguousarray(array[..., 0].swapaxes(1, 2)) for array in product])
