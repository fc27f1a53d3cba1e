"""tr(O R) for an MPO R, one site at a time.

::

    O:   --o--o--o--      The part left of a bond is a matrix, the *environment*, with one row for
           |  |  |        each state of R's bond and one column for each of O's.
    R:   --r--r--r--
"""

import math
from collections.abc import Sequence

import numpy as np

from ..mpo.stored import SiteTensor, StoredOperator, scale_of


def carry(environment: np.ndarray, tensor: SiteTensor, array: np.ndarray) -> np.ndarray:
    """Move an environment one site to the right, past R's `lrud` array."""
    weights = np.einsum("kab,lrba->krl", tensor.letters, array)
    parts = [
        w @ (environment @ block)
        for w, block in zip(weights, tensor.blocks, strict=True)
        if w.any()
    ]
    return sum(parts, np.zeros((array.shape[1], tensor.blocks[0].shape[1])))


def carry_back(environment: np.ndarray, tensor: SiteTensor, array: np.ndarray) -> np.ndarray:
    """Move the environment of the right part one site to the left."""
    mirrored = tensor._replace(blocks=[block.T for block in tensor.blocks])
    return carry(environment, mirrored, array.swapaxes(0, 1))


def element(stored: StoredOperator, ket: Sequence[int], bra: Sequence[int], d: int) -> complex:
    """<ket|O|bra>, with one digit for each of `stored.sites`."""
    inside = np.isin(stored.sites, stored.window)
    kets, bras = np.array(ket), np.array(bra)
    if (kets != bras)[~inside].any():
        return 0j
    focus = np.einsum("nk,nb->nkb", np.eye(d)[kets[inside]], np.eye(d)[bras[inside]])
    environment, exponent = np.ones((1, 1)), 0.0
    for tensor, unit in zip(stored.tensors(focus), focus, strict=True):
        environment = carry(environment, tensor, unit.T[np.newaxis, np.newaxis])
        if not (norm := np.linalg.norm(environment)):
            return 0j
        environment, exponent = environment / norm, exponent + math.log10(norm)
    return complex(environment.item() * scale_of(stored, exponent))
