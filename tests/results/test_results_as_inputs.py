"""A result that serves as a probe or a state brings its truncation with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models

XXZ = models.XXZ(1)


def on_six_sites(op, t=0):
    return r54.evolve(op, t, model=XXZ, length=6)


@pytest.mark.parametrize(
    "use",
    [
        lambda probe: r54.evolve("Z", 4).correlation(probe),
        lambda probe: r54.evolve("Z", 4).otoc({0: probe}),
        lambda probe: r54.track("Z", 1, probe={0: probe}),
        lambda probe: r54.transport("Z", 1, probe={0: probe}),
    ],
)
def test_a_spoilt_probe_warns(use):
    with pytest.warns(UserWarning, match="truncation has removed") as caught:
        use(r54.evolve("Z", -4, max_bond=4))
    assert "0.46 of tr(O†O), so the numbers at t=-4" in str(caught[0].message)


@pytest.mark.parametrize(
    "use",
    [
        lambda state: on_six_sites("Z0 Z1").expectation(state),
        lambda state: on_six_sites("Z").correlation("Z", state),
        lambda state: on_six_sites("Z").otoc("X", state),
        lambda state: r54.track("Z", 0, length=6, state=state),
    ],
)
def test_a_spoilt_state_warns_even_from_a_file(use, tmp_path):
    with pytest.warns(UserWarning, match="means in this state may be off"):
        r54.thermal_state(XXZ, 4, 6, max_bond=6, dt=0.5).save(tmp_path / "rho.h5")
    with pytest.warns(UserWarning, match="past reliable_until"):
        use(r54.load(tmp_path / "rho.h5"))


def test_a_mean_below_the_resolution_of_its_state_warns(tmp_path):
    """Nearly all spins point down, and the rare excitations are what truncation drops."""
    model = models.XXZ(0) + models.Hamiltonian(field="2 Sz")
    state, options = r54.thermal_state(model, 18, 8, dt=0.5), {"model": model, "length": 8}
    r54.track("1 - N", 0, state=state, **options).save(tmp_path / "run.h5")
    for read in (
        lambda: r54.evolve("1 - N", 0, **options).expectation(state),
        lambda: r54.evolve("Z", 0, **options).correlation("Z", state, connected=True),
        lambda: r54.load(tmp_path / "run.h5").expectations,
    ):
        with pytest.warns(UserWarning, match="of the state's tr.* cannot be trusted below"):
            read()


@pytest.mark.parametrize("max_bond", [40, 50, 60])
def test_a_truncated_density_matrix_is_a_state_with_the_means_that_it_shows_itself(max_bond):
    rho = r54.evolve("01", 1.2, model=XXZ, length=8, picture="schrodinger", max_bond=max_bond)
    assert abs(np.trace(rho.to_dense()) - 1) > 1e-6
    found = [r54.evolve({x: "Z"}, 0, length=8).expectation(rho) for x in rho.sites]
    assert_allclose(found, rho.local_expectation("Z"), atol=1e-12)
