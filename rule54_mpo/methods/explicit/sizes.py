"""The distribution of operator size, from Gram matrices in which a string counts z^size times.

Together, those of the two halves give the polynomial Σ share[k] z^k. Its values at the roots of
unity are the Fourier transform of the shares, and each needs only one matrix for each half.
"""

import math

import numpy as np

from ..._tools.threads import parallel_map
from ...machines.machine import TARGET, Machine
from ...mpo import gram
from .cuts import Cut
from .half_states import half_tensor
from .halves import Half
from .spectra import kept_states

# The shares from size n on add up to at most polynomial(z) / z^n, for any z > 1. A larger z would
# overflow sooner.
_BOUNDING_POINT = 2.0


def moving_shares(cut: Cut, loss: float) -> np.ndarray:
    """The weight of each size in the operator less its multiple of the identity.

    Paths that weigh `loss` together are left out, and so are the largest sizes.
    """
    left, right = map(_without_identity, cut.halves)
    pairs, threshold = kept_states(cut._replace(halves=(left, right)), loss)
    halves = [
        half_tensor(pairs.halves[n], pairs.labels(n), pairs.weights(1 - n), threshold)
        for n in (0, 1)
    ]

    def polynomial(z: complex) -> complex:
        left, right = (
            gram.stationary(tensor, start, environments, threshold, z)[targets][:, targets]
            for tensor, start, environments, targets in halves
        )
        return left.multiply(right).sum()

    shares = np.zeros(sum(cut.n_sites) + 1)
    enough = math.log(abs(polynomial(_BOUNDING_POINT)) / loss, _BOUNDING_POINT)
    count = math.ceil(min(len(shares), max(2, enough)))
    roots = np.exp(-2j * np.pi * np.arange(count // 2 + 1) / count).tolist()
    shares[:count] = np.fft.irfft(parallel_map(polynomial, roots, description="sizes"), count)
    return shares


def _without_identity(half: Half) -> Half:
    is_moving = half.drifts[half.starts.table[:, TARGET]] > 0
    return half._replace(starts=Machine(*(column[is_moving] for column in half.starts)))
