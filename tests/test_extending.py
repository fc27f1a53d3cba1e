"""A new model and a new measurement, as docs/architecture.md gives them, work everywhere."""

import re
from pathlib import Path

import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo.measurements.recording import MEASUREMENTS, Measurement
from rule54_mpo.methods import METHODS
from rule54_mpo.models import base

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")


@pytest.fixture
def added():
    names = {}
    for code in re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S):
        exec(code, names)
    yield names
    base._KINDS.pop("KickedIsing", None)
    MEASUREMENTS.pop("trace", None)


@pytest.mark.parametrize("method", [None, "contract", "quimb"])
@pytest.mark.parametrize("t", [2, -2])
def test_a_new_model_matches_dense_matrices(added, method, t):
    sites, matrix = ref.chain(5), ref.random_matrix(2, 0)
    couplings = sum(ref.embed(np.kron(ref.Z, ref.Z), x, sites) for x in sites[:-1])
    kicks = sum(ref.embed(np.array([[0, 1], [1, 0]]), x, sites) for x in sites)
    period = expm(-0.4j * kicks) @ expm(-0.7j * couplings)
    result = r54.evolve(matrix, t, model=added["KickedIsing"](0.7, 0.4), length=5, method=method)
    ref.assert_describes(result, ref.conjugated(ref.embed(matrix, 0, sites), period, t))


def test_a_new_model_is_saved_and_resumes(added, tmp_path):
    model, path = added["KickedIsing"](0.7, 0.4), tmp_path / "run.h5"
    r54.track("X", 2, model=model, checkpoint=path)
    assert r54.load(path).settings.model.field == 0.4
    whole = r54.track("X", 3, model=model, method="quimb")
    assert_allclose(r54.track("X", 3, model=model, checkpoint=path).entropies, whole.entropies)
    del base._KINDS["KickedIsing"]
    with pytest.raises(ValueError, match=r"run\.h5.*model 'KickedIsing' is unknown.*upgrade"):
        r54.load(path)


@pytest.mark.parametrize("method", METHODS)
def test_a_new_measurement_works_for_every_method_and_is_saved(added, method, tmp_path):
    matrix, path = np.array([[1, 2j], [-3, 0.5 + 1j]]), tmp_path / "run.h5"
    r54.track(matrix, [1, 2], method=method, measure="trace", checkpoint=path)
    run = r54.track(matrix, [1, 2, 3], method=method, measure=["trace"], checkpoint=path)
    assert_allclose(r54.load(path).measured("trace"), [0.75 + 0.5j] * 3)
    assert_allclose(run.to_dict()["trace_imag"], [0.5] * 3)
    with pytest.raises(ValueError, match=r"it has measure\['trace'\]=True"):
        r54.track(matrix, [1, 2, 3], method=method, checkpoint=path)
    del MEASUREMENTS["trace"]
    with pytest.raises(ValueError, match="measurement 'trace' is unknown"):
        r54.load(path)


def test_a_measurement_gets_its_argument(monkeypatch):
    bond = Measurement(lambda stored, cut: stored.bond_dimensions([cut])[0])
    monkeypatch.setitem(MEASUREMENTS, "other_bond", bond)
    run = r54.track("Z", 4, measure={"other_bond": 2}, method="contract")
    assert run.measured("other_bond").tolist() == r54.exact_bond_dimensions("Z", 4, cut=2)
