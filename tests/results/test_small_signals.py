"""A small signal on a large background is evolved, warned of and judged as a large one is."""

from functools import reduce
from pathlib import Path

import dense_dynamics as dyn
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54

M = r54.models
SITES = ref.chain(4)
XXZ, DENSE_XXZ = dyn.hamiltonian("xxz", SITES)
CANCELLING = "1.000001 X0 - S+0 - S-0"


def wall(signal, background=0.0):
    return lambda x: (np.eye(2) + (background + (signal if x <= 0 else -signal)) * ref.Z) / 2


def magnetisations(rho):
    return ref.correlation(rho, ref.Z, SITES).real * len(rho)


def test_the_weakly_polarised_wall_melts_under_noise():
    options = {"model": M.Noisy(M.XXZ(1), "0.1 Z"), "length": 4, "picture": "schrodinger"}
    found = r54.evolve(wall(1e-5), 4, **options).local_expectation("Z")[1]
    assert found / 1e-5 == pytest.approx(0.0960, abs=5e-5)


@pytest.mark.parametrize("method", ["contract", "quimb"])
@settings(max_examples=4)
@given(
    st.sampled_from([1e-3, 1e-6, 1e-9]),
    st.sampled_from([0.0, 0.6]),
    st.sampled_from([[], [0.3 * ref.Z], [0.4 * ref.LOWERING], [1e-5 * ref.LOWERING]]),
)
def test_a_wall_on_any_polarisation_follows_the_lindblad_equation(method, size, background, jumps):
    def exact(signal):
        rho = reduce(np.kron, map(wall(signal, background), SITES))
        noise = dyn.dissipator(jumps, SITES)
        return magnetisations(dyn.under_lindblad(rho, DENSE_XXZ, noise, 0.5, "schrodinger"))

    model = M.Noisy(XXZ, jumps) if jumps else XXZ
    options = {"model": model, "length": 4, "picture": "schrodinger", "method": method}
    found, flat = (
        r54.evolve(wall(signal, background), 0.5, **options).local_expectation("Z")
        for signal in (size, 0)
    )
    assert_allclose((found - flat) / size, (exact(size) - exact(0)) / size, atol=1e-3)


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize("background", ["1", "Z-1 + Z0 + Z1 + Z2", "N-1 N0 N1 N2"])
def test_a_faint_term_beside_a_conserved_operator_spreads(method, background):
    op = background.replace("-1", "@-1") + " + (6e-9 + 8e-9j) S-0"
    found = r54.evolve(op, 1, model=XXZ, length=4, method=method).correlation("S+")
    signal = ref.embed((0.6 + 0.8j) * ref.LOWERING, 0, SITES)
    exact = ref.hamiltonian_evolved(signal, SITES, 1, XXZ.term)
    assert_allclose(found / 1e-8, ref.correlation(exact, ref.LOWERING.T, SITES), atol=1e-4)


def test_weak_noise_that_alone_starts_the_motion_is_not_frozen():
    model, total = dyn.hamiltonian("generic", SITES)
    jumps = [1e-4 * ref.LOWERING]
    rho = r54.evolve("m", 1, model=M.Noisy(model, jumps), length=4, picture="schrodinger")
    noise = dyn.dissipator(jumps, SITES)
    exact = dyn.under_lindblad(np.eye(16) / 16, total, noise, 1, "schrodinger")
    assert_allclose(rho.local_expectation("Z") / 1e-8, magnetisations(exact) / 1e-8, atol=1e-3)


@pytest.mark.parametrize("name", ["rule 54", "kicked", "circuit", "floquet"])
@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
def test_a_circuit_keeps_the_digits_of_a_faint_signal(name, picture):
    model, period = dyn.circuit(name, SITES)
    faint = "1 + 1e-10 X0 + 1e-13 Y0 Y1"
    result = r54.evolve(faint, 2, model=model, length=4, picture=picture, method="contract")
    signal = ref.embed(ref.X, 0, SITES) + 1e-3 * ref.embed(np.kron(ref.Y, ref.Y), 0, SITES)
    exact = ref.conjugated(signal, period(1), 2 if picture == "heisenberg" else -2)
    assert_allclose((result.to_dense() - np.eye(16)) / 1e-10, exact, atol=2e-4)


@pytest.mark.parametrize("background", [0.0, 0.6])
def test_a_frozen_signal_is_neither_reliable_nor_converged(background):
    options = {"model": M.Noisy(XXZ, "0.1 Z"), "length": 4, "picture": "schrodinger"}
    with pytest.warns(UserWarning, match="holds the operator back"):
        run = r54.track(wall(1e-7, background), 1, cutoff=1e-10, **options)
    assert run.reliable_until() < 1
    assert r54.check_convergence(run).trusted_until < 1
    sound = r54.track(wall(1e-7, background), 1, **options)
    assert sound.reliable_until() == r54.check_convergence(sound).trusted_until == 1


def test_a_signal_that_max_bond_removes_gives_a_warning():
    result = r54.evolve("1 + 1e-10 Z", 4, max_bond=2, method="contract")
    with pytest.warns(UserWarning, match="past reliable_until"):
        result.entropy()


