"""Two-site models against exact diagonalisation and free fermions."""

import itertools
import tracemalloc

import dense_reference as ref
import numpy as np
import pytest
import quimb as qu
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo.methods.canonical import truncation

SPIN_ONE = [np.asarray(qu.spin_operator(axis, S=1)) for axis in "xyz"]
EXCHANGE = sum(np.kron(s, s) for s in SPIN_ONE)


def xxz_term(delta):
    return (np.kron(ref.X, ref.X) + np.kron(ref.Y, ref.Y) + delta * np.kron(ref.Z, ref.Z)) / 4


def random_hermitian(size, seed):
    matrix = ref.random_matrix(size, seed)
    return (matrix + matrix.conj().T) / 4


CHIRAL = xxz_term(0.3) + np.kron(ref.X, ref.Y) / 3 - np.kron(ref.Y, ref.X) / 3
XYZ = xxz_term(0.7) + np.kron(ref.X, ref.X) / 5
CASES = {
    "xxz": (models.XXZ(0.4), xxz_term(0.4), None, 6),
    "spin-1": (models.TakhtajanBabujian(), EXCHANGE - EXCHANGE @ EXCHANGE, None, 4),
    "ising": (models.TiltedIsing(), np.kron(ref.Z, ref.Z), 0.9045 * ref.X + 0.809 * ref.Z, 5),
    "chiral": (models.Hamiltonian(CHIRAL, 0.3 * ref.Z), CHIRAL, 0.3 * ref.Z, 5),
    "field": (models.Hamiltonian(xxz_term(0.4), 0.3 * ref.Z), xxz_term(0.4), 0.3 * ref.Z, 5),
    "xyz": (models.Hamiltonian(XYZ), XYZ, None, 5),
    "random": (models.Hamiltonian(random_hermitian(4, 0)), random_hermitian(4, 0), None, 5),
}


@pytest.mark.parametrize("op", ["Sz", "S+", "Sy", "random"])
@pytest.mark.parametrize("case", CASES)
def test_exact_diagonalisation(case, op):
    model, term, field, length = CASES[case]
    d, sites, t = model.local_dim, ref.chain(length), 0.305 if op in ("Sz", "S+") else -0.305
    if op == "random":
        op = matrix = ref.random_matrix(d * d, 1)
    else:
        matrix = np.asarray(qu.spin_operator(op[1], S=(d - 1) / 2))
    expected = ref.hamiltonian_evolved(ref.embed(matrix, 0, sites, d), sites, t, term, field)
    result = r54.evolve(op, t, model=model, length=length, dt=0.04, method="contract")
    assert result.t == t
    assert abs(result.to_dense() - expected).max() < 1e-5
    weights = ref.schmidt_weights(expected, sites.index(1), d)
    assert result.entropy() == pytest.approx(ref.entropy(weights), abs=1e-6)
    probe = ref.random_matrix(d, 2)
    assert_allclose(result.correlation(probe), ref.correlation(expected, probe, sites), atol=1e-5)
    assert_allclose(result.otoc(probe), ref.otoc(expected, probe, sites), atol=1e-5, rtol=1e-5)


PAULIS = {"I": np.eye(2), "X": ref.X, "Y": ref.Y, "Z": ref.Z}


@pytest.mark.parametrize("left", PAULIS)
@pytest.mark.parametrize("right", PAULIS)
def test_no_pauli_string_passes_for_more_symmetric_than_it_is(left, right):
    term, sites = np.kron(PAULIS[left], PAULIS[right]), ref.chain(3)
    for field, op in itertools.product(PAULIS.values(), (ref.X, ref.Y, ref.Z, ref.LOWERING)):
        expected = ref.hamiltonian_evolved(ref.embed(op, 0, sites), sites, -0.1, term, 0.7 * field)
        result = r54.evolve(
            op, -0.1, model=models.Hamiltonian(term, 0.7 * field), length=3, method="contract"
        )
        assert abs(result.to_dense() - expected).max() < 1e-5


