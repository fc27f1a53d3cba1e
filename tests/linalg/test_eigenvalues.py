"""Eigenvalues and square roots of positive matrices, against NumPy."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from rule54_mpo.linalg import eigenvalues


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("size", "fill"), [(131, 0.3), (150, 0.003), (97, 0.3)])
def test_strip_algorithms_match_lapack(monkeypatch, dtype, size, fill):
    for name, value in {"_STRIP": 24, "_BAND": 8, "_SMALLEST_TWO_STAGE": 20}.items():
        monkeypatch.setattr(eigenvalues, name, value)
    tall = scipy.sparse.random_array((size, size - 30), density=0.3, dtype=dtype, rng=0)
    square = scipy.sparse.random_array((size, size), density=fill, dtype=dtype, rng=1)
    square += scipy.sparse.eye_array(size)
    first, second = ((m @ m.conj().T).tocsr() for m in (tall, square))
    expected = np.linalg.eigvalsh((tall.conj().T @ second.T @ tall).toarray())
    found = eigenvalues.product_eigenvalues(first, second, 1e-9)
    assert_allclose(found, expected, atol=1e-11 * expected.max())
