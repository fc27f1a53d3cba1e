"""Entropies from determinants, against diagonalisation."""

import math

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from known_values import ENTROPY
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.linalg import frontal
from rule54_mpo.linalg.determinants import Determinants, choose_shifts
from rule54_mpo.linalg.elimination import log_determinant
from rule54_mpo.linalg.orderings import dissection
from rule54_mpo.mpo import schmidt
from rule54_mpo.mpo.spectra import entropy

NODES = np.tile(np.arange(150), 2)
ORDERINGS = [
    lambda pattern: dissection(pattern, NODES),
    lambda pattern: NODES,
]


@pytest.fixture
def always_determinants(monkeypatch):
    for name, value in {
        "ALWAYS_DIAGONALISED": 50,
        "_FILL_FOR_DETERMINANTS": 1,
        "_COST_OF_EIGENVALUES": 1e9,
    }.items():
        monkeypatch.setattr(schmidt, name, value)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("ordering", ORDERINGS)
def test_fronts_give_the_dense_determinant(dtype, ordering, monkeypatch):
    monkeypatch.setattr(frontal, "_COST_OF_A_FRONT", 100)
    parts = [
        scipy.sparse.random_array((150, 150), density=0.01, dtype=dtype, rng=n) for n in (0, 1)
    ]
    first, second = (part @ part.conj().T for part in parts)
    identity = scipy.sparse.eye_array(150)
    constant = scipy.sparse.block_array([[None, identity], [identity, None]], format="csr")
    plan = frontal.make_plan(
        constant,
        scipy.sparse.csr_array(scipy.sparse.block_diag([first, -second])),
        ordering,
    )
    assert len(plan.n_pivots) > 10
    for sigma in (0.1, 30, 1e5):
        expected = np.linalg.slogdet(np.eye(150) + sigma**2 * (first @ second).toarray())[1]
        assert log_determinant(plan, sigma) == pytest.approx(expected, rel=1e-11 * (1 + sigma))


@given(st.integers(0, 99), st.sampled_from([1e-4, 1e-10]), st.floats(0.1, 60), st.floats(0, 0.9))
def test_the_error_stays_within_its_bound(seed, tolerance, decades, peak):
    weights = 10 ** (-decades * np.random.default_rng(seed).random(3000))
    weights = np.append((1 - peak) * weights / weights.sum(), peak + 1e-99)
    shifts = choose_shifts(len(weights), weights.max(), tolerance)
    known = Determinants(
        len(weights), weights.max(), shifts, np.log1p(np.outer(shifts, weights)).sum(1)
    )
    for renyi in (0.3, 0.5, 1 - 1e-9, 1, 2, 5.5, math.inf):
        value, bound = known.entropy(renyi)
        assert abs(value - entropy(weights, renyi)) <= bound + 1e-13
    assert known.entropy(1)[1] < 30 * tolerance


@pytest.mark.parametrize(("op", "method"), [("S-", "explicit"), ("X + 0.3j Z - S+", "exact")])
def test_results_agree_with_their_own_weights_and_with_contraction(
    op, method, always_determinants, tmp_path
):
    run = r54.track(op, [5, 7], method=method)
    run.save(tmp_path / "run.h5")
    result, loaded = run.final, r54.load(tmp_path / "run.h5")
    indices = (0.5, 1, 2, 3, math.inf)
    found = {n: (result.entropy(renyi=n), result.entropy_error(renyi=n)) for n in indices}
    assert 0 < found[1][1] < 1e-9
    weights = result.schmidt_weights()
    assert (result.entropy(), result.entropy_error()) == found[1]
    for renyi, (value, bound) in found.items():
        assert abs(value - entropy(weights, renyi)) < bound + 1e-12 < 1e-4
        assert loaded.renyi_entropies(renyi)[-1] == value
    contracted = r54.track(op, [5, 7], method="contract")
    assert found[1][0] == pytest.approx(contracted.entropies[-1], abs=1e-9)
    assert_allclose(loaded.schmidt_weights(5), contracted.schmidt_weights(5), atol=1e-12)
    if op == "S-":
        assert loaded.entropies[0] == pytest.approx(ENTROPY["S-", 5], abs=1e-9)
