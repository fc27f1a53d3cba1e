"""The damping of long strings, against dense matrices."""

import dense_dynamics
import dense_reference as ref
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models

SITES = ref.chain(5)


@settings(max_examples=15)
@given(
    st.sampled_from(dense_dynamics.CIRCUITS),
    st.sampled_from(["contract", "quimb"]),
    st.integers(1, 6),
    st.integers(1, 2),
    st.sampled_from([ref.random_matrix(2, 0), ref.Z, ref.LOWERING]),
)
def test_circuits_agree_with_dense_matrices(name, method, size, period, op):
    model, unitary = dense_dynamics.circuit(name, SITES)
    expected = ref.embed(op, 0, SITES)
    for n in range(1, 4):
        expected = unitary(n).conj().T @ expected @ unitary(n)
        expected = expected if n % period else dense_dynamics.damped(expected, size, 0.7)
    result = r54.evolve(op, 3, model=models.DAOE(model, size, 0.7, period), length=5, method=method)
    assert_allclose(result.to_dense(), expected, atol=1e-10)
    assert result.discarded_weight < 1e-20


@pytest.mark.parametrize(("name", "op"), [("xxz", ref.Z), ("random", ref.random_matrix(2, 0))])
def test_a_period_may_end_within_a_trotter_step(name, op):
    model, total = dense_dynamics.hamiltonian(name, SITES)
    expected = ref.embed(op, 0, SITES)
    for time in (0.25, 0.25, 0.25, 0.15):
        expected = ref.conjugated(expected, scipy.linalg.expm(-1j * time * total), 1)
        expected = dense_dynamics.damped(expected, 1, 0.5) if time == 0.25 else expected
    result = r54.evolve(op, 0.9, model=models.DAOE(model, 1, 0.5), length=5)
    assert_allclose(result.to_dense(), expected, atol=1e-5)


def test_spin_one_keeps_its_charges_and_its_real_arithmetic():
    model, options = models.TakhtajanBabujian(), {"length": 4, "dt": 0.05}
    plain = r54.evolve("Sz", 0.25, model=model, **options)
    result = r54.evolve("Sz", 0.25, model=models.DAOE(model, 2, 0.4), **options)
    assert_allclose(
        result.to_dense(), dense_dynamics.damped(plain.to_dense(), 2, 0.4, 3), atol=1e-6
    )
    assert 0 < result.schmidt_weights(charge=1).sum() < 1
    assert all(np.isrealobj(tensor) for tensor in result._stored.tensors)


def test_noise_can_be_damped_saved_and_changed(tmp_path):
    model = models.DAOE(models.Noisy(models.XXZ(0.4), "0.3 S-"), 2, 0.1)
    r54.evolve("X", 0.5, model=model, checkpoint=tmp_path / "run.h5")
    resumed, whole = (
        r54.evolve("X", 1, model=model, checkpoint=p) for p in (tmp_path / "run.h5", None)
    )
    assert resumed.entropy() == pytest.approx(whole.entropy(), abs=1e-12)
    assert r54.load(tmp_path / "run.h5").settings.model.gamma == 0.1
    model.gamma = 0
    undamped = r54.evolve("X", 1, model=model.model)
    assert r54.evolve("X", 1, model=model).entropy() == pytest.approx(undamped.entropy(), abs=1e-6)
    assert abs(whole.entropy() - undamped.entropy()) > 1e-4
    with pytest.raises(ValueError, match=r"gamma=0.1.* this run has another"):
        r54.evolve("X", 1, model=model, checkpoint=tmp_path / "run.h5")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.DAOE(None, 0, 0.1), "size=0"),
        (lambda: models.DAOE(None, 2, -0.1), "gamma=-0.1"),
        (lambda: models.DAOE(None, 2, 0.1, period=0.5), "period=0.5"),
        (lambda: models.DAOE(models.XXZ(1), 2, 0.1, period=0), "period=0"),
        (lambda: models.DAOE(models.DAOE(None, 2, 0.1), 2, 0.1), "damped already"),
        (lambda: models.Noisy(models.DAOE(None, 2, 0.1), "Z"), r"DAOE\(Noisy"),
        (lambda: r54.evolve("Z", -1, model=models.DAOE(None, 2, 0.1)), "cannot be undone"),
        (
            lambda: r54.evolve(
                "01", 1, model=models.DAOE(None, 2, 1), length=4, picture="schrodinger"
            ),
            "only for observables",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_going_on_within_a_period_warns_and_the_period_is_in_the_name():
    model = models.DAOE(models.XXZ(0.7), 1, 2, period=0.3)
    assert repr(model).endswith("gamma=2, period=0.3)")
    with pytest.warns(UserWarning, match="its last one is not over"):
        r54.evolve(r54.evolve("Sz", 0.2, model=model), 0.2, model=model)
    twice = r54.evolve(r54.evolve("Sz", 0.3, model=model), 0.3, model=model)
    assert twice.entropy() == pytest.approx(r54.evolve("Sz", 0.6, model=model).entropy(), abs=1e-7)


def test_the_check_of_convergence_halves_the_step_that_was_really_taken():
    model, options = models.DAOE(models.TiltedIsing(), 3, 0.1), {"order": 2, "length": 4}
    run, fine = (r54.track("Z", [0.5, 1], model=model, dt=dt, **options) for dt in (0.5, 0.01))
    errors = abs(run.entropies - fine.entropies)
    assert_allclose(r54.check_convergence(run).step_errors, 0.75 * errors, rtol=0.1)
