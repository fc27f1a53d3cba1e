"""The differences D = Q L of one half, whose Gram matrix is banded and serves every cut.

A state depends only on those with no larger j_own. So the matrices of a half that ends at some
j_own are blocks of those of a longer one, and no cut's result depends on which others were asked.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...linalg.triangular import rows_of_inverse
from ...mpo import gram
from ...mpo.sparse import SparseTensor
from .differences import Differences, difference_matrix
from .half_states import CounterLimits, HalfStates, tensor_on, weigh_states


class BandedHalf(NamedTuple):
    """Its matrices have one row for each of the `states` that a path reaches."""

    states: HalfStates
    rows: np.ndarray  # of each of those states, or -1
    tensor: SparseTensor  # of a site, for the differences
    start: np.ndarray  # the boundary vector
    q: csr_array
    environment: float  # stands for the weight of the other half, which depends on the cut
    threshold: float

    def rows_of(self, labels: np.ndarray) -> np.ndarray:
        return self.rows[self.states.numbers(labels)]

    def gram(self) -> csr_array:
        """Of the differences."""
        environments = np.full(self.tensor.shape[0], self.environment)
        return gram.stationary(self.tensor, self.start, environments, self.threshold)

    def parts(self, rows: np.ndarray) -> csr_array:
        """The left parts of the states in these rows, as combinations of the differences."""
        return rows_of_inverse(self.q, rows)


def banded_half(
    differences: Differences, largest_own: int, environment: float, threshold: float
) -> BandedHalf:
    """Up to this j_own, with the states whose weight times `environment` exceeds `threshold`."""
    limits = CounterLimits.of_own(largest_own, differences.half)
    states = weigh_states(differences.half, limits, threshold / environment)
    kept, rows, tensor, start = tensor_on(states, states.weights > 0)
    q = difference_matrix(states, differences, kept, rows)
    return BandedHalf(states, rows, tensor, start, q, environment, threshold)
