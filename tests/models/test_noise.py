"""Lindblad noise, against dense superoperators and closed forms."""

import math

import dense_dynamics as dense
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.models import XXZ, Noisy, TakhtajanBabujian

GENERAL = ref.random_matrix(2, 0)
JUMPS = {
    "dephasing": [0.4 * ref.Z],
    "decay": [0.5 * ref.LOWERING],
    "general": [0.2 * ref.random_matrix(2, 1), 0.3 * ref.X],
}
OPERATORS = [GENERAL, ref.Z, ref.LOWERING, np.diag([0.2, 1j])]
METHODS, PICTURES = ["contract", "quimb"], ["heisenberg", "schrodinger"]


@pytest.mark.parametrize("jumps", JUMPS)
@pytest.mark.parametrize("name", dense.CIRCUITS)
@pytest.mark.parametrize("picture", PICTURES)
def test_noisy_circuits_match_dense_matrices(picture, name, jumps):
    sites = ref.chain(4)
    (model, period), noise = dense.circuit(name, sites), dense.dissipator(JUMPS[jumps], sites)
    for op, method in zip(OPERATORS, ["quimb", "contract", "contract", "contract"], strict=True):
        expected = dense.under_noisy_circuit(ref.embed(op, 0, sites), period, noise, 2, picture)
        noisy = Noisy(model, JUMPS[jumps])
        result = r54.evolve(op, 2, model=noisy, length=4, picture=picture, method=method)
        ref.assert_describes(result, expected)
        assert result.discarded_weight < 1e-20


@pytest.mark.parametrize("op", [GENERAL, ref.Z])
@pytest.mark.parametrize("picture", PICTURES)
def test_the_norm_of_a_mirror_symmetric_operator(picture, op):
    sites = ref.chain(5)
    noise, period = dense.dissipator(JUMPS["decay"], sites), dense.circuit("rule 54", sites)[1]
    model = Noisy(None, JUMPS["decay"])
    result = r54.evolve(op, 3, model=model, length=5, picture=picture, method="contract")
    assert result._stored.mirrored
    assert result._stored.is_diagonal == (op is ref.Z)
    ref.assert_describes(
        result, dense.under_noisy_circuit(ref.embed(op, 0, sites), period, noise, 3, picture)
    )


@pytest.mark.slow
@given(
    st.sampled_from(["xxz", "general"]),
    st.sampled_from(list(JUMPS)),
    st.sampled_from(OPERATORS),
    st.sampled_from(PICTURES),
    st.sampled_from(["contract", "contract", "quimb"]),
)
def test_noisy_hamiltonians_match_the_lindblad_equation(name, jumps, op, picture, method):
    sites = ref.chain(3)
    (model, total), noise = dense.hamiltonian(name, sites), dense.dissipator(JUMPS[jumps], sites)
    options = {"length": 3, "picture": picture, "method": method, "cutoff": 1e-24, "dt": 0.1}
    result = r54.evolve(op, 0.25, model=Noisy(model, JUMPS[jumps]), **options)
    expected = dense.under_lindblad(ref.embed(op, 0, sites), total, noise, 0.25, picture)
    assert_allclose(result.to_dense(), expected, atol=2e-6)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_trotter_error_keeps_its_order(order):
    sites = ref.chain(3)
    (model, total), jumps = dense.hamiltonian("general", sites), JUMPS["general"]
    start, noise = ref.embed(GENERAL, 0, sites), dense.dissipator(jumps, sites)
    expected = dense.under_lindblad(start, total, noise, 0.8, "heisenberg")
    options = {"model": Noisy(model, jumps), "length": 3, "order": order, "cutoff": 0}
    coarse, fine = (
        np.linalg.norm(
            r54.evolve(GENERAL, 0.8, dt=dt, method="contract", **options).to_dense() - expected
        )
        for dt in (0.2, 0.1)
    )
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_spin_one():
    sites, model = ref.chain(2), TakhtajanBabujian()
    jump, op = 0.2 * ref.random_matrix(3, 2), ref.random_matrix(3, 3)
    noise = dense.dissipator([jump, np.diag([0.3, 0, -0.3])], sites, 3)
    result = r54.evolve(op, 0.3, model=Noisy(model, [jump, "0.3 Sz"]), length=2, method="contract")
    expected = dense.under_lindblad(
        ref.embed(op, 0, sites, 3), model.term, noise, 0.3, "heisenberg"
    )
    assert_allclose(result.to_dense(), expected, atol=1e-5)


