"""Entropies from determinants, against diagonalisation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_values import ENTROPY
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.linalg.determinants import Determinants, choose_shifts
from rule54_mpo.mpo import schmidt
from rule54_mpo.mpo.spectra import entropy


@pytest.fixture
def always_determinants(monkeypatch):
    for name, value in {
        "ALWAYS_DIAGONALISED": 50,
        "_FILL_FOR_DETERMINANTS": 1,
        "_COST_OF_EIGENVALUES": 1e9,
    }.items():
        monkeypatch.setattr(schmidt, name, value)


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
