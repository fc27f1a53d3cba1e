"""tr(O B_x) / d^L for a probe B on each site x."""

import numpy as np

from ..mpo.stored import StoredOperator, scale_of
from ..operators.local import LocalOperator
from .recording import MEASUREMENTS, Measurement, Profile
from .traces import carry, carry_back


def correlation(stored: StoredOperator, probe: LocalOperator) -> Profile:
    tensors, d = stored.tensors(), probe.local_dim
    traced, probed = (m[np.newaxis, np.newaxis] / d for m in (np.eye(d), probe.matrix()))
    rights = [np.ones((1, 1))]
    for site in range(len(tensors) - 1, 0, -1):
        rights.append(carry_back(rights[-1], tensors[site], traced))
    left, values = np.ones((1, 1)), []
    for tensor in tensors:
        values.append(np.sum(carry(left, tensor, probed) * rights.pop()))
        left = carry(left, tensor, traced)
    # Where the operator is the identity, the trace factorises.
    outside = left.item() * np.trace(probed[0, 0])
    scale = complex(scale_of(stored))
    return Profile(stored.window[0], np.array(values) * scale, outside * scale)


MEASUREMENTS["correlation"] = Measurement(
    lambda stored, probe: {"correlation": correlation(stored, probe)},
    LocalOperator.to_tree,
    LocalOperator.from_tree,
)
