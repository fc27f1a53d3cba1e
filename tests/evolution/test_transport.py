"""`transport`, and results as probes, against one evolution, dense matrices and closed forms."""

import dense_dynamics
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import jv

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo._tools.interrupts import raise_if_interrupted
from rule54_mpo.cli import main
from rule54_mpo.evolution import transport as transport_module

CIRCUIT = models.Circuit(ref.random_unitary(4, 3))
COMPLEX = dense_dynamics.hamiltonian("random", range(2))[0]
TWO_SITES = ref.random_matrix(4, 1)
# The model, the last time, and whether that time is doubled.
MODELS = {
    "circuit": (CIRCUIT, 2, True),
    "circuit backwards": (CIRCUIT, -2, True),
    "kicked": (models.Automaton(54, ref.random_unitary(2, 4)), 2, True),
    "automaton": (models.Automaton(201), 5, True),
    "rule 54": (None, 6, False),
    "dephased circuit": (models.Noisy(CIRCUIT, [0.3 * ref.random_unitary(2, 1)]), 2, True),
    "decaying circuit": (models.Noisy(CIRCUIT, "0.3 S-"), 2, False),
    "damped": (models.DAOE(None, 2, 0.3), 3, True),
    "rarely damped": (models.DAOE(None, 1, 0.3, period=2), 4, True),
    "random circuit": (models.RandomCircuit(1), 2, False),
}


def by_one_evolution(run, op, probe, **options):
    """The correlator on the sites of the run. Beyond those of the track it is a constant."""
    track = r54.track(op, list(run.times), probe=probe, cut=None, method="contract", **options)
    shared = [x for x in run.sites if x in track.sites]
    found = run.correlations[:, np.subtract(shared, run.sites[0])]
    return found, track.correlations[:, np.subtract(shared, track.sites[0])]


@pytest.mark.parametrize("name", MODELS)
def test_circuits_agree_with_one_evolution_on_both_sublattices(name):
    model, t, is_doubled = MODELS[name]
    op, probe = ("Z + 0.3j N", "N@1 + 2j Z@0") if abs(t) > 2 else ("Y + 0.3j N", TWO_SITES)
    run = r54.transport(op, t, model=model, probe=probe)
    assert ("time doubling" in repr(run)) == is_doubled
    assert run.times[-1] == t
    assert_allclose(*by_one_evolution(run, op, probe, model=model), atol=1e-11)


@pytest.mark.parametrize(
    ("model", "op", "probe"),
    [
        (COMPLEX, "Y + 0.3j N", TWO_SITES),
        (COMPLEX, "X", "X"),
        (models.TiltedIsing(), "Y + 0.3j N", "2j Y + 0.6 N"),  # a multiple of the transpose
        (models.TiltedIsing(), "Y + 0.3j N", "Y + 0.3j N"),
        (models.Noisy(models.XXZ(0.4), "0.5 Z"), "S+0 S-1", "S-0 S+1"),
        (models.Noisy(COMPLEX, [0.5 * ref.random_unitary(2, 1)]), "X", "Y"),
        (models.DAOE(models.TiltedIsing(), 1, 0.5, period=0.1), "Z0 Z1", "Z0 Z1"),
    ],
)
def test_hamiltonians_agree_with_one_evolution(model, op, probe):
    run = r54.transport(op, [0.1, 0.2, 0.5], model=model, probe=probe, dt=0.05)
    assert "time doubling" in repr(run)
    assert_allclose(*by_one_evolution(run, op, probe, model=model, dt=0.05), atol=3e-6)


@settings(max_examples=8)
@given(st.sampled_from(["circuit", "kicked", "random"]), st.integers(0, 99))
def test_a_finite_chain_agrees_with_dense_matrices(name, seed):
    sites, op, probe = ref.chain(5), ref.random_matrix(2, seed), ref.random_matrix(2, seed + 1)
    model, period = dense_dynamics.circuit(name, sites)
    run, unitary = r54.transport(op, 2, model=model, probe=probe, length=5), period(1) @ period(2)
    evolved = unitary.conj().T @ ref.embed(op, 0, sites) @ unitary
    assert run.sites == sites
    assert_allclose(run.correlations[-1], ref.correlation(evolved, probe, sites), atol=1e-11)


def test_the_xx_chain_has_the_bessel_functions_of_free_fermions():
    run = r54.transport("Sz", [0, 4, 8, 12], model=models.XXZ(0))
    assert_allclose(run.correlations, jv(run.sites, run.times[:, np.newaxis]) ** 2 / 4, atol=1e-6)
    assert_allclose(run.variances, run.times**2 / 2, rtol=1e-4)
    assert_allclose(run.diffusion_constants, run.times / 2, atol=1e-3)
    assert run.sum_rule_errors.max() < 1e-4


