"""Means in periodic product states, against exact contraction, closed forms and bit simulation."""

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
        expected = result.expectation(lambda x: cell[x % period] if x else nudged)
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
    expected = result.expectation(lambda x: nudged if x == 2 else cell[x % 3])
    assert 0 < abs(expected) < 1e-15
    assert result.expectation("0+m") == pytest.approx(expected, rel=1e-9, abs=0)
    with pytest.warns(UserWarning, match="which a float cannot hold"):
        r54.evolve("X0 X1", 1001).expectation("0+m")
