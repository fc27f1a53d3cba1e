"""Row spaces from random combinations of rows, on matrices of known rank."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rule54_mpo.linalg.range_finder import random_matrix, row_space


def sketched(rank, guess):
    """A complex matrix whose singular values span ten decades, and its row space."""
    left, right = np.random.default_rng(rank).normal(size=(2, 200, rank, 2)) @ [1, 1j]
    matrix = np.linalg.qr(left)[0] * np.logspace(0, -10, rank) @ np.linalg.qr(right)[0].T
    return matrix, row_space(lambda n: random_matrix(n, 200) @ matrix, 200, guess)


@pytest.mark.parametrize(("rank", "guess"), [(30, 30), (90, 20), (5, 100)])
def test_the_row_space_is_found_whatever_the_guess(rank, guess):
    matrix, q = sketched(rank, guess)
    assert rank <= q.shape[1] <= rank + 15
    assert_allclose(q.conj().T @ q, np.eye(q.shape[1]), atol=1e-13)
    assert np.linalg.norm(matrix @ q @ q.conj().T - matrix, 2) < 1e-13


def test_a_full_rank_is_left_to_the_svd():
    assert sketched(200, 50)[1] is None
