"""Sparse matrices modulo a prime, against NumPy's arrays of Python integers."""

import numpy as np
import pytest

from rule54_mpo.linalg import modular_matrix


def to_dense(matrix):
    dense = np.zeros((matrix.n_rows, matrix.n_columns), object)
    rows = np.repeat(np.arange(matrix.n_rows), np.diff(matrix.starts))
    dense[rows, matrix.columns] = matrix.values.tolist()
    return dense


def to_sparse(dense, prime):
    centred = (dense + prime // 2) % prime - prime // 2
    rows, columns = np.nonzero(centred)
    return modular_matrix.from_entries(rows, columns, centred[rows, columns], dense.shape)


@pytest.mark.parametrize("prime", [2, 3, 13, 2**31 - 1])
@pytest.mark.parametrize(("rank", "density"), [(1, 1.0), (25, 1.0), (40, 0.05), (120, 0.03)])
def test_factorisation_restores_a_matrix_of_known_rank(prime, rank, density):
    rng = np.random.default_rng(rank)

    def full_rank(n_rows):
        extra = rng.integers(prime, size=(n_rows, rank)) * (rng.random((n_rows, rank)) < density)
        triangle = np.tril(extra[:rank], -1) + np.eye(rank, dtype=int)
        return rng.permutation(np.vstack([triangle, extra[rank:]])).astype(object)

    left, right = full_rank(rank + 9), full_rank(rank + 20).T
    expected = left @ right
    product = modular_matrix.multiply(to_sparse(left, prime), to_sparse(right, prime), prime)
    assert not ((to_dense(product) - expected) % prime).any()
    coefficients, basis, ranks = modular_matrix.factorise([product], prime)
    assert ranks == [rank]
    assert not ((to_dense(coefficients) @ to_dense(basis) - expected) % prime).any()


def test_transposing_stacking_and_slicing():
    top, bottom = np.random.default_rng(0).integers(-1, 2, (2, 5, 7))
    stacked = modular_matrix.stack([to_sparse(top, 13), to_sparse(bottom, 13)])
    part = modular_matrix.transpose(modular_matrix.row_slice(stacked, 3, 9))
    assert to_dense(part).tolist() == np.vstack([top, bottom])[3:9].T.tolist()
