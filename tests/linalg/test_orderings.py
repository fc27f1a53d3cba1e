"""Nested dissection: any pattern gets the right determinant, and a grid gets it cheaply."""

from functools import partial

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, kron, kronsum

from rule54_mpo.linalg.elimination import log_determinant
from rule54_mpo.linalg.frontal import make_plan
from rule54_mpo.linalg.orderings import dissection


def laplacian(width):
    line = diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(width, width))
    return kronsum(line, line, "csr")


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(matrix.shape[0])
    return csr_array(matrix)[order][:, order]


def plan_of(matrix):
    """For ln|det(matrix + σ)|, with each row as a node."""
    size = matrix.shape[0]
    ordering = partial(dissection, nodes=np.arange(size))
    return make_plan(csr_array(matrix), eye_array(size, format="csr"), ordering)


def linked(sources, targets):
    size = max(*sources, *targets) + 1
    return csr_array((np.ones(len(sources)), (sources, targets)), (size, size))


SITES = np.arange(400)
PATTERNS = {
    "one row": np.ones((1, 1)),
    "no links": np.eye(50),
    "clique": np.ones((60, 60)),
    "star": linked(0 * SITES, SITES),
    "path": linked(SITES, SITES + 1),
    "tree": linked(SITES, SITES // 3),
    "bipartite": linked(SITES.repeat(5) + 5, np.tile(np.arange(5), 400)),
    "random": linked(*np.random.default_rng(0).integers(0, 400, (2, 1500))),
    "pieces": shuffled(block_diag([laplacian(20), np.eye(3), np.ones((40, 40)), laplacian(7)])),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_any_pattern_gives_the_dense_determinant(name):
    matrix = csr_array(PATTERNS[name], dtype=complex)
    matrix.data = np.random.default_rng(1).normal(size=(matrix.nnz, 2)) @ [1, 1j]
    matrix = matrix + matrix.conj().T
    expected = np.linalg.slogdet(matrix.toarray() + 0.7 * np.eye(matrix.shape[0]))[1]
    assert log_determinant(plan_of(matrix), 0.7) == pytest.approx(expected, abs=1e-8)


def test_rows_of_a_node_stay_together_and_the_order_is_always_the_same():
    pattern = kron(np.ones((2, 2)), shuffled(laplacian(30)), "coo")
    first, second = (dissection(pattern, np.tile(np.arange(900), 2)).tolist() for _ in range(2))
    assert first == second == 2 * first[:900]
    assert sorted(first[:900]) == list(range(900))


@pytest.mark.parametrize("n_hubs", [0, 5])
def test_a_grid_is_cut_along_lines_however_it_is_numbered(n_hubs):
    width = 120
    matrix = block_diag([laplacian(width), eye_array(n_hubs)], "lil")
    matrix[width**2 :, : width**2 : 3] = 1e-200  # it changes the pattern, but not the result
    plan = plan_of(shuffled(matrix + matrix.T) / 2)
    levels = 2 - 2 * np.cos(np.pi * np.arange(1, width + 1) / (width + 1))
    expected = np.log(np.add.outer(levels, levels) + 0.3).sum() + n_hubs * np.log(1.3)
    assert log_determinant(plan, 0.3) == pytest.approx(expected, rel=1e-13)
    # Straight cuts leave about 31/4 log2(width) entries in each column of the factor (George,
    # 1973), which is 54 here. Going through the grid row by row leaves `width` of them.
    entries = plan.n_pivots @ (plan.n_pivots / 2 + plan.n_others)
    assert entries / width**2 < 54 + n_hubs
