"""The call with no method named: which method it runs, and that the answers do not show it."""

import math

import dense_reference as ref
import numpy as np
import pytest
from known_values import ENTROPY
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models

HOPPING = "S+@0 S-@1 + h.c."
INTEGERS = np.arange(1, 17).reshape(4, 4) + 1j * np.eye(4)


@pytest.mark.parametrize(
    ("op", "t", "options", "method"),
    [
        ("S-", 4, {}, "contract"),
        ("S-", -5, {}, "exact"),
        ("S-", 19, {}, "exact"),
        ("S-", -20, {}, "explicit"),
        ("Z", 1000, {}, "explicit"),
        ("Z", 30, {"cutoff": 0}, "explicit"),
        (INTEGERS, 7, {}, "exact"),
        (INTEGERS, 8, {}, "explicit"),
        ("X + 2 Z", 15, {}, "exact"),
        ("X + 2 Z", 16, {}, "explicit"),
        ("Z@0 Z@500", 20, {}, "exact"),
        ("N@0 N@30", 20, {}, "exact"),
        ("N@0 + N@30", 20, {}, "explicit"),
        ("S-", 10, {"length": 39}, "exact"),
        ("S-", 25, {"length": 9}, "exact"),
        ("S-", 20, {"model": models.Automaton(156)}, "exact"),
        ("S-", 6, {"model": models.Automaton(57)}, "exact"),
        ("Z", 6, {"model": models.Automaton(57)}, "exact"),
        ("Z", 7, {"model": models.Automaton(57), "length": 9}, "contract"),
        (INTEGERS, 6, {"model": models.Automaton(150)}, "contract"),
        (INTEGERS, 9, {"length": 5}, "contract"),
        ("Z", 20, {"max_bond": 9}, "contract"),
        ("Z", 20, {"cutoff": 1e-3}, "contract"),
        ("Z", 5, {"model": models.Automaton(54, "X"), "length": 4}, "contract"),
        ("Z", 5, {"model": models.Floquet(r54.tensors.qubit_step(3))}, "contract"),
    ],
)
def test_the_rule(op, t, options, method):
    assert r54.evolve(op, t, **options).settings.method == method


@pytest.mark.parametrize("rule", [51, 54, 57, 60, 99, 102, 105, 108, 147, 150, 153, 156, 195, 204])
def test_many_summands_are_contracted_where_a_pauli_string_stays_one(rule):
    model = models.Automaton(rule)
    is_linear = all(max(r54.exact_bond_dimensions(op, 3, model=model)) == 1 for op in "XZ")
    method = r54.evolve(INTEGERS, 5, model=model).settings.method
    assert method == ("contract" if is_linear else "exact")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("op", "t", "method"),
    [
        (HOPPING, -6, "exact"),
        ("Z", 15, "exact"),
        ("(1j S- + N) / sqrt(2)", 6, "exact"),
        ("1j - 0.3 N@1", 9, "exact"),
        (np.diag([1, 2, 3j, 5]), -13, "explicit"),
    ],
)
def test_the_default_returns_what_contraction_does(op, t, method):
    times = np.sign(t) * np.array([0, 1, 2, abs(t) - 1, abs(t)])
    run = r54.track(op, times, cut=1, probe="Y")
    plain = r54.track(op, times, cut=1, probe="Y", method="contract", profiles=True)
    assert run.settings.method == method
    assert (run.sites, run.final.sites) == (plain.sites, plain.final.sites)
    assert run.bond_profiles.tolist() == plain.bond_profiles.tolist()
    assert not run.discarded_weights.max() > 1e-20
    for name in ("entropies", "entropy_profiles", "correlations", "otocs"):
        assert_allclose(getattr(run, name), getattr(plain, name), atol=1e-10)
    for renyi in (0, 2, math.inf):
        assert_allclose(run.renyi_entropies(renyi), plain.renyi_entropies(renyi), atol=1e-9)
    assert run.final.entropy(renyi=0.1) == pytest.approx(plain.final.entropy(renyi=0.1), abs=1e-9)
    for time in (t, run.times[-2]):
        assert_allclose(run.schmidt_weights(time), plain.schmidt_weights(time), rtol=1e-6)
    mine, theirs = run.final.mpo, plain.final.mpo
    assert mine.bond_sizes() == theirs.bond_sizes()
    assert mine.H @ theirs == pytest.approx(theirs.norm() ** 2, rel=1e-10)


def test_the_tails_of_a_correlator_are_exact():
    t = 30
    result = r54.evolve("Z", t)
    assert result.settings.method == "explicit"
    assert result.discarded_weight == 0
    # At the front, the closed form of Klobas, Medenjak, Prosen and Vanicat has a single term.
    assert result.correlation("Z")[2] == pytest.approx(2 / 4**t, rel=1e-9, abs=0)


@pytest.mark.parametrize(("t", "other"), [(9, "contract"), (20, "exact")])
@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_the_default_takes_any_scale(scale, t, other):
    scaled = r54.evolve({0: scale * ref.Z, 1: scale * ref.Z}, t)
    assert scaled.entropy() == pytest.approx(r54.evolve("Z0 Z1", t, method=other).entropy())


@pytest.mark.slow
@pytest.mark.parametrize(("first", "method"), [(2, "contract"), (6, "exact"), (20, "explicit")])
def test_an_unnamed_method_follows_the_checkpoint(tmp_path, first, method):
    r54.evolve("N", -first, checkpoint=tmp_path / "run.h5")
    resumed = r54.evolve("N", -20 if first < 20 else -40, checkpoint=tmp_path / "run.h5")
    assert resumed.settings.method == method
    assert resumed.entropy() == pytest.approx(ENTROPY["N", resumed.t])


@pytest.mark.parametrize(
    ("op", "t", "options", "error", "advice"),
    [
        ("Z", 30, {"method": "explicit", "length": 99}, ValueError, "exact"),
        ("Z@0 Z@500", 30, {"method": "explicit"}, ValueError, "exact"),
        ("Z", 30, {"method": "explicit", "max_bond": 9}, ValueError, "contract"),
        ("Z", 5000, {"method": "exact"}, MemoryError, "explicit"),
        ("S-", 900, {"method": "contract", "length": 9000}, MemoryError, "exact"),
    ],
)
def test_a_refusal_names_the_best_method(op, t, options, error, advice):
    with pytest.raises(error, match=f"(?m)use method='{advice}'$"):
        r54.evolve(op, t, **options)


def test_a_cutoff_that_selects_a_hopeless_contraction_brings_a_warning_and_a_refusal():
    with (
        pytest.warns(UserWarning, match="takes very long; method='explicit'"),
        pytest.raises(MemoryError, match="use method='explicit'"),
    ):
        r54.evolve("X0 X1", 900, cutoff=1e-10)
