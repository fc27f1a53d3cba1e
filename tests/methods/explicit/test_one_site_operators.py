"""The explicit method, against contraction, dense matrices, bit simulation and closed forms."""

import math
import pickle

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_values import ENTROPY, RANK
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.methods.forecasts import expected_bond_states
from rule54_mpo.mpo import gram
from rule54_mpo.mpo.sparse import SparseMPO

GENERAL = ref.random_matrix(2, 0)
ENTRIES = st.sampled_from([0, 0, 1, -1, 1j, 0.3 - 2j, 1e-7])


def explicit(op, t, **options):
    return r54.evolve(op, t, method="explicit", **options)


def contracted(op, t):
    """It has no machine and no Gram matrix, and so shares next to nothing with `explicit`."""
    return r54.evolve(op, t, method="contract")


@pytest.mark.slow
@given(
    st.lists(ENTRIES, min_size=4, max_size=4).filter(any), st.integers(-3, 3), st.integers(-3, 3)
)
def test_any_matrix_site_and_time_agrees_with_contraction(entries, site, t):
    op = {site: np.reshape(entries, (2, 2))}
    built, stepped = explicit(op, t), contracted(op, t)
    scale = max(map(abs, entries))
    assert built.sites == stepped.sites
    assert_allclose(built.entropy_profile(), stepped.entropy_profile(), atol=1e-9)
    assert_allclose(built.correlation(GENERAL), stepped.correlation(GENERAL), atol=1e-10 * scale)
    assert_allclose(built.otoc(GENERAL), stepped.otoc(GENERAL), atol=1e-9 * scale**2)
    if 1e-7 not in entries:  # contraction does not resolve all the weights that it adds
        assert all(built.bond_dimension(x) == stepped.bond_dimension(x) for x in built.sites)


@pytest.mark.parametrize(
    ("site", "t"), [(0, 2), (0, -2), (1, 2), (-1, -2), (0, 1), (0, -1), (3, 0)]
)
def test_dense_matrix_and_otoc(site, t):
    result = explicit({site: GENERAL}, t)
    sites = range(result.sites[0], result.sites[-1] + 1)
    expected = ref.rule54_evolved(ref.embed(GENERAL, site, sites), sites, t)
    assert abs(result.to_dense() - expected).max() < 1e-12
    if len(sites) < 10:
        assert_allclose(result.mpo.to_dense(), expected, atol=1e-12)
        assert_allclose(result.otoc(GENERAL.T), ref.otoc(expected, GENERAL.T, sites), atol=1e-11)


@pytest.mark.parametrize(("op", "t"), [("Z", 16), ("N", -16), ("S-", 6), ("X", -5), ("Y", 5)])
def test_the_spectrum_is_that_of_contraction(op, t):
    built, stepped = explicit(op, t), contracted(op, t)
    for cut in (0, -3, t):
        for renyi in (1, 2, math.inf):
            assert built.entropy(cut, renyi) == pytest.approx(stepped.entropy(cut, renyi), abs=1e-9)
    assert_allclose(built.schmidt_weights()[:50], stepped.schmidt_weights()[:50], atol=1e-10)


def test_known_entropies_of_the_projector():
    run = r54.track("N", [-10, -20, -40], method="explicit")
    assert_allclose(
        run.entropies, [ENTROPY["N", -10], ENTROPY["N", -20], ENTROPY["N", -40]], atol=1e-9
    )
    assert np.diff(run.entropies)[-1] / math.log(2) == pytest.approx(0.5, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("site", "t"), [(0, 40), (0, -40), (5, 23)])
def test_elements_are_exact_even_for_rare_configurations(site, t):
    result = explicit({site: GENERAL}, t)
    sites, origin = result.sites, result.sites.index(site)
    densities = np.linspace(0, 1, 12)[:, np.newaxis]
    kets = (np.random.default_rng(1).random((12, len(sites))) < densities).astype(int)
    later = ref.run_bits(kets, sites, t)
    bras = ref.run_bits(later ^ (np.arange(len(sites)) == origin), sites, -t)
    for ket, bra, bit in zip(kets, bras, later[:, origin], strict=True):
        assert result.element(ket, ket) == pytest.approx(GENERAL[bit, bit])
        assert result.element(ket, bra) == pytest.approx(GENERAL[bit, 1 - bit])
        assert result.element(ket, bra ^ (np.arange(len(sites)) == origin)) == 0


