"""A new model and a new measurement, as docs/architecture.md gives them, work everywhere."""

import re
from pathlib import Path

import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.evolution.running import run_to
from rule54_mpo.measurements.recording import MEASUREMENTS
from rule54_mpo.methods import METHODS
from rule54_mpo.models import base
from rule54_mpo.storage.checkpoints import Checkpoint

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")


@pytest.fixture
def added():
    names = {}
    for code in re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S):
        exec(code, names)
    yield names
    base._KINDS.pop("Precession", None)
    MEASUREMENTS.pop("trace", None)


def test_a_new_model_evolves_and_is_saved(added, tmp_path):
    run = r54.track("X", -3, model=added["Precession"](0.2), probe="X", method="quimb")
    assert_allclose(run.correlations[:, 0], np.cos(0.2 * run.times))
    run.save(tmp_path / "run.h5")
    assert r54.load(tmp_path / "run.h5").settings.model.angle == 0.2
    del base._KINDS["Precession"]
    with pytest.raises(ValueError, match=r"run\.h5.*model 'Precession' is unknown.*upgrade"):
        r54.load(tmp_path / "run.h5")


@pytest.mark.parametrize("method", METHODS)
def test_a_new_measurement_works_for_every_method_and_is_saved(added, method, tmp_path):
    matrix = ref.random_matrix(2, 0)
    settings = r54.evolve(matrix, 0, method=method).settings
    run_to(settings, [1, 2], {"spectrum": 0, "trace": True}, Checkpoint(tmp_path / "run.h5"))
    assert_allclose(r54.load(tmp_path / "run.h5")._column("trace"), [np.trace(matrix) / 2] * 2)
    del MEASUREMENTS["trace"]
    with pytest.raises(ValueError, match="measurement 'trace' is unknown"):
        r54.load(tmp_path / "run.h5")
