"""Diagonal operators as two walks, against bit simulation, contraction and the paper's tensors."""

import itertools
import math

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_values import ENTROPY
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.methods.explicit.diagonal import spectrum
from rule54_mpo.methods.explicit.diagonal.walk import Walk
from rule54_mpo.mpo.spectra import entropy

COMPLEX = np.diag([0.3 - 1j, 2 + 0.5j])
ENTRIES = st.sampled_from([0, 1, -1, 1j, 0.3 - 2j, 1 + 1e-4])


def explicit(op, t, **options):
    return r54.evolve(op, t, method="explicit", **options)


def test_the_gaps_between_zeros_are_one_plus_a_row_and_a_column():
    sites = range(-200, 201)
    bits = [np.random.default_rng(0).integers(0, 2, (1, len(sites)))]
    for _ in range(70):
        bits.append(ref.run_bits(bits[-1], sites, 1))
    history = np.vstack(bits)

    def next_zero(x, t, side):
        """Even sites update second, so they hold a time half a step later."""
        later = t + (x % 2 == 0)
        slot = history[later, x + side]
        return (x + side, later + slot), slot

    start = (200, int(history[:, 200].argmin()))
    zeros, alphas, betas = {(0, 0): start}, {}, {}
    for k, n in itertools.product(range(20), repeat=2):
        x, t = zeros[k, n]
        assert history[t, x] == 0
        for side, key, slots, index in ((1, (k + 1, n), alphas, k), (-1, (k, n + 1), betas, n)):
            zero, slot = next_zero(x, t, side)
            assert (zeros.setdefault(key, zero), slots.setdefault(index, slot)) == (zero, slot)
        assert history[t + 1 :, x].argmin() == alphas[k] + betas[n]


@pytest.mark.parametrize("first", [0, 3])
def test_the_filter_gives_the_gram_matrix_of_all_tosses(first):
    tosses, heads = np.array([[first, first], [5, 1], [5, 2], [7, 2], [8, 3], [9, 4]]).T
    sums = np.pad(np.cumsum(list(itertools.product((0, 1), repeat=9)), axis=1), ((0, 0), (1, 0)))
    visits = (sums[:, tosses] == heads).astype(float)
    walk = Walk(tosses, heads, 1e-18)
    parts = walk.visits(tosses, heads) @ np.linalg.inv(walk.filter.toarray())
    assert_allclose(parts @ parts.T, visits.T @ visits / 2**9, atol=1e-15)


@given(st.tuples(ENTRIES, ENTRIES).filter(any), st.integers(-2, 2), st.integers(-7, 7))
def test_every_cut_has_the_weights_of_contraction(entries, site, t):
    op = {site: np.diag(entries)}
    built, stepped = explicit(op, t), r54.evolve(op, t, method="contract")
    for cut in built.sites:
        found, expected = (np.pad(x.schmidt_weights(cut), (0, 60))[:60] for x in (built, stepped))
        assert_allclose(found, expected, atol=1e-13)


@pytest.mark.parametrize(("op", "t", "cuts"), [("Z", 30, (-31, -8, 0, 26)), (COMPLEX, -24, (21,))])
def test_determinants_of_the_walks_agree_with_the_machine(op, t, cuts, monkeypatch):
    monkeypatch.setattr(spectrum, "_ALWAYS_DIAGONALISED", 20)
    result = explicit(op, t)
    # An idle site keeps the operator off the route for one site.
    general = explicit({0: op, 1: "I"}, t)
    for cut in cuts:
        weights = general._stored.spectra([cut])[0].weights
        for renyi in (1, 2, math.inf):
            gap = abs(result.entropy(cut, renyi) - entropy(weights, renyi))
            assert gap < result.entropy_error(cut, renyi) + 1e-9 < 1e-6
        assert result.entropy_error(cut) > 0
        assert_allclose(result.schmidt_weights(cut)[:20], weights[:20], atol=1e-10)


def test_an_entropy_within_its_own_error_is_flagged(monkeypatch):
    monkeypatch.setattr(spectrum, "_ALWAYS_DIAGONALISED", 20)
    result = explicit(np.diag([1, 1 + 1e-6]), 90)
    with (
        pytest.warns(UserWarning, match="known only to within"),
        pytest.warns(UserWarning, match="close to a multiple of the identity"),
    ):
        second, least = result.entropy(renyi=2), result.entropy(renyi=math.inf)
    assert 0 <= least <= second <= 2 * least < 1e-12


def test_a_coarse_cutoff_keeps_the_determinants_and_a_refusal_names_the_index(monkeypatch):
    result = explicit("Z", 150, cutoff=1e-4)
    assert 0 < result.entropy_error() < 1e-4
    monkeypatch.setattr("rule54_mpo._tools.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("rule54_mpo._tools.memory.available_memory", lambda: 2**25)
    with pytest.raises(MemoryError, match=r"renyi=50 needs .* diagonalising"):
        result.entropy(renyi=50)
    with pytest.warns(UserWarning, match="too low"), pytest.warns(UserWarning, match="to within"):
        assert result.entropy() < result.entropy(renyi=0.5) < result.entropy() + 1


def test_the_released_entropy_at_t_100():
    assert explicit("Z", 100).entropy() == pytest.approx(ENTROPY["Z", 100], abs=2e-9)


def test_a_long_run_keeps_its_promise_of_loss_when_its_states_are_needed(tmp_path):
    explicit("Z", 101, cutoff=1e-5).save(tmp_path / "z.h5")
    result = r54.load(tmp_path / "z.h5")
    assert result.discarded_weight == pytest.approx(1e-5)
    assert result.entropy() == pytest.approx(ENTROPY["Z", 100] + 0.95 * math.log(1.01), abs=3e-4)
    assert "_bonds" not in vars(result._stored)
    result._stored.threshold *= 1e3
    assert 1e-7 < result._stored.pruned_weight() <= 1e-5


def test_what_cannot_fit_at_long_times_is_refused(monkeypatch):
    monkeypatch.setattr("rule54_mpo._tools.memory.available_memory", lambda: 2**30)
    result = explicit("Z", 2000)
    for measure in (result.schmidt_weights, lambda: result.otoc("X"), lambda: explicit("Z", 10**6)):
        with pytest.raises(MemoryError, match="smaller t"):
            measure()