def test_the_dephased_xx_chain_diffuses():
    """The current decays at the rate Γ = 2 for the jump Sz times √2, so D(t) = (1 - e^-Γt)/(2Γ)."""
    run = r54.transport("N", np.arange(13) / 4, model=models.Noisy(models.XXZ(0), "sqrt(2) Sz"))
    assert_allclose(run.variances, run.times / 2 - (1 - np.exp(-2 * run.times)) / 4, rtol=3e-4)
    assert run.diffusion_constants[-1] == pytest.approx(0.25, abs=2e-3)
    assert run.correlations[0, 0] == pytest.approx(0.25)  # far away it is <N><N>


def test_doubling_holds_the_sum_rule_where_one_evolution_loses_it():
    energy, options = "Z0 Z1 + 1.4 X0 + 0.9045 Z0", {"dt": 0.1, "order": 2, "max_bond": 16}
    model = models.TiltedIsing(1.4, 0.9045)
    doubled = r54.transport(energy, [3], model=model, **options)
    whole = r54.transport(energy, [3], model=model, length=30, **options)
    with pytest.warns(UserWarning, match="look at sum_rule_errors"):
        assert doubled.sum_rule_errors[0] < whole.sum_rule_errors[0] / 3


def test_large_bonds_with_charges_agree_with_one_evolution():
    model = models.XXZ(1)
    run = r54.transport("Sz", [4], model=model, probe="Sz0 + 0.5j Sz1", dt=0.5, order=2)
    track = r54.track("Sz", [4], model=model, probe="Sz", dt=0.5, order=2, cut=None, max_bond=150)
    expected = track.correlations[0, :-1] + 0.5j * track.correlations[0, 1:]
    even = [x for x in track.sites[:-1] if x % 2 == 0]  # which have the same Trotter steps
    found = run.correlations[0, np.subtract(even, run.sites[0])]
    assert_allclose(found, expected[np.subtract(even, track.sites[0])], atol=1e-5)


def test_rule_54_takes_its_exact_route_to_a_long_time():
    run = r54.transport("Z", [999, 1000])
    assert "explicit" in repr(run)
    assert_allclose(run.correlations[-1], r54.evolve("Z", 1000, method="explicit").correlation("Z"))


@pytest.mark.parametrize(
    ("op", "probe", "model"),
    [
        ("Sx", "Sz", models.XXZ(0.5)),
        ("Z", "X", models.Automaton(201)),
        ("N", "I", models.XXZ(1)),
        ("1e6 + Z", None, models.XXZ(0.7)),
        ("0 Z", None, models.XXZ(0.7)),
    ],
)
def test_a_sum_that_is_lost_in_rounding_gives_nan(op, probe, model):
    run = r54.transport(op, [0, 1, 2], model=model, probe=probe)
    assert np.isnan([run.variances, run.sum_rule_errors, run.diffusion_constants]).all()


@pytest.mark.parametrize("name", ["variances", "diffusion_constants"])
def test_the_spreading_of_what_is_not_conserved_warns_but_the_table_only_shows_it(name):
    run = r54.transport("Sx", 2, model=models.XXZ(0))
    assert run.to_dict()["sum_rule_error"][-1] > 0.1
    with pytest.warns(UserWarning, match="may not describe transport; take the density"):
        getattr(run, name)


def test_a_cutoff_that_spoils_the_diffusion_constant_warns():
    """Dephasing by Z gives the XX chain D = 1/8."""
    options = {"model": models.Noisy(models.XXZ(0), "Z"), "dt": 0.5}
    with pytest.warns(UserWarning, match="may not describe transport.*truncate less"):
        coarse = r54.transport("Sz", [38, 39, 40], cutoff=1e-8, **options).diffusion_constants[1]
    fine = r54.transport("Sz", [38, 39, 40], cutoff=1e-12, **options).diffusion_constants[1]
    assert abs(fine - 1 / 8) < 1e-3 < abs(coarse - 1 / 8)


