"""The Gram matrices of many bonds of a sparse MPO, by one pass from each end."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._tools.interrupts import raise_if_interrupted
from .._tools.progress import progress
from .._tools.threads import parallel_map
from . import gram
from .scans import backwards
from .sparse import SparseTensor

# In multiplications, for bonds that grow as the square of the distance from an end.
_COST_PER_CUBED_SITE = 300


class Pruning(NamedTuple):
    """Entries of a Gram matrix that add less than `threshold` to tr(O†O) are left out."""

    threshold: float = 0.0
    # For a bond, the squared norms of the left and of the right part of each state, if known.
    part_weights: Callable[[int], tuple] = lambda bond: (None, None)


def gram_pairs(
    tensors: Sequence[SparseTensor], bonds: range, gap: int, pruning: Pruning
) -> Iterator[tuple[csr_array, csr_array]]:
    """For each of `bonds`, its left Gram matrix and the right one of the bond `gap` sites further.

    Bond n lies to the left of tensor n. Bonds beyond the ends have the matrix [[1]].
    """
    first, last = bonds[0], bonds[-1]

    def leftwards(matrix: csr_array, bond: int) -> csr_array:
        if bond >= len(tensors):
            return matrix
        beyond = pruning.part_weights(bond)[0]
        return gram.push(matrix, tensors[bond].mirrored(), beyond, pruning.threshold)

    def rightwards(matrix: csr_array, bond: int) -> csr_array:
        if bond <= 0:
            return matrix
        beyond = pruning.part_weights(bond)[1]
        return gram.push(matrix, tensors[bond - 1], beyond, pruning.threshold)

    def from_an_end(side: str) -> csr_array:
        step, passed = {
            "left": (rightwards, range(1, first + 1)),
            "right": (leftwards, range(len(tensors) - 1, last + gap - 1, -1)),
        }[side]
        matrix = csr_array(np.ones((1, 1)))
        for bond in progress(passed, f"{side} half"):
            matrix = step(matrix, bond)
            raise_if_interrupted()
        return matrix

    costs = [_COST_PER_CUBED_SITE * n**3 for n in (first, len(tensors) - last - gap)]
    left, right = parallel_map(from_an_end, ("left", "right"), costs)
    rights = backwards(right, lambda m, n: leftwards(m, last + gap - 1 - n), last - first)
    for bond in progress(bonds, "bonds"):
        left = left if bond == first else rightwards(left, bond)
        yield left, next(rights)