def closed_form(x, t):
    """tr(Z_0(t) Z_x) / 2^L, which Klobas, Medenjak, Prosen and Vanicat solved."""

    def binomial(n, k):
        return math.comb(n, k) if n >= 0 else 0

    layers = 2 * t + x % 2
    terms = [
        4**m * (2 * binomial(layers - 2 * m - 3, m) - binomial(layers - 2 * m - 2, m))
        for m in range((layers - abs(x) - 2) // 2 + 1)
    ]
    return sum(terms) / 2 ** (layers - 1)


@pytest.mark.parametrize(
    ("method", "t"), [("contract", 1), ("contract", 9), *(("explicit", t) for t in (2, 9, 25, 50))]
)
def test_correlator_matches_the_closed_form(method, t):
    result = r54.evolve("Z", t, method=method)
    assert_allclose(result.correlation("Z"), [closed_form(x, t) for x in result.sites], atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "t"), [("contract", 10), ("explicit", 24)])
def test_otoc_matches_sampled_bit_flips(method, t):
    result = r54.evolve("Z", t, method=method)
    sites, origin = result.sites, result.sites.index(0)
    bits = np.random.default_rng(2).integers(0, 2, (4000, len(sites)), dtype=np.uint8)
    outcome = ref.run_bits(bits, sites, t)[:, origin]
    otoc = result.otoc("X")
    for index in range(0, len(sites), 5):
        flipped = ref.run_bits(bits ^ (np.arange(len(sites)) == index), sites, t)[:, origin]
        assert otoc[index] == pytest.approx(2 * np.mean(flipped != outcome), abs=0.06)


@pytest.mark.parametrize(("op", "t"), [("Z", 30), ("S+", 24), ("Z0 Z1", -30)])
def test_cutoff_bounds_the_reported_loss_and_the_error(op, t):
    whole, pruned = explicit(op, t, cutoff=0), explicit(op, t, cutoff=1e-5)
    assert whole.discarded_weight == 0
    assert 1e-9 < pruned.discarded_weight <= 1e-5
    assert 0 < abs(pruned.entropy() - whole.entropy()) < 30 * pruned.discarded_weight
    assert pruned.bond_dimension() == whole.bond_dimension()
    assert pruned.entropy(renyi=0) == math.log(whole.bond_dimension())


@pytest.mark.slow
def test_a_low_index_warns_of_the_weights_that_pruning_took():
    with pytest.warns(UserWarning, match="too low"):
        explicit("N0 N1", 112, cutoff=1e-6).entropy(renyi=0.5)


@pytest.mark.filterwarnings("ignore:truncation has removed", "ignore:this MPO lacks")
@pytest.mark.parametrize(
    ("op", "t", "cutoff", "paths_overlap"),
    [
        (GENERAL, 5, 0.3, False),
        ("S-0 S+1", -6, 0.9, False),
        ("Z0 Z1", 10, 0.3, True),
        ("N0 - N1 + 0.5j N0 N2", -9, 0.3, True),
        ("X0 - X0 N1", 5, 0.9, True),
    ],
)
def test_discarded_weight_is_the_distance_to_the_exact_operator(op, t, cutoff, paths_overlap):
    exact, pruned = contracted(op, t).mpo, explicit(op, t, cutoff=cutoff)
    lost = (pruned.mpo.distance(exact) / exact.norm()) ** 2
    assert 1e-5 < lost <= pruned.discarded_weight * (1 + 1e-9) <= cutoff
    assert paths_overlap or lost == pytest.approx(pruned.discarded_weight)


