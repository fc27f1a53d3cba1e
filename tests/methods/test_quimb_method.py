"""`method="quimb"` against dense matrices, and every faster method against it."""

import itertools
import pickle

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo.methods import METHODS

GATE = ref.random_unitary(4, 0)
GENERAL = ref.random_matrix(2, 0)


def as_mpo(matrix, d=2):
    return qtn.MatrixProductOperator.from_dense(matrix, dims=d, cutoff=0)


@given(st.integers(1, 6), st.integers(-3, 3), st.integers(0, 99))
def test_rule54_matches_dense_matrices(length, t, seed):
    sites, matrix = ref.chain(length), ref.random_matrix(2 ** min(2, length), seed)
    first = sites[seed % max(1, length - 1)]
    expected = ref.rule54_evolved(ref.embed(matrix, first, sites), sites, t)
    ref.assert_describes(r54.evolve({first: matrix}, t, length=length, method="quimb"), expected)


@pytest.mark.parametrize(("d", "length", "t"), [(2, 5, 3), (2, 4, -2), (3, 3, 2), (2, 1, 2)])
@pytest.mark.parametrize("method", ["contract", "quimb"])
def test_floquet_matches_dense_matrices(d, length, t, method):
    unitary, matrix = ref.random_unitary(d**length, 1), ref.random_matrix(d, 2)
    mpo = as_mpo(unitary, d) if length > 1 else qtn.MatrixProductOperator([unitary])
    mpo.equalize_norms_(1.0)
    result = r54.evolve(matrix, t, model=models.Floquet(mpo), method=method)
    assert result.settings.length == length
    start = ref.embed(matrix, 0, ref.chain(length), d)
    ref.assert_describes(result, ref.conjugated(start, unitary, t))


CASES = {
    "general": (GENERAL, {}),
    "diagonal": ("N@1", {}),
    "two sites": ({-1: ref.random_matrix(4, 1)}, {"length": 8}),
    "circuit": (GENERAL, {"model": models.Circuit(GATE), "length": 7}),
    "soliton": ("S-", {"basis": "soliton"}),
    "short soliton": (GENERAL, {"basis": "soliton", "length": 4}),
}
IRRATIONAL = ("general", "two sites")  # the sparse methods only bound the ranks of these


@pytest.mark.parametrize("t", [2, -2])
@pytest.mark.parametrize("case", CASES)
def test_every_faster_method_agrees(case, t):
    op, options = CASES[case]
    options = {**options, "profiles": True, "probe": None if "basis" in options else GENERAL.T}
    plain = r54.track(op, t, method="quimb", **options)
    faster = [m for m in METHODS.values() if m.name != "quimb" and not m.obstacle(plain.settings)]
    assert faster
    for method in faster:
        run = r54.track(op, t, method=method.name, **options)
        assert run.sites == plain.sites
        assert_allclose(run.entropy_profiles, plain.entropy_profiles, atol=1e-9)
        if method.name in ("exact", "explicit") and case in IRRATIONAL:
            with pytest.warns(UserWarning, match="only an upper bound"):
                assert (run.bond_profiles >= plain.bond_profiles).all()
        else:
            assert run.bond_profiles.tolist() == plain.bond_profiles.tolist()
        if options["probe"] is not None:
            assert_allclose(run.correlations, plain.correlations, atol=1e-10)
            assert_allclose(run.otocs, plain.otocs, atol=1e-9)
        mine, theirs = run.final.mpo, plain.final.mpo
        assert mine.H @ theirs == pytest.approx(theirs.norm() ** 2, rel=1e-10)


def test_a_circuit_on_the_infinite_chain():
    plain, tuned = (
        r54.evolve("S-@1", -2, model=models.Circuit(GATE), method=m) for m in ("quimb", "contract")
    )
    assert plain.sites == tuned.sites
    assert_allclose(plain.to_dense(), tuned.to_dense(), atol=1e-12)


@pytest.mark.parametrize(("length", "t", "order"), [(5, 0.23, 4), (4, -0.3, 1), (None, -0.1, 2)])
def test_a_hamiltonian_takes_the_same_trotter_steps(length, t, order):
    term, field = (m + m.conj().T for m in (ref.random_matrix(4, 5), ref.random_matrix(2, 6)))
    options = {"model": models.Hamiltonian(term, field), "length": length, "dt": 0.1}
    plain, tuned = (
        r54.evolve(GENERAL, t, order=order, cutoff=1e-24, method=method, **options)
        for method in ("quimb", "contract")
    )
    assert plain.sites == tuned.sites
    assert_allclose(plain.to_dense(), tuned.to_dense(), atol=1e-10)


