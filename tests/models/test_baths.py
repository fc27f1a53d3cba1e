"""Jumps on two sites, noise at chosen sites and Kraus channels, against dense superoperators."""

import dense_dynamics
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.cli import main
from rule54_mpo.models import DAOE, XXZ, Automaton, Circuit, Noisy

SITES = ref.chain(4)
ONE, TWO, OP = 0.2 * ref.random_matrix(2, 1), 0.1 * ref.random_matrix(4, 2), ref.random_matrix(2, 3)
HOP = 0.5 * np.kron(ref.LOWERING.T, ref.LOWERING)
ZZ = 0.7 * np.kron(ref.Z, ref.Z)
KRAUS = ref.random_unitary(6, 4)[:, :2].reshape(3, 2, 2)
NOISES = [([TWO], None), ([ONE, TWO], [-1, 0]), ([ONE], [2]), ([HOP], None), ([ZZ, ref.Z], None)]
PICTURES = st.sampled_from(["heisenberg", "schrodinger"])


@settings(max_examples=14)
@given(st.sampled_from(["xxz", "random"]), st.sampled_from(NOISES), PICTURES, st.booleans())
def test_hamiltonians_agree_with_the_lindblad_equation(name, noise, picture, is_real):
    (model, total), (jumps, places) = dense_dynamics.hamiltonian(name, SITES), noise
    op, dissipator = ref.Z if is_real else OP, dense_dynamics.dissipator(jumps, SITES, 2, places)
    expected = dense_dynamics.under_lindblad(
        ref.embed(op, 0, SITES), total, dissipator, 0.3, picture
    )
    result = r54.evolve(op, 0.3, model=Noisy(model, jumps, sites=places), length=4, picture=picture)
    assert_allclose(result.to_dense(), expected, atol=1e-5)
    assert result.discarded_weight < 1e-10


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize(("jumps", "places"), NOISES)
def test_circuits_agree_with_the_exponential_of_the_whole_dissipator(jumps, places, method):
    picture, name = (
        ("heisenberg", "rule 54") if method == "contract" else ("schrodinger", "circuit")
    )
    model, period = dense_dynamics.circuit(name, SITES)
    dissipator, start = dense_dynamics.dissipator(jumps, SITES, 2, places), ref.embed(OP, 0, SITES)
    expected = dense_dynamics.under_noisy_circuit(start, period, dissipator, 1, picture)
    noisy = Noisy(model, jumps, sites=places)
    result = r54.evolve(OP, 1, model=noisy, length=4, picture=picture, method=method)
    assert_allclose(result.to_dense(), expected, atol=1e-7)


def test_two_baths_keep_the_fourth_order():
    model, total = dense_dynamics.hamiltonian("random", SITES)
    both = Noisy(Noisy(model, ONE, sites=[-1]), TWO, sites=[0, 1])
    noise = sum(
        dense_dynamics.dissipator([j], SITES, 2, x) for j, x in ((ONE, [-1]), (TWO, [0, 1]))
    )
    expected = dense_dynamics.under_lindblad(ref.embed(OP, 0, SITES), total, noise, 1, "heisenberg")
    coarse, fine = (
        np.linalg.norm(r54.evolve(OP, 1, model=both, length=4, dt=dt).to_dense() - expected)
        for dt in (0.5, 0.25)
    )
    assert 12 < coarse / fine < 20


@settings(max_examples=8)
@given(st.sampled_from(["rule 54", "circuit"]), st.sampled_from([None, [0], [-1, 2]]), PICTURES)
def test_a_kraus_channel_acts_after_the_period_and_the_jumps(name, places, picture):
    model, period = dense_dynamics.circuit(name, SITES)
    dissipator = dense_dynamics.dissipator([ONE], SITES, 2, places)
    whole = np.kron(period(1), period(1).conj())
    whole = dense_dynamics.expm_multiply(dissipator, whole.astype(complex))
    for x in places or SITES:
        whole = sum(np.kron(k, k.conj()) for k in (ref.embed(k, x, SITES) for k in KRAUS)) @ whole
    whole = whole if picture == "schrodinger" else whole.conj().T
    result = r54.evolve(OP, 2, model=Noisy(model, ONE, KRAUS, places), length=4, picture=picture)
    expected = whole @ whole @ ref.embed(OP, 0, SITES).ravel()
    assert_allclose(result.to_dense().ravel(), expected, atol=1e-11)


