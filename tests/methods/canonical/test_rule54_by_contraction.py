"""Rule 54 by contraction, against dense matrices, bit simulation and known values."""

import math

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_values import ENTROPY, RANK
from numpy.testing import assert_allclose
from strategies import placed_operators
from threadpoolctl import threadpool_info, threadpool_limits

import rule54_mpo as r54
from rule54_mpo.methods.canonical import truncation
from rule54_mpo.models.base import Model
from rule54_mpo.models.layers import Gates


@pytest.mark.slow
@settings(max_examples=80)
@given(placed_operators(), st.integers(-5, 5))
def test_finite_chain_matches_dense_matrices(placed, t):
    length, first, matrix = placed
    sites = ref.chain(length)
    expected = ref.rule54_evolved(ref.embed(matrix, first, sites), sites, t)
    result = r54.evolve({first: matrix}, t, length=length, method="contract")
    assert list(result.sites) == list(sites)
    assert_allclose(result.to_dense(), expected, atol=1e-11)
    assert_allclose(result.mpo.to_dense(), expected, atol=1e-11)
    for n_left, cut in enumerate(sites[:-1], 1):
        assert_allclose(
            result.schmidt_weights(cut), ref.schmidt_weights(expected, n_left), atol=1e-12
        )
    probe = ref.random_matrix(2, 1)
    assert_allclose(result.correlation(probe), ref.correlation(expected, probe, sites), atol=1e-11)
    assert_allclose(result.otoc(probe), ref.otoc(expected, probe, sites), atol=1e-10)


@pytest.mark.parametrize("t", [-2, -1, 0, 1, 2])
@pytest.mark.parametrize("site", [0, -3])
@pytest.mark.parametrize(
    "matrix", [ref.random_matrix(2, 0), np.diag([2, 1j])], ids=["full", "diag"]
)
def test_infinite_chain_stores_the_whole_light_cone(matrix, site, t):
    result = r54.evolve({site: matrix}, t, method="contract")
    sites = range(site - 5, site + 6)
    expected = ref.rule54_evolved(ref.embed(matrix, site, sites), sites, t)
    assert abs(ref.embed(result.to_dense(), result.sites[0], sites) - expected).max() < 1e-12


@pytest.mark.parametrize("op", ["X@-2 Y@1 N@2", "S+@-2 Z@0 S+@2", "Y@-1 Y@1"])
def test_products_with_gaps(op):
    sites = ref.chain(9)
    names = {"X": ref.X, "Y": ref.Y, "Z": ref.Z, "N": np.diag([0, 1]), "S+": ref.LOWERING.T}
    start = np.eye(512)
    for name, site in (factor.split("@") for factor in op.split()):
        start = start @ ref.embed(names[name], int(site), sites)
    assert (
        abs(
            r54.evolve(op, 3, length=9, method="contract").to_dense()
            - ref.rule54_evolved(start, sites, 3)
        ).max()
        < 1e-11
    )


@pytest.mark.slow
@pytest.mark.parametrize("t", [6, -6])
def test_elements_match_bit_simulation(t):
    matrix = ref.random_matrix(2, 3)
    result = r54.evolve(matrix, t, method="contract")
    sites, origin = result.sites, result.sites.index(0)
    kets = np.random.default_rng(0).integers(0, 2, (10, len(sites)))
    later = ref.run_bits(kets, sites, t)
    flipped = later ^ (np.arange(len(sites)) == origin)
    for ket, bra, bit in zip(kets, ref.run_bits(flipped, sites, -t), later[:, origin], strict=True):
        assert result.element(ket, ket) == pytest.approx(matrix[bit, bit], abs=1e-9)
        assert result.element("".join(map(str, ket)), bra) == pytest.approx(
            matrix[bit, 1 - bit], abs=1e-9
        )
        assert result.element(ket, 1 - ket) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("op", ["Z", "S-", "X"])
def test_known_values(op):
    run = r54.track(op, [1, 2, 3, 5], method="contract")
    assert run.bond_dimensions.tolist() == [RANK[op, t] for t in run.times]
    assert_allclose(run.entropies, [ENTROPY[op, t] for t in run.times], atol=1e-10)