@pytest.mark.slow
def test_reliability_does_not_improve_with_a_finer_step():
    options = {"model": models.XXZ(0.4), "length": 4, "max_bond": 4, "order": 2}
    coarse, fine = (
        r54.track("Sz", 3, dt=dt, method="contract", **options).reliable_until()
        for dt in (0.1, 0.02)
    )
    assert 0.5 < coarse < 2.5
    assert fine == pytest.approx(coarse, abs=0.15)


def test_a_cutoff_that_would_freeze_the_operator_is_reported():
    with pytest.warns(UserWarning, match="holds the operator back"):
        r54.evolve("Sz", 0.01, model=models.XXZ(0.4), cutoff=1e-6, dt=0.002, method="contract")


def test_a_faint_part_evolves_as_it_would_alone():
    alone = r54.evolve("Z", 1, model=models.XXZ(0.4), length=9, method="contract").correlation("Z")
    op = np.eye(2) + 1e-6 * ref.Z
    faint = r54.evolve(op, 1, model=models.XXZ(0.4), length=9, method="contract").correlation("Z")
    assert np.isrealobj(faint)
    assert_allclose(1e6 * faint, alone, atol=1e-5)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_trotter_error_has_the_stated_order(order):
    model, term, _, _ = CASES["random"]
    sites = ref.chain(4)
    expected = ref.hamiltonian_evolved(ref.embed(ref.Y, 0, sites), sites, 1, term)
    results = [
        r54.evolve("Y", 1, model=model, length=4, dt=dt, order=order, cutoff=0, method="contract")
        for dt in (0.1, 0.05)
    ]
    coarse, fine = (np.linalg.norm(result.to_dense() - expected) for result in results)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@given(st.integers(0, 99), st.integers(-3, 3), st.integers(2, 6), st.sampled_from("uroc"))
def test_circuit_matches_dense_matrices(seed, t, length, kind):
    gate = {
        "u": np.linalg.qr(ref.random_matrix(4, seed))[0],
        "r": np.linalg.qr(ref.random_matrix(4, seed).real)[0],
        "o": np.eye(4)[[0, 1, 3, 2]],
        "c": scipy.linalg.expm(1j * seed * CHIRAL),
    }[kind]
    sites = ref.chain(length)
    step = np.eye(2**length)
    for x in sorted(sites[:-1], key=lambda x: -(x % 2)):
        step = ref.embed(gate, x, sites) @ step
    power = np.linalg.matrix_power(step, t)
    expected = power.conj().T @ ref.embed(ref.LOWERING, 0, sites) @ power
    result = r54.evolve("S-", t, model=models.Circuit(gate), length=length, method="contract")
    assert_allclose(result.to_dense(), expected, atol=1e-10)


def test_swap_circuit_moves_an_operator_on_the_infinite_chain():
    result = r54.evolve("Z", 4, model=models.Circuit(qu.swap()), method="contract")
    assert_allclose(result.correlation("Z"), np.array(result.sites) == 8, atol=1e-12)


@pytest.mark.slow
def test_free_fermions_on_the_infinite_chain():
    """Sz(t) = c†c - 1/2 for one mode c, which has the share p of its weight on the left."""
    run = r54.track("Sz", [1, 3], model=models.XXZ(0), probe="Sz", method="contract")
    sites = np.array(run.sites)
    for row, t in enumerate(run.times):
        density = scipy.special.jv(sites, t) ** 2
        assert_allclose(run.correlations[row], density / 4, atol=1e-6)
        p = density[sites <= 0].sum()
        weights = np.outer([p, 1 - p], [p, 1 - p]).ravel()
        assert run.entropies[row] == pytest.approx(ref.entropy(weights), abs=1e-6)
    assert run.entropies.max() < np.log(4)
    assert 12 < len(sites) < 40


