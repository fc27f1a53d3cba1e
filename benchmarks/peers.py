"""Rule 54 in quimb alone, with no code of this package."""

from typing import Any

import numpy as np

MATRICES = {
    "Z": [[1.0, 0.0], [0.0, -1.0]],
    "N": [[0.0, 0.0], [0.0, 1.0]],
    "S-": [[0.0, 0.0], [1.0, 0.0]],
    "X": [[0.0, 1.0], [1.0, 0.0]],
}


def plain_quimb(name: str, t: int) -> tuple[int, float]:
    """Rank and entropy at cut 0 from quimb alone: `apply`, then `compress`, on 4t+3 sites."""
    import quimb.tensor as qtn

    sites = range(-2 * t - 1, 2 * t + 2)
    matrices = [np.array(MATRICES[name]) if x == 0 else np.eye(2) for x in sites]
    operator = qtn.MPO_product_operator(matrices)
    layers = [_quimb_layer(sites, parity) for parity in (0, 1)]
    for _ in range(t):
        for layer in layers:
            operator = layer.apply(operator)
            operator.compress(cutoff=1e-12, cutoff_mode="rel")
            operator = operator.apply(layer)
            operator.compress(cutoff=1e-12, cutoff_mode="rel")
    return _rank_and_entropy(operator, sites)


def quimb_on_the_diagonal(name: str, t: int) -> tuple[int, float]:
    """quimb at its best for Z and N: the diagonal as an MPS, in a window that grows with it."""
    import quimb.tensor as qtn

    sites, ones = range(-1, 2), np.ones((1, 1, 2))
    arrays = [ones, np.diag(MATRICES[name]).reshape(1, 1, 2), ones]
    for parity in ((0, 1) if t > 0 else (1, 0)) * abs(t):
        state = qtn.MatrixProductState([arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]])
        state = _quimb_layer(sites, parity).apply(state)
        state.compress(cutoff=1e-12, cutoff_mode="rel")
        state.permute_arrays("lrp")
        first, *inner, last = state.arrays
        arrays = [ones, first[np.newaxis], *inner, last[:, np.newaxis], ones]
        sites = range(sites.start - 1, sites.stop + 1)
    return _rank_and_entropy(state, sites[1:-1])


def _rank_and_entropy(network: Any, sites: range) -> tuple[int, float]:
    weights = np.asarray(network.singular_values(sites.index(1))) ** 2
    weights /= weights.sum()
    return len(weights), float(-weights @ np.log(weights))


def _quimb_layer(sites: range, parity: int) -> Any:
    """One layer of gates with bond dimension 2: each bond carries its control qubit."""
    import quimb.tensor as qtn

    arrays = []
    for x in sites:
        array = np.zeros((2, 2, 2, 2))
        for left, right, bit in np.ndindex(2, 2, 2):
            if x % 2 == parity:
                array[left, right, bit ^ (left | right), bit] = 1
            elif left == right == bit:
                array[left, right, bit, bit] = 1
        arrays.append(array)
    # A target at the end sees a frozen zero; a control there has nobody to tell.
    end = np.array([1.0, 0.0] if sites[0] % 2 == parity else [1.0, 1.0])
    arrays[0] = np.tensordot(end, arrays[0], (0, 0))
    arrays[-1] = np.tensordot(end, arrays[-1], (0, 1))
    return qtn.MatrixProductOperator(arrays)
