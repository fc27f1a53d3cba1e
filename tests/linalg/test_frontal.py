"""Plans of many fronts, against NumPy's dense determinant."""

import numpy as np
import pytest
import scipy.sparse

from rule54_mpo.linalg import frontal
from rule54_mpo.linalg.elimination import log_determinant
from rule54_mpo.linalg.orderings import dissection

SIZE = 600
NODES = np.tile(np.arange(SIZE), 2)
ORDERINGS = [
    lambda pattern: dissection(pattern, NODES),
    lambda pattern: NODES,
]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("ordering", ORDERINGS)
def test_fronts_give_the_dense_determinant(dtype, ordering):
    parts = [
        scipy.sparse.random_array((SIZE, SIZE), density=1.5 / SIZE, dtype=dtype, rng=n)
        for n in (0, 1)
    ]
    first, second = (part @ part.conj().T for part in parts)
    identity = scipy.sparse.eye_array(SIZE)
    constant = scipy.sparse.block_array([[None, identity], [identity, None]], format="csr")
    plan = frontal.make_plan(
        constant,
        scipy.sparse.csr_array(scipy.sparse.block_diag([first, -second])),
        ordering,
    )
    assert len(plan.n_pivots) > 10
    for sigma in (0.1, 30, 1e5):
        expected = np.linalg.slogdet(np.eye(SIZE) + sigma**2 * (first @ second).toarray())[1]
        assert log_determinant(plan, sigma) == pytest.approx(expected, rel=1e-11 * (1 + sigma))