def test_growing_window_equals_a_long_chain():
    options = {"model": models.TiltedIsing(), "dt": 0.1}
    grown, fixed = (
        r54.evolve("X", 0.7, method="contract", **options),
        r54.evolve("X", 0.7, length=41, cutoff=0, method="contract", **options),
    )
    assert grown.entropy() == pytest.approx(fixed.entropy(), abs=1e-6)


def test_track_lands_on_t():
    run = r54.track("Sz", -0.25, model=models.XXZ(1), dt=0.1, method="contract")
    assert run.times.tolist() == [0, -0.1, -0.2, -0.25]
    assert (
        len(r54.track("Sz", 0.1 + 0.2, model=models.XXZ(1), dt=0.1, method="contract").times) == 4
    )


@pytest.mark.slow
def test_default_step_follows_the_energy_scale():
    slow = r54.evolve("Sz", 1, model=models.XXZ(0.4), method="contract")
    fast = r54.evolve("Sz", 1e-3, model=models.Hamiltonian(1000 * xxz_term(0.4)), method="contract")
    assert fast.entropy() == pytest.approx(slow.entropy(), abs=1e-5)


@pytest.mark.parametrize(
    ("model", "op"), [(models.XXZ(0.4), "S+"), (models.TakhtajanBabujian(), "Sz")]
)
def test_the_papers_runs_are_real_and_conserve_charge(model, op):
    form = r54.evolve(op, 0.1, model=model, max_bond=20, method="contract")._stored
    assert form.basis.modulus == 0
    assert all(np.isrealobj(tensor) for tensor in form.tensors)


@pytest.mark.slow
def test_truncated_run_stays_close_to_the_exact_one():
    model, term, _, _ = CASES["xxz"]
    sites = ref.chain(8)
    exact = ref.hamiltonian_evolved(ref.embed(ref.Z, 0, sites), sites, 3, term)
    result = r54.evolve("Z", 3, model=model, length=8, max_bond=24, method="contract")
    held = result.to_dense()
    assert result.mpo.max_bond() == 24
    assert 1e-7 < result.discarded_weight < np.linalg.norm(held - exact) ** 2 / 256 < 1e-2
    assert result.entropy() == pytest.approx(ref.entropy(ref.schmidt_weights(held, 4)))


@pytest.mark.parametrize(
    "term",
    [qu.ham_heis(2), qu.ham_heis(2, sparse=True), np.asarray(qu.ham_heis(2)).reshape([2] * 4)],
)
@pytest.mark.filterwarnings("ignore:term has four legs")
def test_quimb_operators_are_accepted(term):
    assert_allclose(models.Hamiltonian(term).term, xxz_term(1))


def test_tilted_ising_has_the_level_repulsion_of_a_chaotic_chain():
    model, sites = models.TiltedIsing(), ref.chain(10)
    total = sum(ref.embed(model.term, x, sites) for x in sites[:-1])
    total += sum(ref.embed(model.field, x, sites) for x in sites)
    mirror = np.arange(1024).reshape([2] * 10).T.ravel()
    odd = (np.eye(1024) - np.eye(1024)[mirror])[:, np.arange(1024) < mirror] / np.sqrt(2)
    gaps = np.diff(np.linalg.eigvalsh(odd.T @ total @ odd))
    ratio = np.mean(np.minimum(gaps[1:], gaps[:-1]) / np.maximum(gaps[1:], gaps[:-1]))
    assert ratio > 0.49  # 0.53 for random matrices, 0.39 for independent levels


def test_running_out_of_memory_keeps_what_was_tracked(little_memory, monkeypatch):
    with pytest.raises(MemoryError, match=r"stopped after t=.*MiB.*max_bond") as caught:
        r54.track("Z", 20, model=models.TiltedIsing(), dt=0.4, method="contract")
    partial = caught.value.partial
    monkeypatch.undo()
    assert 0 < partial.times[-1] == partial.final.t < 20
    again = r54.track("Z", partial.times[-1], model=models.TiltedIsing(), dt=0.4, method="contract")
    assert_allclose(partial.entropies, again.entropies, atol=1e-12)