@pytest.mark.slow
def test_default_cutoff_keeps_the_full_rank_of_z():
    run = r54.track("Z", 18, method="contract")
    assert run.bond_dimensions.tolist() == [(t + 1) * (t + 2) // 2 for t in range(19)]
    assert run.entropies[16] == pytest.approx(ENTROPY["Z", 16], abs=1e-10)
    assert run.growth().verdict == "yes"


@pytest.mark.slow
def test_default_cutoff_keeps_the_full_rank_of_lowering():
    result = r54.evolve("S-", 8, method="contract")
    assert result.entropy() == pytest.approx(
        r54.evolve("S-", 8, method="exact").entropy(), abs=1e-10
    )
    for cut in (-13, 0, 4, 7):
        assert result.bond_dimension(cut) == r54.exact_bond_dimensions("S-", 8, cut)[-1]


def test_complex_operator_without_mirror_symmetry_has_the_exact_rank():
    op = {0: [[1, 2j], [3, 4 - 1j]], 1: "Z"}
    assert r54.track(
        op, -4, method="contract"
    ).bond_dimensions.tolist() == r54.exact_bond_dimensions(op, -4)


def test_track_keeps_every_cut_and_site_of_every_step():
    probe = ref.random_matrix(2, 5)
    run = r54.track({1: ref.random_matrix(2, 4)}, -3, cut=2, probe=probe, method="contract")
    assert run.times.tolist() == [0, -1, -2, -3]
    for row, t in enumerate(run.times):
        single = r54.evolve({1: ref.random_matrix(2, 4)}, t, length=31, method="quimb")
        shown = [single.sites.index(x) for x in run.sites]
        assert_allclose(run.entropy_profiles[row], single.entropy_profile()[shown[:-1]], atol=1e-12)
        assert run.bond_profiles[row].tolist() == [single.bond_dimension(x) for x in run.cuts]
        assert_allclose(run.correlations[row], single.correlation(probe)[shown], atol=1e-12)
        assert_allclose(run.otocs[row], single.otoc(probe)[shown], atol=1e-12)
        assert_allclose(run.schmidt_weights(t), single.schmidt_weights(2), atol=1e-12)


def test_renyi_entropies():
    result = r54.evolve("Z", 1, method="contract")  # weights 1/2, 1/4, 1/4
    expected = {
        0: math.log(3),
        0.5: 2 * math.log(math.sqrt(0.5) + 1),
        1 + 1e-12: 1.5 * math.log(2),
        1.05: -20 * math.log(0.5**1.05 + 2 * 0.25**1.05),
        2: math.log(8 / 3),
        5000: math.log(2) * 5000 / 4999,
        math.inf: math.log(2),
    }
    for index, value in expected.items():
        assert result.entropy(renyi=index) == pytest.approx(value, abs=1e-11)


@pytest.mark.parametrize("max_bond", [1, 2, 3])
def test_one_truncation_is_optimal_and_reported(max_bond):
    matrix = ref.random_matrix(4, 7)
    result = r54.evolve(matrix, 0, max_bond=max_bond, method="contract")
    best = ref.schmidt_weights(matrix, 1)[max_bond:].sum()
    assert result.discarded_weight == pytest.approx(best)
    with pytest.warns(UserWarning, match="past reliable_until"):
        error = np.linalg.norm(result.to_dense() - matrix) / np.linalg.norm(matrix)
    assert error**2 == pytest.approx(best)


@pytest.mark.parametrize("op", ["S-", "Y@1", "Z"])
@pytest.mark.parametrize("limit", [{"max_bond": 7}, {"cutoff": 2e-2}])
def test_a_truncated_result_describes_the_operator_that_it_holds(op, limit):
    sites = ref.chain(9)
    matrix, site = {"S-": (ref.LOWERING, 0), "Y@1": (ref.Y, 1), "Z": (ref.Z, 0)}[op]
    exact = ref.rule54_evolved(ref.embed(matrix, site, sites), sites, 3)
    result = r54.evolve(op, 3, length=9, method="contract", **limit)
    with pytest.warns(UserWarning, match="past reliable_until"):
        held = result.to_dense()
    assert result.mpo.max_bond() <= limit.get("max_bond", math.inf)
    assert result.discarded_weight > 1e-3
    assert np.vdot(held, held) / np.vdot(exact, exact) == pytest.approx(1 - result.discarded_weight)
    error = np.linalg.norm(held - exact) ** 2 / np.linalg.norm(exact) ** 2
    assert 0.3 < error / result.discarded_weight < 3
    for n_left, cut in enumerate(result.sites[:-1], 1):
        assert result.entropy(cut) == pytest.approx(ref.entropy(ref.schmidt_weights(held, n_left)))
    assert_allclose(result.otoc("X"), ref.otoc(held, ref.X, result.sites), atol=1e-12)


@pytest.mark.parametrize("scale", [1e-200, -3j, 1e200])
def test_truncation_ignores_the_scale(scale):
    matrix = ref.random_matrix(2, 2)
    plain, scaled = (r54.evolve(s * matrix, 3, cutoff=1e-3, method="contract") for s in (1, scale))
    with pytest.warns(UserWarning, match="past reliable_until"):
        assert scaled.bond_dimension() == plain.bond_dimension()
    assert scaled.discarded_weight == pytest.approx(plain.discarded_weight)
    ket = [0] * len(plain.sites)
    with pytest.warns(UserWarning, match="can decide its value in a state"):
        assert scaled.element(ket, ket) / scale == pytest.approx(plain.element(ket, ket))


def test_a_run_that_a_cutoff_keeps_small_is_not_refused(monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "3")
    with pytest.warns(UserWarning, match="past reliable_until"):
        assert r54.evolve("S-", 24, cutoff=3e-2, method="contract").bond_dimension() < 100
    with pytest.raises(MemoryError, match="t=30"):
        r54.evolve("S-", 30, method="contract")


def test_a_truncated_run_gets_no_verdict_from_its_capped_bonds():
    assert (
        r54.track("S-", 14, max_bond=12, method="contract").growth().verdict
        == "too few steps to tell"
    )


def test_long_chains_do_not_overflow():
    length = 1101
    result = r54.evolve("Z", 3, length=length, method="contract")
    assert result.entropy() == pytest.approx(ENTROPY["Z", 3])
    assert result.element([0] * length, [0] * length) == pytest.approx(1)
    assert result.correlation("Z")[length // 2] == pytest.approx(
        r54.evolve("Z", 3, method="quimb").correlation("Z")[6]
    )
    mpo = result.mpo
    mpo.compress()
    assert mpo.max_bond() == 10
    mantissa, exponent = mpo.norm(strip_exponent=True)
    assert math.log10(abs(mantissa)) + exponent == pytest.approx(length * math.log10(2) / 2)


def test_zero_operator_stays_zero():
    result = r54.evolve(np.zeros((2, 2)), 1, method="contract")
    assert result.bond_dimension() == 0
    assert not result.to_dense().any()
    assert not result.mpo.to_dense().any()
    assert "undefined" in repr(result)


def test_changing_the_mpo_leaves_the_result_alone():
    result = r54.evolve("S-", 2, method="contract")
    before = result.to_dense()
    for tensor in result.mpo:
        tensor.data[...] = 0
    result.schmidt_weights()[:] = 0
    assert_allclose(result.to_dense(), before)
    assert result.entropy() == pytest.approx(ENTROPY["S-", 2])


def test_contraction_limits_blas_and_restores_the_users_setting():
    def thread_counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    r54.evolve("Z", 1, method="contract")  # loads every library that has a pool
    seen = []

    class Watched(Model):
        name, local_dim = "watched", 2

        def layers(self, step):
            return [Gates(lambda x: seen.append(thread_counts()) or np.eye(4), 2)]

    with threadpool_limits(2, "blas"):
        r54.evolve("Z", 2, model=Watched(), method="contract")
        assert (seen[-1], thread_counts()) == ({1}, {2})


def test_svd_falls_back_to_another_driver(monkeypatch):
    failures = []

    def fail(*args, **kwargs):
        failures.append(args)
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setattr(truncation.np.linalg, "svd", fail)
    monkeypatch.setattr(truncation.np.linalg, "eigh", fail)
    assert r54.evolve("S-", 3, cutoff=1e-12, method="contract").entropy() == pytest.approx(
        ENTROPY["S-", 3]
    )
    assert failures


def test_reprs_show_the_numbers():
    run = r54.track("z", 3, method="contract")
    for text in (repr(run), run._repr_html_(), repr(run.final), run.final._repr_html_()):
        assert f"{ENTROPY['Z', 3]:.5f}" in text
        assert "Rule 54" in text
