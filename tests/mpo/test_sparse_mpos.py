"""Sparse MPO algebra against dense matrices, on complex and rectangular operators."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rule54_mpo.mpo.sparse import SparseMPO, SparseTensor

seeds = st.integers(0, 10**6)
lengths = st.integers(1, 4)


def random_arrays(rng, length, upper, lower):
    bonds = [1, *rng.integers(1, 5, length - 1), 1]
    shapes = [(bonds[n], bonds[n + 1], upper, lower) for n in range(length)]
    density = rng.uniform(0.1, 0.7)
    return [
        (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * (rng.random(shape) < density)
        for shape in shapes
    ]


def sparse(arrays):
    return SparseMPO([SparseTensor(a.shape, *np.nonzero(a), a[a != 0]) for a in arrays])


def matrix(arrays):
    blocks = [np.ones((1, 1))]
    for array in arrays:
        blocks = [
            sum(np.kron(block, array[a, b]) for a, block in enumerate(blocks))
            for b in range(array.shape[1])
        ]
    return blocks[0]


@given(seeds, lengths)
def test_quimb_form_adjoint_and_trimming(seed, length):
    arrays = random_arrays(np.random.default_rng(seed), length, 2, 3)
    mpo, expected = sparse(arrays), matrix(arrays)
    np.testing.assert_allclose(mpo.to_quimb().to_dense(), expected, atol=1e-12)
    np.testing.assert_allclose(matrix(mpo.adjoint().to_arrays()), expected.conj().T, atol=1e-12)
    np.testing.assert_allclose(matrix(mpo.trim().to_arrays()), expected, atol=1e-12)


@given(seeds, lengths)
def test_product(seed, length):
    rng = np.random.default_rng(seed)
    a, b = random_arrays(rng, length, 2, 3), random_arrays(rng, length, 3, 4)
    product = (sparse(a) @ sparse(b)).to_arrays()
    np.testing.assert_allclose(matrix(product), matrix(a) @ matrix(b), atol=1e-10)


@given(seeds, lengths)
def test_elements(seed, length):
    arrays = random_arrays(np.random.default_rng(seed), length, 2, 3)
    kets, bras = (np.array(list(np.ndindex((d,) * length))) for d in (2, 3))
    mpo, expected = sparse(arrays), matrix(arrays)
    np.testing.assert_allclose(mpo.element(kets[:, None], bras), expected, atol=1e-12)
    assert mpo.element(kets[1], bras[2]) == pytest.approx(expected[1, 2])


def test_trimming_drops_dead_states_and_their_labels():
    tables = [[(0, "live", 0, 1), (0, "dead end", 1, 1)], [("live", 0, 1, 0), ("unmet", 0, 0, 0)]]
    mpo = SparseMPO.from_components(tables, [0], [0])
    assert mpo.labels[1] == ["dead end", "live", "unmet"]
    assert mpo.trim().labels == [[0], ["live"], [0]]
    assert mpo.trim().element([0, 1], [1, 0]) == 1


def test_boundary_vectors_sum_their_labels():
    mpo = SparseMPO.from_components([[(0, 0, 0, 0), (1, 0, 0, 0), (2, 0, 1, 1)]], [0, 1], [0])
    assert matrix(mpo.to_arrays()).tolist() == [[2, 0], [0, 0]]
    assert mpo.element([0], [0]) == 2


def test_dense_arrays_that_cannot_fit_are_refused():
    index = np.zeros(1, int)
    shapes = [(1, 10**7, 2, 2), (10**7, 10**7, 2, 2), (10**7, 1, 2, 2)]
    mpo = SparseMPO([SparseTensor(shape, *[index] * 4, np.ones(1)) for shape in shapes])
    with pytest.raises(MemoryError, match=r"10000000.*keep it sparse"):
        mpo.to_quimb()


def test_bad_input():
    qubit, qutrit = (sparse([np.ones((1, 1, d, d))]) for d in (2, 3))
    with pytest.raises(ValueError, match="same chain"):
        qubit @ qutrit
    with pytest.raises(ValueError, match="outer bonds of size 1"):
        sparse([np.ones((1, 2, 2, 2))])
    with pytest.raises(ValueError, match="bra holds the digit 2"):
        qubit.element([0], [2])
    with pytest.raises(ValueError, match="pass 1 digits"):
        qubit.element([0, 0], [0])
    with pytest.raises(TypeError, match="integers"):
        qubit.element([0.5], [0])