@pytest.mark.filterwarnings("ignore:truncation has removed")
def test_each_step_is_one_conjugation_by_the_period():
    """A truncation between the two layers would leave another operator."""
    before, after = (r54.evolve(GENERAL, t, length=7, max_bond=7, method="quimb") for t in (2, 3))
    expected = r54.conjugate(before.mpo, r54.tensors.qubit_step(7))
    expected.left_canonize()
    expected.right_compress(max_bond=7, cutoff=0)
    assert after.discarded_weight > before.discarded_weight + 1e-3
    assert_allclose(after.to_dense(), expected.to_dense(), atol=1e-10)


@pytest.mark.parametrize("limit", [{"max_bond": 7}, {"cutoff": 2e-2}])
def test_the_discarded_weight_is_true(limit):
    before, after = (r54.evolve(GENERAL, t, length=7, method="quimb", **limit) for t in (2, 3))
    with pytest.warns(UserWarning, match="past reliable_until"):
        earlier, held = before.to_dense(), after.to_dense()
    sites = ref.chain(7)
    whole = np.linalg.norm(ref.embed(GENERAL, 0, sites)) ** 2
    assert after.discarded_weight > 1e-3
    assert np.linalg.norm(held) ** 2 / whole == pytest.approx(1 - after.discarded_weight)
    # One compression is a projection, so its loss is its squared error.
    error = np.linalg.norm(held - ref.rule54_evolved(earlier, sites, 1)) ** 2 / whole
    assert error == pytest.approx(after.discarded_weight - before.discarded_weight)
    with pytest.warns(UserWarning, match="can decide its value in a state"):
        ref.assert_describes(after, held)


@pytest.mark.slow
def test_small_schmidt_values_survive_and_the_verdict_stands():
    run = r54.track("Z", 9, method="quimb")
    assert run.bond_dimensions.tolist() == [(t + 1) * (t + 2) // 2 for t in range(10)]
    assert run.growth().verdict == "yes"


@pytest.mark.slow
def test_a_long_floquet_chain_does_not_overflow():
    model = models.Floquet(qtn.MPO_product_operator([ref.random_unitary(2, 3)] * 1100))
    result = r54.evolve(np.eye(4) + np.kron(ref.Z, ref.Z), 1, model=model, method="quimb")
    assert_allclose(result.schmidt_weights(), [0.5, 0.5])


def test_floquet_in_sweeps_pickles_and_checkpoints(tmp_path):
    model = models.Floquet(as_mpo(ref.random_unitary(16, 4)))
    whole = r54.track("S-", 4, model=model, method="quimb")
    (point,) = r54.sweep("S-", 4, models=pickle.loads(pickle.dumps(model)), method="quimb")
    assert point.entropy == pytest.approx(whole.entropies[-1])
    r54.track("S-", 2, model=model, method="quimb", checkpoint=tmp_path / "run.h5")
    saved = r54.load(tmp_path / "run.h5").settings.model
    for same, t in zip((saved, model), itertools.count(3)):
        resumed = r54.track("S-", t, model=same, method="quimb", checkpoint=tmp_path / "run.h5")
    assert_allclose(resumed.entropies, whole.entropies, atol=1e-12)
    other = models.Floquet(as_mpo(ref.random_unitary(16, 5)))
    with pytest.raises(ValueError, match="another model;"):
        r54.track("S-", 5, model=other, checkpoint=tmp_path / "run.h5")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: models.Floquet(2 * qtn.MPO_identity(3)), ValueError, "not unitary.* is 4 instead"),
        (lambda: models.Floquet(as_mpo(np.diag([2**0.5, 0, 1, 1]))), ValueError, "differs from 1"),
        (lambda: models.Floquet(np.eye(4)), TypeError, "ndarray.*quimb"),
        (lambda: models.Floquet(qtn.MPO_rand(4, 2, cyclic=True)), ValueError, "cyclic"),
        (lambda: models.Floquet(r54.tensors.soliton_map(2)), ValueError, "square"),
        (
            lambda: r54.evolve("Z", 1, model=models.Floquet(qtn.MPO_identity(4)), length=5),
            ValueError,
            "length=5.*4 sites",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
