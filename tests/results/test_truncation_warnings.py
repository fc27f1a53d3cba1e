"""Results do not depend on units, and truncation that spoils a number says so once."""

import warnings
from functools import cache

import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import evolve, models

XXZ = models.XXZ(0.4).term
HOPPING = models.XXZ(0).term
ZZ = np.kron(ref.Z, ref.Z)


@cache
def in_units_of(unit):
    return r54.track("Z", 1 / unit, model=models.Hamiltonian(unit * XXZ), method="contract")


@pytest.mark.parametrize("unit", [1e-24, 1e-6, 3e-2, 7.0, 1e9])
def test_units_change_neither_the_result_nor_the_cost(unit):
    plain, scaled = in_units_of(1), in_units_of(unit)
    assert scaled.entropies[-1] == pytest.approx(plain.entropies[-1], abs=1e-5)
    assert 0.3 < len(scaled.times) / len(plain.times) < 3.5


@pytest.mark.parametrize(
    ("op", "t", "term", "field"),
    [
        (ref.Z, 100.0, 1e-6 * XXZ, None),  # weak everywhere
        (ref.Z, 1e-8, XXZ, None),  # a time far below the step
        (ref.Z, 1.0, 1e-7 * HOPPING, ref.Z),  # weak beside a strong field
        (ref.Z, 1.0, 1e-7 * HOPPING + ZZ / 4, None),  # and beside a strong term
        (ref.Z, 1.0, ZZ / 4, 1e-7 * ref.X + ref.Z / 3),  # a weak part of the field
    ],
)
def test_the_weakest_scale_moves_the_operator(op, t, term, field):
    sites = ref.chain(3)
    exact = ref.hamiltonian_evolved(ref.embed(op, 0, sites), sites, t, term, field)
    result = evolve(op, t, model=models.Hamiltonian(term, field), length=3, method="contract")
    expected = ref.otoc(exact, ref.X, sites)[2]
    assert expected > 0
    assert result.otoc("X")[2] == pytest.approx(expected, rel=1e-3, abs=0)


def test_the_papers_models_keep_their_defaults():
    for model, dt in [(models.XXZ(0.4), 0.1), (models.TakhtajanBabujian(), 0.05)]:
        settings = evolve("Sz", 0, model=model).settings
        assert (settings.dt, settings.cutoff) == (dt, 1e-13)


def heard(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    assert all(warning.filename == __file__ for warning in caught)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("method", ["contract", "quimb"])
def test_a_spoilt_result_warns_once(method, tmp_path):
    result = evolve("Z", 8, max_bond=4, method=method)
    (message,) = heard(lambda: (result.entropy(), result.otoc("X"), result.entropy(renyi=0)))
    assert "reliable_until" in message
    assert "max_bond" in message
    result.save(tmp_path / "z.h5")
    assert heard(lambda: r54.load(tmp_path / "z.h5").correlation("Z")) == [message]


def test_tracks_and_sweeps_warn_once_and_sound_results_never():
    run = r54.track("Z", 8, max_bond=10, method="contract")
    assert heard(lambda: (run.reliable_until(), run.growth(), run.discarded_weights)) == []
    (message,) = heard(lambda: (run.entropies, run.entropy_profiles, run.final.entropy()))
    assert "after t=3" in message
    (message,) = heard(lambda: r54.sweep("Z", [2, 7, 8], max_bonds=8, method="contract"))
    assert "1 more" in message
    assert heard(lambda: evolve("Z", 8, max_bond=44, method="contract").entropy()) == []
    assert (
        heard(lambda: evolve("Z", 0.5, model=models.XXZ(1), method="contract").entropy(renyi=0.5))
        == []
    )


def test_a_low_renyi_index_is_spoilt_by_a_smaller_loss():
    result = evolve("Z", 8, max_bond=40, method="contract")
    assert heard(result.entropy) == []
    (message,) = heard(lambda: result.entropy(renyi=0))
    assert "renyi=0 " in message


@pytest.mark.parametrize("max_bond", [8, 30, 60])
def test_capped_data_get_a_verdict_that_says_so(max_bond):
    with pytest.warns(UserWarning, match="past reliable_until"):
        fit = r54.fit_growth(
            r54.track("Z", 13, max_bond=max_bond, method="contract").bond_dimensions
        )
    assert fit.verdict == "the data do not grow"
    assert "max_bond" in str(fit)


@pytest.mark.slow
def test_truncation_breaks_hermiticity_by_less_than_its_own_error():
    sites, options = ref.chain(8), {"model": models.XXZ(0.4), "length": 8, "method": "contract"}
    result = evolve("Z", 2.0, max_bond=6, **options)
    with pytest.warns(UserWarning, match="can decide its value in a state"):
        held = result.to_dense()
    exact = ref.hamiltonian_evolved(ref.embed(ref.Z, 0, sites), sites, 2, XXZ)
    # The first inequality holds for any matrix. The second is the manual's factor of a hundred.
    limit = np.sqrt(100 * result.discarded_weight) * np.linalg.norm(exact)
    assert np.linalg.norm(held - held.conj().T) / 2 < np.linalg.norm(held - exact) < limit
    whole = evolve("Z", 2.0, **options).to_dense()
    assert_allclose(whole, whole.conj().T, atol=1e-5)
