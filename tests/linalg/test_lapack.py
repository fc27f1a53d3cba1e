"""Direct calls of LAPACK, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rule54_mpo.linalg.lapack import lapack


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_a_routine_is_chosen_by_its_first_array_and_works_in_place(part):
    root = part(np.random.default_rng(0).normal(size=(6, 6, 2)) @ [1, 1j])
    factor = np.array(matrix := root @ root.conj().T, order="F")
    assert lapack("potrf", b"L", 6, factor, 6) == 0
    assert_allclose(np.tril(factor), np.linalg.cholesky(matrix), atol=1e-12)


def test_a_failure_is_returned():
    assert lapack("potrf", b"L", 3, np.diag([1.0, -1.0, 1.0]), 3) == 2  # the first bad pivot
