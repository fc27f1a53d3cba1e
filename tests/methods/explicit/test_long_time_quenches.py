"""Product states that repeat, against exact contraction, closed forms and bit simulation."""

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54

OPERATORS = ["Z", "N@1", "(1+2j) S-@-1 + 0.3", "Y@2", "S+0 S-1 + 2j N1", "Z0 Z1"]


def random_cell(seed, period):
    """Complex kets and mixed states in turn."""
    roots = [ref.random_matrix(2, seed + n) for n in range(period)]
    cell = [m @ m.conj().T if n % 2 else np.outer(m[0], m[0].conj()) for n, m in enumerate(roots)]
    return [matrix / np.trace(matrix) for matrix in cell]


@settings(max_examples=12)
@given(st.sampled_from(OPERATORS), st.sampled_from([-7, -4, 4, 5]), st.integers(0, 99))
def test_means_agree_with_exact_contraction(op, t, seed):
    cell = random_cell(seed, 1 + seed % 2)
    found, expected = (
        r54.evolve(op, t, method=method).expectation(lambda x: cell[x % len(cell)])
        for method in ("explicit", "exact")
    )
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("op", "period", "t"), [("Y@1 + 1j N@1", 4, -17), ("Z@-1", 3, 37)])
def test_a_longer_period_agrees_with_a_state_that_does_not_quite_repeat(op, period, t):
    """The latter takes the pass over the site tensors."""
    cell = random_cell(0, period)
    nudged = (1 - 1e-13) * cell[0] + 1e-13 * np.eye(2) / 2
    for time in range(t, t + 3 * np.sign(t), np.sign(t)):
        result = r54.evolve(op, time, method="explicit")
        expected = result.expectation(
            lambda x: nudged if abs(x) == 6 * period else cell[x % period]
        )
        assert result.expectation(lambda x: cell[x % period]) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("pattern", ["001", "0111", "00101"])
def test_a_track_follows_the_simulated_bits(pattern):
    times = range(100, 130)
    run = r54.track("N", list(times), state=pattern, cut=None, method="explicit")
    ring, outcomes = np.array([int(bit) for bit in 2 * pattern]), []
    for _ in range(times.stop):
        outcomes.append(ring[0])
        for parity in (1, 0):
            ring[parity::2] ^= (np.roll(ring, 1) | np.roll(ring, -1))[parity::2]
    assert_allclose(run.expectations, outcomes[times.start :], atol=1e-12)


def test_a_generic_state_matches_sampled_bits_at_a_long_time():
    """N is diagonal, so only the probabilities of the bits matter."""
    t, shares = 1000, np.array([0.2, 0.7, 0.05])
    rings = np.random.default_rng(0).random((6 * 700, 128)) < np.tile(shares, 1400)[:, np.newaxis]
    rings = np.packbits(rings, axis=1)
    for parity in (1, 0) * t:
        rings[parity::2] ^= (np.roll(rings, 1, 0) | np.roll(rings, -1, 0))[parity::2]
    kets = np.sqrt([1 - shares, shares]).T * [1, 1j]
    found = r54.evolve("N", t, method="explicit").expectation(lambda x: kets[x % 3])
    assert found == pytest.approx(np.unpackbits(rings[::6]).mean(), abs=0.01)


def test_the_solvable_quench_reaches_its_published_density():
    """Klobas, Bertini and Piroli, arXiv:2012.12256."""
    kets = np.array([[0.9**0.5, 0.1**0.5], [1, 0]])
    found = r54.evolve("N", 10_000).expectation(lambda x: kets[x % 2])
    assert found == pytest.approx(1 / 6, abs=1e-10)


def test_a_mean_that_decays_keeps_its_digits_and_warns_when_it_underflows():
    cell = [np.diag([1, 0]), np.full((2, 2), 0.5), np.eye(2) / 2]
    nudged = cell[2] + np.diag([1e-13, -1e-13])
    result = r54.evolve("X0 X1", 37, method="explicit")
    expected = result.expectation(lambda x: nudged if x in (-40, 41) else cell[x % 3])
    assert 0 < abs(expected) < 1e-15
    assert result.expectation("0+m") == pytest.approx(expected, rel=1e-9, abs=0)
    with pytest.warns(UserWarning, match="which a float cannot hold"):
        r54.evolve("X0 X1", 1001).expectation("0+m")


def wall_between(left, middle, right, place):
    def state(x):
        if place <= x < place + len(middle):
            return middle[x - place]
        return left[x % len(left)] if x < place else right[x % len(right)]

    return state


@settings(max_examples=25)
@given(
    st.sampled_from(OPERATORS), st.sampled_from([-5, 4]), st.integers(-11, 11), st.integers(0, 99)
)
def test_a_wall_anywhere_agrees_with_exact_contraction(op, t, place, seed):
    left, middle = random_cell(seed, 1 + seed % 2), random_cell(seed + 5, seed % 3)
    right = random_cell(seed + 9, 2) if seed % 5 else left
    state = wall_between(left, middle, right, place)
    found, expected = (
        r54.evolve(op, t, method=method).expectation(state) for method in ("explicit", "exact")
    )
    assert found == pytest.approx(expected, abs=1e-12)


