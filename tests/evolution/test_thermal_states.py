"""Thermal states, and measurements in them, against dense matrices and free fermions."""

import dense_dynamics
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo import models

SITES = ref.chain(5)
HOPPING = "0.5 S+0 S-1 + h.c."


def gibbs(total, beta):
    rho = expm(-beta * total)
    return rho / np.trace(rho)


@settings(max_examples=8)
@given(st.sampled_from(["xxz", "random"]), st.sampled_from([0, 1e-3, 0.75, -1, 3]))
def test_the_state_agrees_with_dense_matrices(name, beta):
    model, total = dense_dynamics.hamiltonian(name, SITES)
    found = r54.thermal_state(model, beta, 5).to_dense()
    assert_allclose(found, gibbs(total, beta), atol=2e-6 * abs(beta) + 1e-14)
    assert np.trace(found) == pytest.approx(1, abs=1e-12)
    assert_allclose(found, found.conj().T, atol=1e-12)


def test_disorder_long_terms_and_a_large_constant():
    fields = [(m + m.conj().T) / 4 for m in (ref.random_matrix(2, n) for n in range(5))]
    model = models.Hamiltonian("0.3 X0 Y1 Z2 + 1e4 I0 I2", fields)
    term = 0.3 * np.kron(np.kron(ref.X, ref.Y), ref.Z)
    total = sum(ref.embed(term, x, SITES) for x in SITES[:-2])
    total = total + sum(ref.embed(field, x, SITES) for field, x in zip(fields, SITES, strict=True))
    assert_allclose(r54.thermal_state(model, 2).to_dense(), gibbs(total, 2), atol=1e-6)


def test_commuting_terms_have_the_entropy_of_their_transfer_matrix():
    """Nothing is truncated here, so nothing else would restore the canonical form."""
    rho = r54.thermal_state(models.Hamiltonian("Z0 Z1", "0.3 Z"), 0.8, 5)
    assert rho.entropy() == pytest.approx(ref.entropy(ref.schmidt_weights(rho.to_dense(), 3)))


@pytest.mark.parametrize(
    ("beta", "length"), [(2, 40), pytest.param(10, 30, marks=pytest.mark.slow)]
)
def test_the_xx_chain_has_the_energy_and_the_correlators_of_free_fermions(beta, length):
    single = (np.eye(length, k=1) + np.eye(length, k=-1)) / 2
    occupied = np.linalg.inv(np.eye(length) + expm(beta * single))  # <c†c>
    rho, middle = r54.thermal_state(models.XXZ(0), beta, length), (length - 1) // 2
    assert_allclose(rho.local_expectation(HOPPING)[:-1], np.diagonal(occupied, 1), atol=1e-5)
    moved = expm(1.5j * single)
    expected = (moved @ occupied)[middle] * (moved.conj() @ (np.eye(length) - occupied))[middle]
    result = r54.evolve("N", 1.5, model=models.XXZ(0), length=length)
    assert_allclose(result.correlation("N", rho, connected=True), expected, atol=1e-5)


def test_the_trace_is_one_on_a_chain_too_long_for_a_float():
    rho = r54.thermal_state(models.Hamiltonian("Z0 Z1", "5 I"), 0.2, 1500)
    assert rho.local_expectation("Z0 Z1")[700] == pytest.approx(-np.tanh(0.2))
    result = r54.evolve("I", 0, length=1500)
    assert result.expectation(rho) == pytest.approx(1, abs=1e-9)  # any other trace would warn


@pytest.mark.parametrize("probe", [ref.random_matrix(2, 2), ref.random_matrix(4, 3)])
def test_connected_correlators_and_otocs_agree_with_dense_matrices(probe):
    model, total = dense_dynamics.hamiltonian("random", SITES)
    state, result = (
        r54.thermal_state(model, 1, 5),
        r54.evolve("Y + 0.3j N", 1, model=model, length=5),
    )
    rho, matrix, n_places = gibbs(total, 1), result.to_dense(), 6 - len(probe) // 2
    probes = [ref.embed(probe, x, SITES) for x in SITES[:n_places]]
    connected = [np.trace(rho @ matrix @ (b - np.trace(rho @ b) * np.eye(32))) for b in probes]
    commutators = [matrix @ b - b @ matrix for b in probes]
    otocs = [np.trace(rho @ k.conj().T @ k).real / 2 for k in commutators]
    gap = [np.nan] * (5 - n_places)
    assert_allclose(result.correlation(probe, state, connected=True), connected + gap, atol=1e-5)
    assert_allclose(result.otoc(probe, state), otocs + gap, atol=1e-5)


@pytest.mark.parametrize("width", [2, 3])
def test_the_otoc_of_a_wide_probe_needs_no_larger_bond_than_the_chain_allows(width):
    term, probe = ref.random_matrix(9, 1) / 4, ref.random_matrix(3**width, 2)
    model = models.Hamiltonian(term + term.conj().T)
    state, result = r54.thermal_state(model, 0.3, 4), r54.evolve("S+", 0.5, model=model, length=4)
    rho, matrix = state.to_dense(), result.to_dense()
    probes = [np.kron(np.kron(np.eye(3**n), probe), np.eye(3 ** (4 - width - n))) for n in (0, 1)]
    commutators = [matrix @ b - b @ matrix for b in probes]
    otocs = [np.trace(rho @ k.conj().T @ k).real / 2 for k in commutators]
    assert_allclose(result.otoc(probe, state)[:2], otocs, rtol=1e-10)