def test_a_tiny_operator_keeps_its_digits():
    tiny, usual = (
        r54.transport(op, 0.2, probe="Z", model=models.XXZ(1)) for op in ("1e-170 Z", "Z")
    )
    assert_allclose(tiny.variances, usual.variances, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("site", [-2, 1, 3])
def test_a_finite_chain_has_all_shifts_wherever_the_operator_lies(site):
    run = r54.transport(f"Sz@{site}", [3], model=models.XXZ(0), length=6)
    weights = abs(expm(1.5j * (np.eye(6, k=1) + np.eye(6, k=-1)))[site + 2]) ** 2
    assert run.sites == range(-2 - site, 4 - site)
    assert_allclose(run.correlations[0], weights / 4, atol=1e-6)


def test_spin_one_with_terms_on_three_sites_agrees_with_one_evolution():
    model = models.Hamiltonian("S+0 S-1 + h.c.") + models.Hamiltonian("0.3 Sz0 Sz2")
    model += 0.1 * models.TakhtajanBabujian()
    run = r54.transport("Sz", [0.2], model=model, cutoff=1e-10)
    assert_allclose(*by_one_evolution(run, "Sz", "Sz", model=model, cutoff=1e-10), atol=3e-5)


@pytest.mark.parametrize(
    ("model", "t"),
    [(CIRCUIT, 1), (models.XXZ(1), 0.4), (models.DAOE(COMPLEX, 2, 1), 0.75), (None, 30)],
)
def test_a_checkpoint_goes_on_and_opens(model, t, tmp_path, capsys):
    path, options = tmp_path / "run.h5", {"model": model, "probe": "N"}
    r54.transport("Z", t, checkpoint=path, **options)
    resumed, whole = (r54.transport("Z", 2 * t, checkpoint=p, **options) for p in (path, None))
    for run in (resumed, r54.load(path)):
        assert_allclose(run.correlations, whole.correlations, atol=1e-12)
        assert_allclose(run.sum_rule_errors, whole.sum_rule_errors, atol=1e-12)
    main(["show", str(path)])
    assert "diffusion_constant" in capsys.readouterr().out
    assert main(["resume", str(path)]) != 0
    assert "is a transport run" in capsys.readouterr().err
    with pytest.raises(ValueError, match="probe=N and this run has another, probe=X"):
        r54.transport("Z", 2 * t, model=model, probe="X", checkpoint=path)
    with pytest.raises(ValueError, match="not the first of this run"):
        r54.transport("Z", [2 * t], checkpoint=path, **options)
    with pytest.raises(ValueError, match="function='transport'"):
        r54.track("Z", 2 * t, checkpoint=path, **options)


def test_an_interruption_keeps_the_times_so_far(monkeypatch, tmp_path):
    calls = iter(range(5))

    def interrupt_later():
        if next(calls, None) is None:
            raise KeyboardInterrupt

    monkeypatch.setattr(transport_module, "raise_if_interrupted", interrupt_later)
    with pytest.raises(KeyboardInterrupt) as stopped:
        r54.transport("Sz", 2, model=models.XXZ(1), checkpoint=tmp_path / "run.h5")
    assert stopped.value.partial.times[-1] == 1
    monkeypatch.setattr(transport_module, "raise_if_interrupted", raise_if_interrupted)
    resumed = r54.transport("Sz", 2, model=models.XXZ(1), checkpoint=tmp_path / "run.h5")
    assert_allclose(resumed.variances, r54.transport("Sz", 2, model=models.XXZ(1)).variances)


def test_a_time_between_two_dampings_is_refused():
    with pytest.raises(ValueError, match=r"t=0.6 is not a multiple .* use t=0.75"):
        r54.transport("Z", 0.6, model=models.DAOE(COMPLEX, 2, 0.1))


def test_a_subclass_with_other_layers_is_not_taken_to_repeat():
    class Tilted(models.Hamiltonian):
        def layers(self, step):
            return super().layers(step._replace(stop=step.start + step.duration * step.stop))

    assert "one evolution" in repr(r54.transport("Z", 0.2, model=Tilted("X0 X1")))


@pytest.mark.parametrize("model", [None, CIRCUIT])
def test_a_result_as_probe_doubles_the_time_on_both_sublattices(model):
    half, whole = (r54.evolve("Y + 0.3j N", t, model=model, method="contract") for t in (1, 2))
    probe, inside = r54.evolve(TWO_SITES, -1, model=model), np.isin(whole.sites, half.sites)
    assert_allclose(half.correlation(probe), whole.correlation(TWO_SITES)[inside], atol=1e-12)
    assert_allclose(half.otoc(probe), whole.otoc(TWO_SITES)[inside], atol=1e-11)


def test_a_result_that_cannot_be_moved_as_a_probe_warns():
    model = models.RandomCircuit(1)
    with pytest.warns(UserWarning, match="moved as it stands"):
        r54.evolve("Z", 1, model=model).correlation(r54.evolve("Z", 1, model=model))
    with pytest.warns(UserWarning, match="moved as it stands"):
        r54.track("Z", 1, probe=r54.evolve("Z", -1))
    with pytest.warns(UserWarning, match="moved as it stands"):
        r54.transport("Z", 1, probe=r54.evolve("Z", -1))
    with pytest.warns(UserWarning, match="moved as it stands"):
        r54.evolve("Z", 2).correlation(r54.evolve(r54.evolve("Z", -1), -1))


def test_the_mean_of_an_evolved_probe_is_that_of_the_later_state():
    early, late = (r54.evolve("N@0/512", t, length=10, picture="schrodinger") for t in (1, 2))
    found = early.local_expectation(r54.evolve("Z", 1))[3:6]
    assert_allclose(found, late.local_expectation("Z")[3:6], atol=1e-12)


def test_a_result_as_its_own_probe_warns_that_it_is_moved():
    with pytest.warns(UserWarning, match="moved as it stands"):
        r54.transport(r54.evolve("Z", 2), [0])


@pytest.mark.parametrize(
    ("op", "t", "model", "message"),
    [
        ("Z0 Z1 Z2", 0.5, models.DAOE(models.XXZ(1), 1, 5), "noise has shrunk"),
        ("Z0 Z1 + 1e-8 Z0", 1, models.XXZ(1), "cannot be trusted below"),
    ],
)
def test_values_below_the_error_warn_as_in_a_track(op, t, model, message):
    for function in (r54.track, r54.transport):
        with pytest.warns(UserWarning, match=message):
            _ = function(op, [t], model=model, length=6, probe="Z").correlations