@pytest.mark.parametrize("model", [None, Circuit(ref.random_unitary(4, 5))])
@pytest.mark.parametrize("jump", [ONE, TWO])
def test_noise_on_a_few_sites_of_the_infinite_chain_does_not_widen_the_window(model, jump):
    noisy = Noisy(model, jump, sites=[-1000, 0, 50])
    result, finite = (r54.evolve("Z", 2, model=noisy), Noisy(model, jump, sites=[0]))
    assert len(result.sites) <= len(r54.evolve("Y@0 Y@1", 2, model=model).sites)
    assert_allclose(result.entropy(), r54.evolve("Z", 2, model=finite, length=13).entropy())


def test_the_xx_chain_between_two_baths_has_the_current_of_its_closed_form():
    """For free fermions with the hopping J = 1/2 and the rate Γ, it is 2 J² Γ / (Γ² + 4 J²)."""
    rate = 1.5
    driven = Noisy(Noisy(XXZ(0), f"sqrt({rate}) S+", sites=[-1]), f"sqrt({rate}) S-", sites=[2])
    rho = r54.evolve("m", 30, model=driven, length=4, picture="schrodinger", dt=0.5)
    current = rho.local_expectation("0.5j S+0 S-1 + h.c.")[:3]
    assert_allclose(current, rate / 2 / (rate**2 + 1), atol=2e-4)
    assert rho.schmidt_weights(charge=1).sum() > 0


def test_transport_doubles_the_time_only_if_the_noise_is_everywhere():
    everywhere = DAOE(Noisy(XXZ(0.4), ["0.5 S+0 S-1", "0.5 S-0 S+1"]), 2, 0.3, 0.1)
    for model in (everywhere, everywhere.model, Noisy(XXZ(0.4), "Z", sites=[1])):
        run = r54.transport("Z", [0.2], model=model, dt=0.05)
        track = r54.track("Z", [0.2], model=model, dt=0.05, probe="Z", cut=None)
        assert ("time doubling" in repr(run)) == ("at [1]" not in model.name)
        middles = (one.correlations[0, one.sites.index(-2) :][:5] for one in (run, track))
        assert_allclose(*middles, atol=1e-6)


def test_baths_are_saved_and_a_checkpoint_knows_them(tmp_path):
    def model(site):
        return Noisy(Noisy(None, [ONE, ZZ], sites=[site]), kraus=KRAUS)

    path = tmp_path / "run.h5"
    r54.evolve("Z", 1, model=model(0), length=4, checkpoint=path)
    resumed, whole = (
        r54.evolve("Z", 2, model=model(0), length=4, checkpoint=p) for p in (path, None)
    )
    assert_allclose(resumed.to_dense(), whole.to_dense(), atol=1e-12)
    saved = r54.load(path).settings.model
    assert_allclose(saved.kraus, KRAUS)
    assert saved.model.sites == (0,)
    assert_allclose(saved.model.jumps[1], ZZ)
    with pytest.raises(ValueError, match="another"):
        r54.evolve("Z", 2, model=model(1), length=4, checkpoint=path)


def test_the_command_has_flags_for_them(capsys):
    flags = "--rule 204 --kraus 0.6*I --kraus 0.8*Z --noise-site -1 --state + --csv"
    assert main(["X@-1 X@0", "2", *flags.split()]) == 0
    assert float(capsys.readouterr().out.split()[-1].split(",")[-1]) == pytest.approx(0.28**2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Noisy(None, kraus=[0.6 * np.eye(2), 0.6 * ref.Z]), "differs from 1 by 0.28"),
        (lambda: Noisy(XXZ(1), kraus=KRAUS), "needs discrete time"),
        (lambda: Noisy(None, kraus=np.eye(4)), "acts on one site"),
        (lambda: Noisy(None, "Z0 Z2"), "spans over two sites"),
        (lambda: Noisy(None, np.eye(8)), r"shape \(8, 8\)"),
        (lambda: Noisy(None, "Z", sites=[1, 1]), "repeats"),
        (lambda: Noisy(None, "Z", sites=[0.5]), "sites=0.5"),
        (
            lambda: r54.evolve("Z", 1, model=Noisy(Automaton(54), ZZ, sites=[2]), length=4),
            "site 2 does not fit .* from -1 to 1",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    ("jumps", "sites"),
    [(["S+@-1", "S-@2"], [-1, 2]), ("X1 X2", [-1]), ("X1 X2", None), ("Z@0", [1])],
)
def test_a_jump_that_names_another_site_warns(jumps, sites):
    with pytest.warns(UserWarning, match="not just on the one that it names; for that, pass sites"):
        Noisy(XXZ(1), jumps, sites=sites)


def test_a_jump_may_name_its_own_site():
    named, plain = (Noisy(XXZ(1), jump, sites=[1]) for jump in ("X1 Y2", "X0 Y1"))
    assert_allclose(named.jumps, plain.jumps)