@settings(max_examples=15)
@given(
    st.sampled_from(OPERATORS),
    st.sampled_from(["X", "Y@1", "S+0 N1 + 0.2j Y@-1", "1j + Z0 Z3"]),
    st.sampled_from([-5, 4]),
    st.integers(0, 99),
)
def test_correlators_in_a_state_agree_with_exact_contraction(op, probe, t, seed):
    cell = random_cell(seed, 1 + seed % 2)
    found, expected = (
        r54.evolve(op, t, method=method).correlation(probe, lambda x: cell[x % len(cell)])
        for method in ("explicit", "exact")
    )
    assert_allclose(found, expected, atol=1e-12)


def test_walls_and_correlators_of_a_longer_period_agree_with_exact_contraction():
    left, right = random_cell(0, 4), random_cell(7, 2)
    found, expected = (r54.evolve("Y@1 + 1j N@1", 16, method=m) for m in ("explicit", "exact"))
    for state in (wall_between(left, [], right, 5), wall_between(right, left[:3], left, -20)):
        assert found.expectation(state) == pytest.approx(expected.expectation(state), abs=1e-12)
    periodic = wall_between(left, [], left, 0)
    assert_allclose(
        found.correlation("Y", periodic), expected.correlation("Y", periodic), atol=1e-12
    )


def evolved_bits(bits, t):
    """Each row is a site, counted from an even one, and the chain is a ring."""
    bits = np.packbits(bits, axis=1)
    for parity in (1, 0) * t:
        bits[parity::2] ^= (np.roll(bits, 1, 0) | np.roll(bits, -1, 0))[parity::2]
    return np.unpackbits(bits, axis=1)


def test_a_melting_wall_matches_sampled_bits_at_a_long_time():
    t, sites = 1000, np.arange(-4200, 4200)
    shares = np.where(sites < 1, 0.6, 0.05)
    samples = np.random.default_rng(1).random((len(sites), 4000)) < shares[:, np.newaxis]
    means = evolved_bits(samples, t).mean(axis=1)
    state = wall_between([np.diag([0.4, 0.6])], [], [np.diag([0.95, 0.05])], 1)
    places = [-1500, -1001, -900, 0, 801, 1300, 1700, 1999]
    found = [r54.evolve(f"N@{x}", t, method="explicit").expectation(state) for x in places]
    assert np.ptp(found) > 0.3
    assert_allclose(found, means[np.add(places, 4200)], atol=0.03)


def test_a_correlator_in_a_state_matches_sampled_bits_at_a_long_time():
    """The mean is taken over the sites of a ring too, and the sum over the sites of the probe."""
    t, share = 300, 0.1
    start = np.random.default_rng(2).random((1400, 16_000)) < share
    spectra = [np.fft.rfft(rows, axis=0) for rows in (start - share, evolved_bits(start, t))]
    odd = np.fft.rfft(evolved_bits(start, t) * (np.arange(1400) % 2)[:, np.newaxis], axis=0)
    sampled = np.fft.irfft((spectra[0] * (spectra[1] - odd).conj()).mean(axis=1)) / 700
    result, state = r54.evolve("N", t, method="explicit"), np.diag([1 - share, share])
    found = result.correlation("N", state) - share * result.expectation(state)
    assert abs(found).max() > 2e-3
    assert_allclose(found, sampled[result.sites], atol=2.5e-4)


@pytest.mark.parametrize("pattern", ["m|0", "0|m"])
def test_the_wall_of_klobas_et_al_reaches_its_published_density(pattern):
    """arXiv:1807.05000 finds 1/3 between the two fronts, and the mixed side keeps 1/2."""
    far = 2500 if pattern == "0|m" else -2500
    run = [r54.evolve(f"N@{x}", 2000).expectation(pattern) for x in (0, far)]
    assert run == pytest.approx([1 / 3, 1 / 2], abs=1e-11)


@pytest.mark.parametrize("side", [1, -1])
def test_a_small_mean_beside_a_wall_keeps_its_digits(side):
    """To first order, each rare bit that is 1 adds what it alone makes of site 0."""
    t, share, sites = 30, 1e-13, np.arange(-200, 200)
    rare, empty = np.diag([1 - share, share]), np.diag([1.0, 0.0])
    outcomes = evolved_bits(np.eye(len(sites), dtype=bool), t)[200]
    expected = share * outcomes[sites * side > 10].sum()
    found = r54.evolve("N", t, method="explicit").expectation(
        lambda x: rare if x * side > 10 else empty
    )
    assert 0 < found == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_track_through_a_wall_follows_the_simulated_bits():
    times, sites = range(150, 170), np.arange(-500, 500)
    start = np.where(sites > 0, (sites - 1) % 4 == 0, (sites - 1) % 3 > 0)
    run = r54.track("N@7", list(times), state="011|1000", cut=None, method="explicit")
    expected = [evolved_bits(start[:, np.newaxis], t)[507, 0] for t in times]
    assert_allclose(run.expectations, expected, atol=1e-12)
