"""Numbers that rest on small differences: they are right, or come with a warning."""

import math
from pathlib import Path

import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo.methods import sparse_operator

DATA = Path(__file__).parents[1] / "data"
SPARSE_METHODS = ["exact", "explicit"]
FAINT = np.diag([1, 1 + 1e-6])
SPIRAL = "Z@0 + exp(0.7j)*Z@1 + exp(1.4j)*Z@2 + exp(2.1j)*Z@3"
CONTRACTED = {}  # several methods are compared with each


def plain(op, t):
    """Floating-point contraction finds its spectra by SVD, and shares no Gram matrix code."""
    if (key := (repr(op), t)) not in CONTRACTED:
        CONTRACTED[key] = r54.evolve(op, t, method="contract")
    return CONTRACTED[key]


@pytest.mark.parametrize("method", [None, *SPARSE_METHODS])
def test_a_real_and_a_complex_gram_matrix(method):
    assert r54.evolve("Z@1 + 1j", 9, method=method).entropy() == pytest.approx(1.83262425053)


@pytest.mark.parametrize("op", ["1j + Z@1", "Z@-1 + 1j N@2", "X@1 + 0.5j", "1j Z@0 + X@1"])
@pytest.mark.parametrize("t", [3, -4])
def test_either_half_may_be_the_complex_one(op, t):
    found = r54.evolve(op, t, method="exact").entropy_profile()
    assert_allclose(found, plain(op, t).entropy_profile(), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("method", SPARSE_METHODS)
def test_an_upper_bound_is_not_read_as_a_rank(method):
    assert plain(SPIRAL, 9).bond_dimension() == 64
    readings = [
        lambda run: run.final.bond_dimension(),
        lambda run: run.bond_dimensions,
        lambda run: run.bond_profiles,
        lambda run: run.growth(),
        lambda run: run.to_dict(),
    ]
    for read in readings:
        run = r54.track(SPIRAL, [2, 3], method=method, profiles=True)
        assert "upper bound" in repr(run)
        with pytest.warns(UserWarning, match="upper bound"):
            read(run)
    with pytest.warns(UserWarning, match="upper bound"):
        r54.sweep(SPIRAL, 3, method=method)


@pytest.mark.parametrize("method", [None, *SPARSE_METHODS])
@pytest.mark.parametrize("op", [FAINT, "1 + 1e-7 X@1", "1j + 1e-5 Z@0 N@1"])
def test_the_entropy_near_the_identity_keeps_its_digits(op, method):
    t = 14 if op is FAINT else -6
    found, expected = r54.evolve(op, t, method=method), plain(op, t)
    for renyi in (1, 2, math.inf):
        wanted = expected.entropy(renyi=renyi)
        assert found.entropy(renyi=renyi) == pytest.approx(wanted, rel=1e-6, abs=0)
    assert op is not FAINT or found.entropy() == pytest.approx(7.789449e-12, rel=1e-6, abs=0)


@pytest.mark.slow
def test_an_entropy_near_the_identity_warns_if_its_weights_are_out_of_reach():
    with pytest.warns(UserWarning, match="close to a multiple of the identity"):
        r54.evolve(FAINT, 80, method="explicit").entropy()


@pytest.mark.slow
@pytest.mark.parametrize("method", SPARSE_METHODS)
def test_all_weights_come_without_a_dense_pass(method):
    result = r54.evolve("X0 X1", 6, method=method, cutoff=0)
    assert_allclose(result.schmidt_weights(), plain("X0 X1", 6).schmidt_weights(), rtol=1e-8)
    assert "_canonical" not in vars(result._stored)


@pytest.mark.parametrize("method", SPARSE_METHODS)
def test_the_weights_of_a_faint_term_are_found_or_said_to_be_missing(method, monkeypatch):
    op = "2 N@1 + sqrt(2)*1e-8 Z@1 + 1e-8/3 Z@-1"
    result, expected = r54.evolve(op, -10, method=method), plain(op, -10).schmidt_weights(-1)
    assert_allclose(result.schmidt_weights(-1)[: len(expected)], expected, rtol=1e-4, atol=1e-23)
    with pytest.warns(UserWarning, match="too low"):
        result.entropy(-1, renyi=0)
    monkeypatch.setattr(sparse_operator, "_MOST_DENSE_WORK", 0)
    monkeypatch.setattr(sparse_operator, "all_weights", lambda *grams: None)
    with pytest.warns(UserWarning, match="too low"):
        r54.evolve(op, -10, method=method).entropy(-1, renyi=0)


@pytest.mark.slow
@pytest.mark.parametrize("size", ["1e-3", "1e-5", "3e-7", "1e-8"])
def test_pruning_spares_a_faint_term_that_overlaps_a_large_one(size):
    op = f"N@0 + {size} Z@0 Z@1"
    found = r54.evolve(op, 14, method="explicit", cutoff=1e-8)
    expected = plain(op, 14).entropy()
    assert found.entropy() == pytest.approx(expected, abs=30 * 1e-8)
    unpruned = r54.evolve(op, 14, method="explicit", cutoff=0)
    assert unpruned.entropy() == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_an_element_that_truncation_can_decide_warns():
    result = r54.evolve("Z", 18, cutoff=1e-10)
    zeros = [0] * len(result.sites)
    with pytest.warns(UserWarning, match="can decide .* an element; use method='exact'"):
        assert abs(result.element(zeros, zeros) - 1) > 0.1
    assert r54.evolve("Z", 18, method="exact").element(zeros, zeros) == pytest.approx(1)


def test_an_earlier_warning_does_not_silence_that_of_a_state():
    result = r54.evolve("Z", 8, max_bond=8)
    with pytest.warns(UserWarning, match="reliable_until"):
        result.entropy()
    with pytest.warns(UserWarning, match="can decide"):
        result.expectation([1, 0])


@pytest.mark.slow
def test_a_dense_matrix_that_truncation_can_decide_warns():
    with pytest.warns(UserWarning, match="can decide"):
        r54.evolve("Z", 2.0, model=models.XXZ(0.4), length=8, max_bond=10).to_dense()


@pytest.mark.slow
def test_rounding_on_a_long_window_warns():
    options = {"model": models.Automaton(198), "cutoff": 0}
    with pytest.warns(UserWarning, match="from rounding"):
        r54.evolve("N", 30, method="contract", **options).expectation([1, 0])
    result = r54.evolve("N", 45, method="exact", **options)
    later = ref.run_bits(np.zeros((1, len(result.sites)), int), result.sites, 45, 198)
    assert result.expectation([1, 0]) == pytest.approx(later[0, result.sites.index(0)])


def test_spectra_that_an_older_release_spoilt_are_computed_again(tmp_path):
    run, expected = r54.load(DATA / "v3_spoilt.h5"), plain("Z@1 + 1j", 9)
    run.save(tmp_path / "unread.h5")
    for loaded in (run, r54.load(tmp_path / "unread.h5")):
        assert loaded.final.entropy() == pytest.approx(1.83262425053)
        assert_allclose(loaded.entropies, [plain("Z@1 + 1j", 3).entropy(), 1.83262425053])
        assert_allclose(loaded.entropy_profiles[-1], expected.entropy_profile(), atol=1e-10)
    (checkpoint := tmp_path / "resumed.h5").write_bytes((DATA / "v3_spoilt.h5").read_bytes())
    resumed = r54.track("Z@1 + 1j", [3, 9, 10], profiles=True, checkpoint=checkpoint)
    assert resumed.entropies[1] == pytest.approx(1.83262425053)
    faint = r54.load(DATA / "v3_faint.h5")
    assert faint.entropies[0] == pytest.approx(7.789449e-12, rel=1e-6, abs=0)