def test_convergence_finds_where_truncation_or_the_step_takes_over():
    options = {"model": models.TiltedIsing(), "length": 5}
    run = r54.track("Z", 3, max_bond=8, dt=0.1, method="contract", **options)
    report = r54.check_convergence(run, tolerance=1e-3)
    with pytest.warns(UserWarning, match="past reliable_until"):
        errors = abs(
            run.entropies - r54.track("Z", 3, dt=0.1, method="contract", **options).entropies
        )
    assert 0.5 < report.trusted_until < 3
    assert errors[run.times <= report.trusted_until].max() < 2e-3 < errors.max()
    assert "max_bond" in repr(report)
    coarse = r54.check_convergence(
        r54.track("Z", 2, dt=0.5, order=2, method="contract", **options), 1e-4
    )
    assert coarse.trusted_until < 2
    assert "smaller dt" in repr(coarse)


def test_rows_may_be_any_sequences():
    model = models.Hamiltonian([range(n, n + 4) for n in range(4)])
    assert model.length is None
    assert_allclose(model.term, np.add.outer(range(4), range(4)))


@pytest.mark.parametrize(
    ("model", "bond"), [(models.TakhtajanBabujian(), 60), (CASES["random"][0], 30)]
)
@pytest.mark.filterwarnings("ignore:truncation has removed .* past reliable_until")
def test_searching_near_the_old_vectors_loses_what_it_says_and_little_more(
    model, bond, monkeypatch
):
    options = {"model": model, "length": 6, "max_bond": bond, "dt": 0.05, "order": 2}
    result = r54.evolve("Sz", 1.5, method="contract", **options)
    matrix = ref.random_matrix(60, 0) * 0.8 ** np.arange(60)
    sector = truncation.Sector(matrix, np.ones(60), np.eye(10, 60))
    part = truncation.split([sector], truncation.Limits(10, 1e-13))
    kept = np.linalg.norm(matrix @ part.kept[0].vectors().conj().T) / np.linalg.norm(matrix)
    assert part.kept[0].unseen > 0
    assert part.lost == pytest.approx(1 - kept**2, rel=1e-10)
    monkeypatch.setattr(truncation, "_SMALLEST_SEARCH", 10**9)
    optimal = r54.evolve("Sz", 1.5, method="contract", **options)
    assert result.discarded_weight != optimal.discarded_weight  # so the first run did search
    assert result.discarded_weight == pytest.approx(optimal.discarded_weight, rel=0.05)
    assert result.entropy() == pytest.approx(optimal.entropy(), abs=1e-3)


@pytest.mark.parametrize("name", ["term", "field"])
def test_a_model_that_is_changed_in_place_evolves_by_its_new_terms(name):
    model, sites = models.Hamiltonian(random_hermitian(4, 0), random_hermitian(2, 1)), ref.chain(3)
    for _ in range(2):
        result = r54.evolve("Z", 0.2, model=model, length=3, dt=0.05, method="contract")
        start = ref.embed(ref.Z, 0, sites)
        expected = ref.hamiltonian_evolved(start, sites, 0.2, model.term, model.field)
        assert_allclose(result.to_dense(), expected, atol=1e-5)
        getattr(model, name)[:] *= 2


def test_a_wide_matrix_is_cut_without_its_large_gram_matrix():
    matrix = ref.random_matrix(80, 0).reshape(8, 800)
    tracemalloc.start()
    part = truncation.split([truncation.Sector(matrix)], truncation.Limits(4, 1e-10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 800**2 * matrix.itemsize / 4
    weights = np.linalg.eigvalsh(matrix @ matrix.conj().T)[::-1]
    assert_allclose(part.kept[0].weights, weights[:4])
    assert part.lost == pytest.approx(weights[4:].sum() / weights.sum())
