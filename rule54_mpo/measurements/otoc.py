"""tr([O, B_x]† [O, B_x]) / (2 d^L) for a probe B on each site x.

The commutator changes only the tensor on x. Its norm is then local, between the Gram matrices of
the two sides, and nothing cancels.
"""

import numpy as np

from ..mpo.stored import Matrix, StoredOperator, scale_of
from ..operators.local import LocalOperator
from .recording import MEASUREMENTS, Measurement, Profile


def otoc(stored: StoredOperator, probe: LocalOperator) -> Profile:
    matrix, squares = probe.matrix(), []
    for (letters, blocks), (left, right) in zip(stored.tensors(), stored.grams(1), strict=True):
        commutators = (letters @ matrix - matrix @ letters).reshape(len(letters), -1)
        square = 0.0
        for weights in commutators.T[commutators.any(axis=0)]:  # one entry of the commutator each
            block: Matrix = sum(w * block for w, block in zip(weights, blocks, strict=True) if w)
            square += ((left @ block) * (block.conj() @ right)).sum().real / len(matrix)
        squares.append(max(square, 0.0))
    return Profile(stored.window[0], (np.sqrt(squares) * abs(scale_of(stored))) ** 2 / 2)


MEASUREMENTS["otoc"] = Measurement(
    lambda stored, probe: {"otoc": otoc(stored, probe)},
    LocalOperator.to_tree,
    LocalOperator.from_tree,
)