def test_a_file_keeps_its_promise_of_loss_though_its_threshold_is_too_high(tmp_path):
    built, exact = explicit("Z0 Z1", 12, cutoff=1e-4), contracted("Z0 Z1", 12).mpo
    built._stored.threshold = built._stored.discarded_weight = 1e-4
    built.save(tmp_path / "zz.h5")
    result = r54.load(tmp_path / "zz.h5")
    assert result.discarded_weight == pytest.approx(1e-4)
    with pytest.warns(UserWarning, match="this MPO lacks"):
        assert 1e-9 < (result.mpo.distance(exact) / exact.norm()) ** 2 <= 1e-4


def test_no_reported_loss_means_no_loss():
    result = explicit("S-", 10, cutoff=1e-4)
    assert result.discarded_weight == 0
    assert result.entropy() == pytest.approx(ENTROPY["S-", 10], abs=1e-10)
    assert len(result.schmidt_weights()) == RANK["S-", 10]


def test_a_faint_part_is_not_pruned_away():
    faint = explicit(np.eye(2) + 1e-7 * ref.Z, 25)
    assert_allclose(
        1e7 * faint.correlation("Z"), [closed_form(x, 25) for x in faint.sites], atol=1e-7
    )


@pytest.mark.parametrize("t", [20, 70])
def test_a_spectrum_that_loses_weight_is_reported(monkeypatch, t):
    exact = gram.stationary
    monkeypatch.setattr(gram, "stationary", lambda *arguments: 0.9999 * exact(*arguments))
    with pytest.warns(UserWarning, match="add up to"):
        explicit("N0 N1", t).entropy()


def test_track_takes_a_list_of_times():
    run = r54.track("S-", [0, 1, 5], method="explicit", profiles=True, probe="Z")
    stepped = r54.track("S-", [0, 1, 5], method="contract", probe="Z")
    assert_allclose(run.entropy_profiles, stepped.entropy_profiles, atol=1e-10)
    assert_allclose(run.otocs, stepped.otocs, atol=1e-10)
    assert run.bond_profiles.tolist() == stepped.bond_profiles.tolist()
    assert "upper bound" not in repr(run)


def test_a_result_survives_pickling():
    result = explicit("S-", 5)
    assert pickle.loads(pickle.dumps(result)).entropy() == pytest.approx(ENTROPY["S-", 5])


@pytest.mark.parametrize(("op", "t"), [("Z", 30), ("Z", 90), ("S-", 50), ("X0 X1", 25)])
@pytest.mark.parametrize("cutoff", [1e-4, 1e-10])
def test_the_early_refusal_never_counts_more_states_than_are_kept(op, t, cutoff):
    stored = explicit(op, t, cutoff=cutoff)._stored
    expected = expected_bond_states(t, stored.machine.floats.n_states, cutoff)
    assert 0 < expected < stored.sparse_tensors()[len(stored.window) // 2].shape[0]


@pytest.mark.parametrize(("op", "t"), [("Z", -9), ("S-", 2), (GENERAL, -5), ("Z0 X2 + N3", 3)])
def test_the_bound_on_the_rank_counts_the_states_that_lie_on_a_path(op, t):
    stored = explicit(op, t, cutoff=0)._stored
    on_paths = SparseMPO(tuple(stored.sparse_tensors())).trim().bond_sizes()
    assert stored.stored_bond_sizes(stored.window[:-1]) == on_paths


@pytest.mark.parametrize("op", ["Z", {1: GENERAL}, "X0 Z1 + 2", "N0 N3"])
@pytest.mark.parametrize("t", [2, -2, -5])
def test_the_halves_know_every_state_up_to_the_ends_of_the_window(op, t):
    """A state that they lacked would be pruned, however low the threshold."""
    pruned, whole = explicit(op, t), explicit(op, t, cutoff=0)
    assert pruned.discarded_weight == 0
    assert pruned._stored.threshold > 0
    assert_allclose(pruned.otoc(GENERAL), whole.otoc(GENERAL), atol=1e-12)
