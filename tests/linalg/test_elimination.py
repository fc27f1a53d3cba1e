"""Determinants of indefinite Hermitian matrices, against NumPy's."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from rule54_mpo.linalg.elimination import log_determinant
from rule54_mpo.linalg.frontal import make_plan


@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("diagonal", [0, 1, 100, -100], ids=["2x2", "mixed", "plus", "minus"])
def test_every_kind_of_pivot(diagonal, part):
    """Two blocks that meet only through a third make fronts that have a Schur complement."""
    nodes = np.repeat([0, 1, 2], [150, 150, 30])
    entries = part(np.random.default_rng(0).normal(size=(330, 330, 2)) @ [1, 1j])
    upper = np.triu(entries, 1) * (np.add.outer(nodes, nodes) != 1)
    constant, slope = upper + upper.conj().T, diagonal * np.eye(330)
    plan = make_plan(csr_array(constant), csr_array(slope), lambda pattern: nodes)
    assert plan.n_others.max() == 30
    for sigma in (1, 2.5):
        expected = np.linalg.slogdet(constant + sigma * slope)[1]
        assert log_determinant(plan, sigma) == pytest.approx(expected, rel=1e-11)