@pytest.mark.parametrize("method", ["contract", "exact", "explicit"])
def test_the_infinite_chain_has_them_in_product_states(method):
    result, ket = r54.evolve("Y + 0.3j N", 2, method=method), np.array([0.6, 0.8j])
    sites, probe = range(-4, 6), ref.random_matrix(4, 3)
    matrix = np.kron(result.to_dense(), np.eye(2))
    assert result.sites == range(-4, 5)
    whole = np.prod(ket[np.indices([2] * 10)], axis=0).ravel()
    probes = [ref.embed(probe, x, sites) for x in result.sites]
    otocs = [np.linalg.norm(matrix @ (b @ whole) - b @ (matrix @ whole)) ** 2 / 2 for b in probes]
    assert_allclose(result.otoc(probe, ket), otocs, atol=1e-10)
    means = [whole.conj() @ b @ whole for b in probes]
    connected = result.correlation(probe, ket) - result.expectation(ket) * np.array(means)
    assert_allclose(result.correlation(probe, ket, connected=True), connected, atol=1e-12)
    at_infinity = result.correlation(probe) - 0.15j * np.trace(probe) / 4
    assert_allclose(result.correlation(probe, connected=True), at_infinity, atol=1e-12)


def test_it_evolves_as_a_density_matrix_and_is_saved(tmp_path):
    (cold, total), (quench, other) = (
        dense_dynamics.hamiltonian(n, SITES) for n in ("xxz", "random")
    )
    r54.thermal_state(cold, 2, 5).save(tmp_path / "rho.h5")
    rho = r54.load(tmp_path / "rho.h5")
    expected = ref.conjugated(gibbs(total, 2), expm(1j * other), 1)
    later = r54.evolve(rho, 1, model=quench, picture="schrodinger")
    assert_allclose(later.to_dense(), expected, atol=1e-5)
    run = r54.track("Y", 1, model=quench, length=5, state=rho)
    mean = np.trace(expected @ ref.embed(ref.Y, 0, SITES)).real
    assert run.expectations[-1] == pytest.approx(mean, abs=1e-5)
    assert r54.evolve("Y", 0, length=5).expectation(later) == pytest.approx(mean, abs=1e-5)


def test_truncation_is_reported_and_bounds_the_error():
    exact = r54.thermal_state(models.XXZ(1), 3, 12).local_expectation(HOPPING)[:-1]
    with pytest.warns(UserWarning, match="means in this state may be off"):
        rho = r54.thermal_state(models.XXZ(1), 3, 12, max_bond=10)
    error = abs(rho.local_expectation(HOPPING)[:-1] - exact).max()
    assert 1e-5 < error < rho.discarded_weight**0.5
    mean = r54.evolve(HOPPING, 0, length=12).expectation(rho)  # with no second warning
    assert mean == pytest.approx(rho.local_expectation(HOPPING)[5])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_phase_that_truncation_has_lost_is_found_or_warned_of(sign):
    """Two states with the energy 0.01 outweigh a single one with 0 until β = ln 2 / 0.01."""
    is_pair = np.array([1.0, 0, 1])
    walls = np.subtract.outer(is_pair, is_pair) ** 2
    model = sign * models.Hamiltonian(np.diag(walls.ravel()), np.diag(0.01 * is_pair + 7))
    options = {"beta": sign * 120, "length": 60, "dt": 1, "order": 2}
    with pytest.warns(UserWarning, match="at least 100% of the partition function.*wrong phase"):
        r54.thermal_state(model, **options)
    means = r54.thermal_state(model, cutoff=0, **options).local_expectation(np.diag(is_pair))
    assert_allclose(means, (2 * np.exp(-1.2)) ** 60, atol=1e-12)


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([2, 3]), st.sampled_from([-2, 0.5, 3]))
def test_a_classical_chain_with_disorder_meets_the_bound_on_its_trace(seed, width, beta):
    """Peierls' bound is an equality here, so too high a bound or too low a trace would warn."""
    rng = np.random.default_rng(seed)
    terms = [np.diag(row) for row in rng.normal(size=(6 - width, 2**width))]
    total = sum(ref.embed(term, x, SITES) for term, x in zip(terms, SITES, strict=False))
    found = r54.thermal_state(models.Hamiltonian(terms), beta).to_dense()
    assert_allclose(found, gibbs(total, beta), atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, 1, 4), "Rule 54 is not a Hamiltonian"),
        ((models.Noisy(models.XXZ(1), "Z"), 1, 4), "the .model inside it"),
        ((models.XXZ(1), 1, None), "needs a finite chain"),
        ((models.XXZ(1), np.inf, 4), "beta=inf"),
        ((models.XXZ(1), 1, 1), "length=1"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        r54.thermal_state(*arguments)


def test_a_step_that_would_magnify_the_truncation_is_refused():
    model = models.Hamiltonian("Z0 Z1", "1.9 Z")
    with pytest.raises(ValueError, match=r"dt=5 is too long .* below 0.51"):
        r54.thermal_state(model, 10, 5, dt=5)
    total = sum(1.9 * ref.embed(ref.Z, x, SITES) for x in SITES)
    total += sum(ref.embed(np.kron(ref.Z, ref.Z), x, SITES) for x in SITES[:-1])
    assert_allclose(r54.thermal_state(model, 10, 5, dt=0.5).to_dense(), gibbs(total, 10), atol=1e-6)


def test_a_state_of_another_chain_is_refused():
    with pytest.raises(ValueError, match=r"sites -1..2, but the chain is infinite"):
        r54.evolve("Z", 1).expectation(r54.thermal_state(models.XXZ(1), 1, 4))
    with pytest.raises(ValueError, match=r"sites 0..2, but the chain has length=3"):
        r54.evolve("N", 0, length=3).expectation(r54.evolve("N@1/4", 1))