def test_a_signal_below_rounding_gives_a_warning_whose_advice_works():
    with pytest.warns(UserWarning, match="rounding errors can decide .* without its background"):
        r54.evolve("1 + 1e-12 Z", 1, model=XXZ, length=4)
    found = r54.evolve("1e-12 Z", 1, model=XXZ, length=4).correlation("Z")
    exact = ref.hamiltonian_evolved(ref.embed(ref.Z, 0, SITES), SITES, 1, XXZ.term)
    assert_allclose(found / 1e-12, ref.correlation(exact, ref.Z, SITES), atol=1e-5)


@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
def test_a_value_that_has_decayed_to_the_error_says_how_small_it_can_be_trusted(picture):
    sites, jumps = ref.chain(2), [0.5 * ref.Z]
    _, total = dyn.hamiltonian("xxz", sites)
    options = {"model": M.Noisy(XXZ, jumps), "length": 2, "picture": picture, "dt": 0.4, "order": 2}

    def last_value(**more):
        if picture == "heisenberg":
            return r54.track("Z", [40], state="01", **options, **more).expectations[-1]
        return r54.evolve("01", 40, **options, **more).local_expectation("Z")[0]

    with pytest.warns(UserWarning, match=r"cannot be trusted below about .e-0[67].*smaller cutoff"):
        last_value()
    noise = dyn.dissipator(jumps, sites)
    exact = dyn.under_lindblad(np.diag([0.0, 1, 0, 0]), total, noise, 40, "schrodinger")
    expected = 4 * ref.correlation(exact, ref.Z, sites)[0].real
    assert last_value(cutoff=0) == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize("size", [0.3, 1e-2, 1e-4, 9e-7, 1e-9])
def test_the_loss_of_pruning_covers_the_error_of_a_faint_term(size):
    op = f"X0 + {size} Z0"
    pruned = r54.evolve(op, 12, method="explicit", cutoff=1e-6)
    exact = r54.evolve(op, 12, method="exact").correlation("Z")
    error = np.abs(pruned.correlation("Z") - exact).max()
    assert error / 10 <= max(pruned.discarded_weight, 1e-16) <= 1.001e-6
    assert size < 1e-7 or error < 1e-4 * size


def test_the_truncation_of_an_earlier_run_counts_against_convergence():
    options = {"model": M.TiltedIsing(), "length": 6, "dt": 0.25}
    earlier = r54.evolve("Z", 3, max_bond=4, **options)
    verdict = r54.check_convergence(run := r54.track(earlier, 0.25, **options))
    with pytest.warns(UserWarning, match="past reliable_until"):
        error = r54.evolve("Z", 3.25, **options).entropy() - run.entropies[-1]
    assert verdict.trusted_until == 0
    assert error / 5 < verdict.truncation_errors[-1]
    assert "Repeat the run that this one goes on from" in repr(verdict)
    sound = r54.track(r54.evolve("Z", 1, **options), 0.25, **options)
    assert r54.check_convergence(sound).trusted_until == 0.25


def test_a_result_of_which_nothing_is_left_cannot_go_on():
    nothing = r54.evolve("X", 40, model=M.RandomCircuit(0), length=4, max_bond=1)
    assert nothing.discarded_weight == 1
    with pytest.raises(ValueError, match=r"discarded_weight is 1.*larger max_bond"):
        r54.evolve(nothing, 1)


@pytest.mark.parametrize("length", [None, 9])
def test_a_method_that_the_package_chose_never_refuses(length, tmp_path):
    expected = r54.track("1e-6 X", 5, method="contract", probe="X", length=length)
    result = r54.evolve(CANCELLING, 5, length=length)
    result.save(tmp_path / "x.h5")
    for found in (result, r54.load(tmp_path / "x.h5"), r54.evolve(result, 0)):
        assert found.entropy() == pytest.approx(expected.entropies[-1], abs=1e-9)
    assert f"{expected.entropies[-1]:.6f}" in repr(result)
    run = r54.track(CANCELLING, 5, probe="X", length=length)
    assert_allclose(run.otocs, expected.otocs, rtol=1e-8, atol=1e-22)
    assert_allclose(run.entropy_profiles, expected.entropy_profiles, atol=1e-9)
    with pytest.raises(ValueError, match="method='exact' cannot measure"):
        r54.evolve(CANCELLING, 5, length=length, method="exact").entropy()


def test_the_explicit_tensors_lose_no_digits_to_terms_that_cancel():
    found = r54.evolve("1.0000000001 X0 - S+0 - S-0", 5, method="explicit").entropy()
    assert found == pytest.approx(r54.evolve("X", 5, method="contract").entropy(), abs=1e-8)


def test_a_hopeless_contraction_names_the_method_that_can_do_it():
    # The test suite turns the warning into an error, so nothing runs.
    with pytest.raises(UserWarning, match="method='explicit' takes the same cutoff"):
        r54.evolve("S+0 S-1 + h.c.", 300, cutoff=1e-7)


def test_a_checkpoint_with_an_earlier_default_cutoff_resumes_and_is_warned_of(tmp_path):
    path = tmp_path / "wall.h5"
    path.write_bytes((Path(__file__).parents[1] / "data" / "v5_frozen_wall.h5").read_bytes())
    options = {"model": M.Noisy(M.XXZ(1), "0.1 Z"), "length": 4, "picture": "schrodinger"}
    with pytest.warns(UserWarning, match="cutoff=1e-13 .* holds the operator back"):
        result = r54.evolve(wall(1e-5), 0.3, checkpoint=path, **options)
    assert (result.t, result.settings.cutoff) == (0.3, 1e-13)
