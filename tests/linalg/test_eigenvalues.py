"""Eigenvalues and square roots of positive matrices, against NumPy."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from rule54_mpo.linalg import eigenvalues


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("size", "fill"), [(97, 0.3), (450, 0.3), (830, 0.001)])
def test_one_strip_or_several_give_the_eigenvalues_of_the_product(dtype, size, fill):
    tall = scipy.sparse.random_array((size, size - 30), density=20 / size, dtype=dtype, rng=0)
    square = scipy.sparse.random_array((size, size), density=fill, dtype=dtype, rng=1)
    square += scipy.sparse.eye_array(size)
    first, second = ((m @ m.conj().T).tocsr() for m in (tall, square))
    expected = np.linalg.eigvalsh((tall.conj().T @ second.T @ tall).toarray())
    found = eigenvalues.product_eigenvalues(first, second, 1e-9)
    assert_allclose(found, expected, atol=1e-11 * expected.max())


@pytest.mark.parametrize("size", [0, 1, 90])
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_only_the_lower_triangle_is_read(part, size):
    matrix = part(np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j])
    expected = np.linalg.eigvalsh(matrix, "L")
    assert_allclose(eigenvalues.hermitian_eigenvalues(matrix.copy()), expected, atol=1e-12)


def test_a_square_root_has_the_rank_and_keeps_the_digits_of_small_states():
    vectors = np.random.default_rng(1).normal(size=(12, 5, 2)) @ [1, 1j]
    vectors *= np.logspace(0, -40, 12)[:, np.newaxis]
    gram = vectors @ vectors.conj().T
    root = eigenvalues.square_root(scipy.sparse.csr_array(gram))
    assert root.shape == (12, 5)
    assert_allclose(root @ root.conj().T, gram, rtol=1e-10)


def test_there_is_no_square_root_where_rounding_hides_the_rank():
    vectors = np.array([[1, 0], [1, 1e-5]])
    assert eigenvalues.square_root(scipy.sparse.csr_array(vectors @ vectors.T)) is None