@pytest.mark.parametrize(("model", "t"), [(None, 2), (XXZ(0.4), 0.5)])
@pytest.mark.parametrize("op", ["Z", "S-"])
def test_the_infinite_chain_is_a_long_one(op, model, t):
    infinite, finite = (
        r54.evolve(op, t, model=Noisy(model, JUMPS["general"]), length=length, method="contract")
        for length in (None, 30)
    )
    assert infinite.entropy() == pytest.approx(finite.entropy(), abs=1e-8)
    assert infinite.otoc("X").sum() == pytest.approx(finite.otoc("X").sum(), abs=1e-7)


@pytest.mark.slow
def test_dephasing_keeps_the_charges_and_real_arithmetic():
    result = r54.evolve("Sz", 1, model=Noisy(XXZ(0.4), "0.5 Sz"), method="contract")
    assert np.isrealobj(result._stored.tensors[0])
    assert sum(result.schmidt_weights(charge=q).sum() for q in range(-4, 5)) == pytest.approx(1)
    assert result.correlation("Sz").sum() == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_truncation_after_noise_is_optimal_and_decay_is_no_loss(method):
    """The noise reorders the Schmidt values, so only a canonical form cuts in the right place."""
    model = Noisy(r54.models.Circuit(np.eye(4)), "0.5 Z")
    options = {"model": model, "length": 2, "method": method}
    whole = r54.evolve("X0 X1 + 0.5 Z0 Z1", 1, **options)
    assert_allclose(whole.schmidt_weights(), np.array([0.25, np.exp(-2)]) / (0.25 + np.exp(-2)))
    cut = r54.evolve("X0 X1 + 0.5 Z0 Z1", 3, cutoff=0.02, **options)
    with pytest.warns(UserWarning, match="past reliable_until"):
        assert_allclose(cut.to_dense(), 0.5 * np.kron(ref.Z, ref.Z), atol=1e-12)
    assert whole.discarded_weight < 1e-25
    assert cut.discarded_weight == pytest.approx(np.exp(-6) / (0.25 + np.exp(-6)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rate", "t"), [(1, 20), (1e4, 1)])
def test_an_operator_that_has_decayed_into_its_rounding_errors_warns(rate, t, method):
    model = Noisy(r54.models.Automaton(204), math.sqrt(rate) * ref.Z)
    run = r54.track("X", t, model=model, state="+", method=method)
    with pytest.warns(UserWarning, match="noise has shrunk X so far"):
        assert run.final.expectation("+") == pytest.approx(math.exp(-2 * rate * t), abs=1e-15)


@pytest.mark.parametrize("t", [3, 12, 30])
def test_the_default_never_ignores_the_noise(t):
    model = Noisy(r54.models.Rule54(), ["1.5 X", "1.5 Y"])
    run = r54.track("N", t, model=model, max_bond=None if t == 3 else 16, length=4, state="1")
    assert run.settings.method == r54.evolve("N", t, model=model, length=4).settings.method
    assert (run.settings.method, run.expectations[-1]) == ("contract", pytest.approx(0.5, abs=1e-9))


@pytest.mark.parametrize(("inner", "times"), [(None, (2, 3)), (XXZ(0.4), (0.2, 0.4))])
def test_files_checkpoints_and_sweeps(inner, times, tmp_path):
    model, path = Noisy(Noisy(inner, "0.3 Z"), ["0.2 S-"]), tmp_path / "run.h5"
    options = {"length": 5, "method": "contract"}
    whole = r54.track("X", times[1], model=Noisy(inner, ["0.3 Z", "0.2 S-"]), probe="X", **options)
    r54.track("X", times[0], model=model, probe="X", checkpoint=path, **options)
    saved = r54.load(path).settings.model
    resumed = r54.track("X", times[1], model=saved, probe="X", checkpoint=path, **options)
    assert_allclose(resumed.correlations, whole.correlations, atol=1e-13)
    (point,) = r54.sweep("X", times[1], models=model, **options)
    assert point.entropy == pytest.approx(whole.entropies[-1])
    for other in (inner, Noisy(inner, ["0.3 Z", "0.21 S-"])):
        with pytest.raises(ValueError, match="another"):
            r54.track("X", times[1], model=other, probe="X", checkpoint=path, **options)


@pytest.mark.parametrize("jumps", [[], "0 Z", np.zeros((2, 2))])
def test_a_rate_may_pass_through_zero(jumps):
    found = r54.evolve("Sz", 0.5, model=Noisy(XXZ(0.4), jumps), method="contract")
    expected = r54.evolve("Sz", 0.5, model=XXZ(0.4), method="contract")
    assert found.entropy() == pytest.approx(expected.entropy(), abs=1e-7)  # Trotter errors


def test_strong_noise_shortens_the_default_step():
    assert r54.evolve("Z", 0, model=Noisy(XXZ(1), "5 Z")).settings.dt == 0.005


def test_a_jump_that_names_a_site_warns():
    with pytest.warns(UserWarning, match="acts on every site"):
        Noisy(None, ["Z", "X@2"])


DEPHASED = Noisy(None, "0.3 Z")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: r54.evolve("Z", -1, model=DEPHASED), "t=-1 is negative.*cannot be undone"),
        (lambda: r54.track("Z", [-1, -2], model=Noisy(XXZ(1), "Z")), "t=-1 is negative"),
        (lambda: r54.evolve("Z", 5, model=DEPHASED, method="exact"), "noise.*method='contract'"),
        (lambda: r54.evolve("Z", 25, model=DEPHASED, method="explicit"), "noise.*'contract'"),
        (lambda: r54.evolve("Z", 1, model=DEPHASED, basis="soliton"), "noise .* use basis='qubit'"),
        (
            lambda: r54.exact_bond_dimensions("Z", 3, model=DEPHASED),
            "noise .* has others; use track",
        ),
        (
            lambda: r54.evolve("I", 1, model=DEPHASED, length=3, picture="propagator"),
            "has no evolution operator",
        ),
        (lambda: r54.evolve("Z", 1, model=Noisy(XXZ(1), "50 Z"), dt=0.1), "dt=0.1 is too long"),
        (lambda: Noisy(None, [ref.Z, np.eye(3)]), r"jumps\[1\] has shape \(3, 3\).*2x2"),
        (lambda: Noisy(TakhtajanBabujian(), "Z"), "qubit operator"),
        (lambda: Noisy("0.3 Z", XXZ(1)), "is not a model"),
        (lambda: Noisy(None, 0.1), "jumps=0.1 is not a matrix"),
    ],
)
def test_what_is_not_covered(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_step_that_is_long_against_the_noise_is_never_taken_in_silence(order):
    model = Noisy(XXZ(1), "3 Z")  # X decays at the rate 18
    with pytest.warns(UserWarning, match="dt=0.1 is too long for noise that decays at the rate 18"):
        r54.evolve("X", 0.1, model=model, length=2, dt=0.1, order=order)
    with pytest.raises(ValueError, match=r"use dt=0\.01 or less"):
        r54.evolve("X", 0.2, model=model, length=2, dt=0.2, order=4)


def test_the_name_tells_one_noise_from_another():
    assert Noisy(XXZ(1), ["0.3 Z", "S-"]).name == f"{XXZ(1).name} with noise 0.3 Z, S-"
    assert Noisy(None, 0.5 * ref.Z).name == "Rule 54 with noise of strength 0.25"


@pytest.mark.parametrize("method", METHODS)
def test_errors_that_outlive_the_operator_are_remembered_when_it_goes_on(method):
    options = {"model": Noisy(None, ["X", "Y", "Z"]), "length": 4, "method": method}
    decayed = r54.evolve("Z", 4, max_bond=2, **options)
    with pytest.warns(UserWarning, match="truncation has|noise has shrunk") as caught:
        r54.evolve(decayed, 0, **options).entropy()
    assert any("noise has shrunk" in str(warning.message) for warning in caught)
