"""The Gram matrices of many bonds of a sparse MPO, by one pass from each end."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._tools.interrupts import raise_if_interrupted
from .._tools.progress import progress
from . import gram
from .scans import backwards
from .sparse import SparseTensor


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

    left = right = csr_array(np.ones((1, 1)))
    for bond in progress(range(len(tensors) - 1, last + gap - 1, -1), "right half"):
        right = leftwards(right, bond)
        raise_if_interrupted()
    rights = backwards(right, lambda m, n: leftwards(m, last + gap - 1 - n), last - first)
    for bond in progress(range(min(first, 0), last + 1), "left half"):
        if bond > 0:
            beyond = pruning.part_weights(bond)[1]
            left = gram.push(left, tensors[bond - 1], beyond, pruning.threshold)
        if bond >= first:
            yield left, next(rights)
