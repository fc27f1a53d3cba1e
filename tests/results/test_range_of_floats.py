"""No measurement underflows or overflows in silence, however long the chain."""

from pathlib import Path

import dense_dynamics as dyn
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54

M = r54.models
NOTHING = M.Automaton(204)


def random_density_matrix(size, seed):
    root = ref.random_matrix(size, seed)
    return root @ root.conj().T


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize("width", [1, 2])
def test_local_expectations_agree_with_the_dense_lindblad_equation(method, width):
    sites, jumps = ref.chain(4), [0.3 * ref.random_matrix(2, 2)]
    model, period = dyn.circuit("circuit", sites)
    rho, probe = random_density_matrix(4, 0), ref.random_matrix(2**width, 1)
    options = {"model": M.Noisy(model, jumps), "length": 4, "picture": "schrodinger"}
    run = r54.track(rho, 2, probe=probe, method=method, **options)
    for t, row in enumerate(run.local_expectations):
        dense = dyn.under_noisy_circuit(
            ref.embed(rho, 0, sites), period, dyn.dissipator(jumps, sites), t, "schrodinger"
        )
        means = [np.trace(ref.embed(probe, x, sites) @ dense) for x in sites[: 5 - width]]
        assert_allclose(row, [*means / np.trace(dense), *[np.nan] * (width - 1)], atol=1e-11)
    assert_allclose(run.final.local_expectation(probe), row, atol=1e-14)
    table = run.to_dict()
    assert table["local_expectation_imag"] == run.local_expectations[:, 1].imag.tolist()


@pytest.mark.parametrize("method", ["contract", "quimb", "exact", "explicit"])
def test_a_density_matrix_may_also_go_backwards_in_the_heisenberg_picture(method):
    rho, probe = random_density_matrix(2, 3), ref.random_matrix(2, 4)
    result = r54.evolve(1e-250 * rho, -2, method=method)
    dense = ref.rule54_evolved(ref.embed(rho, 0, result.sites), result.sites, -2)
    expected = ref.correlation(dense, probe, result.sites) * len(dense) / np.trace(dense)
    assert_allclose(result.local_expectation(probe), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("op", "picture"), [("Z", "heisenberg"), ("S-", "schrodinger"), ("I", "propagator")]
)
def test_what_is_no_density_matrix_has_no_local_expectation(op, picture):
    with pytest.raises(ValueError, match="not a multiple of a density matrix"):
        r54.evolve(op, 1, length=4, picture=picture).local_expectation("Z")
    with pytest.raises(ValueError, match="kept no local expectations"):
        _ = r54.track(op, 1, probe="Z", length=4, picture=picture).local_expectations


@pytest.mark.slow
def test_a_long_density_matrix_is_read_by_the_call_that_the_warning_names():
    rho = r54.evolve("01", 0, length=2300, picture="schrodinger")
    signs = (-1.0) ** np.array(rho.sites)
    with pytest.warns(UserWarning, match="below 1e-600.*local_expectation"):
        rho.correlation("Z")
    assert_allclose(rho.local_expectation("Z"), signs, rtol=1e-12)
    assert_allclose(rho.correlation("Z", "01"), signs, rtol=1e-9)


@pytest.mark.slow
def test_a_track_on_a_thousand_sites_decays_as_each_site_does(tmp_path):
    model = M.Noisy(NOTHING, "sqrt(0.2) S+")
    with pytest.warns(UserWarning, match="local_expectation"):
        run = r54.track("1", 2, model=model, probe="N", length=1100, picture="schrodinger")
    run.save(tmp_path / "run.h5")
    expected = np.outer(np.exp(-0.2 * run.times), np.ones(1100))
    assert_allclose(r54.load(tmp_path / "run.h5").local_expectations, expected, rtol=1e-11)


MEASUREMENTS = {
    "correlation": lambda result, probe: result.correlation(probe),
    "in a state": lambda result, probe: result.correlation(probe, [0.6, 0.8j]),
    "otoc": lambda result, probe: result.otoc(probe),
}


@pytest.mark.parametrize("name", MEASUREMENTS)
@given(st.integers(-290, 290), st.integers(-290, 290), st.sampled_from(["contract", "exact"]))
def test_scales_multiply_or_the_measurement_says_that_they_cannot(name, first, second, method):
    op, probe, measure = ref.random_matrix(2, 5), ref.random_matrix(2, 6), MEASUREMENTS[name]
    result = r54.evolve(10.0**first * op, 1, method=method)
    order = (first + second) * (2 if name == "otoc" else 1)
    if order > 310:
        with pytest.raises(ValueError, match="beyond any float"):
            measure(result, 10.0**second * probe)
    elif order < -312:
        with pytest.warns(UserWarning, match="a float cannot hold"):
            measure(result, 10.0**second * probe)
    elif abs(order) < 300:
        expected = measure(r54.evolve(op, 1, method="contract"), probe)
        assert_allclose(measure(result, 10.0**second * probe) / 10.0**order, expected, atol=1e-10)


def test_a_checkpoint_without_local_expectations_goes_on_without_them(tmp_path):
    path = tmp_path / "run.h5"
    path.write_bytes((Path(__file__).parents[1] / "data" / "v5_probed_state.h5").read_bytes())
    model = M.Noisy(M.XXZ(1), "0.3 Z")
    options = {"model": model, "length": 4, "picture": "schrodinger", "probe": "Z"}
    run, fresh = r54.track("01", 0.4, checkpoint=path, **options), r54.track("01", 0.4, **options)
    assert_allclose(16 * run.correlations, fresh.local_expectations, atol=1e-5)
    assert "local_expectation" not in run.to_dict()
