"""The product of MPO tensors, against one explicit sum."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rule54_mpo.mpo.product import multiply

SIZES = st.integers(1, 4)


@pytest.mark.parametrize(
    "dtypes", [("f8", "c16", "f8"), ("c16", "f8", "c16"), ("f4", "f4", "f4"), ("f4", "f4", "c8")]
)
@given(st.lists(SIZES, min_size=6, max_size=6), st.lists(SIZES, min_size=4, max_size=4))
@example([3, 2, 2, 4, 3, 2], [2, 3, 4, 3])  # bonds that are large beside the legs
@example([1, 2, 2, 1, 3, 2], [4, 3, 2, 3])  # and small ones
def test_any_shapes_and_precisions(dtypes, bonds, legs):
    rng, arrays = np.random.default_rng(0), []
    for n, dtype in enumerate(dtypes):
        array = rng.normal(size=(*bonds[2 * n : 2 * n + 2], *legs[n : n + 2], 2)) @ [1, 1j]
        arrays.append((array if dtype[0] == "c" else array.real).astype(dtype))
    (product,) = multiply(*([array] for array in arrays))
    expected = np.einsum("aAui,bBij,cCjd->abcABCud", *arrays)
    assert product.shape == (np.prod(bonds[::2]), np.prod(bonds[1::2]), legs[0], legs[3])
    assert product.dtype == expected.dtype
    assert_allclose(product.ravel(), expected.ravel(), atol=200 * np.finfo(product.dtype).eps)


def test_large_sites_need_no_more_memory_than_their_product():
    matrix = np.random.default_rng(0).normal(size=(1, 1, 600, 600))
    assert_allclose(multiply([matrix], [matrix])[0], matrix @ matrix)
