"""Thin QR decompositions, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rule54_mpo.linalg import qr


@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("shape", [(1, 1), (9, 4), (100, 70), (40, 40), (5, 50)])
def test_the_factors_are_numpys(shape, part):
    matrix = part(np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j])
    q, r = np.linalg.qr(before := matrix.copy())
    assert_allclose(qr.triangular_factor(matrix), r, atol=1e-12)
    assert_allclose(qr.householder(matrix).orthonormal_columns(min(shape)), q, atol=1e-12)
    assert (matrix == before).all()


def test_dependent_columns_of_integers_still_get_an_orthonormal_basis():
    matrix = np.outer(np.arange(6), [1, 2, 0])
    q = qr.orthonormal_columns(matrix)
    assert_allclose(q.T @ q, np.eye(3), atol=1e-14)
    assert_allclose(q @ q.T @ matrix, matrix, atol=1e-13)
