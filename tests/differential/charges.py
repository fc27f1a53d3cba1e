"""The Schmidt weights of an MPO, sorted by Sz(ket) - Sz(bra) on the left of a cut."""

from collections import defaultdict

import numpy as np

from . import mps


def weights_by_charge(tensors, n_left):
    """Project the left part on each charge, and keep only the R of its QR decomposition."""
    tensors, parts = mps.right_canonical(tensors), {0: np.ones((1, 1))}
    for tensor in tensors[:n_left]:
        rows = defaultdict(list)
        for charge, part in parts.items():
            for ket, bra in np.ndindex(tensor.shape[1:3]):  # Sz falls as the digit rises
                rows[charge + bra - ket].append(part @ tensor[:, ket, bra])
        parts = {charge: np.linalg.qr(np.vstack(some), "r") for charge, some in rows.items()}
    squares = {q: np.linalg.svd(part, compute_uv=False) ** 2 for q, part in parts.items()}
    norm = sum(map(np.sum, squares.values()))
    return {charge: values / norm for charge, values in squares.items()}


def has_one_charge(operator):
    """Whether the operator changes Sz by a definite amount."""
    weights = weights_by_charge(operator.tensors(operator.sites), len(operator.sites))
    return sum(values.sum() > 1e-28 for values in weights.values()) == 1
