"""--transport and --daoe, and what `show` makes of several files."""

import io

import matplotlib.image
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import jv

import rule54_mpo as r54
from rule54_mpo.cli import main


def table(capsys, words):
    assert main([*words.split(), "--csv"]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, delta, bond in (("a", 0.5, 20), ("b", 1, 20), ("c", 1, 30)):
        r54.track("Sz", 0.4, model=r54.models.XXZ(delta), max_bond=bond, dt=0.2).save(f"{name}.h5")
    r54.track("Z", 4, probe="X", cut=None).save("cone.h5")
    r54.track("Z", 4, state="0", cut=None).save("mean.h5")
    r54.transport("Sz", 1, model=r54.models.XXZ(1)).save("transport.h5")


def test_transport_prints_the_free_fermions_of_the_xx_chain(capsys, tmp_path):
    found = table(capsys, f"Sz 2 --model xxz --delta 0 --transport --save {tmp_path}/run.h5")
    assert_allclose(found.diffusion_constant, found.t / 2, atol=1e-3)
    cone = table(capsys, f"show {tmp_path}/run.h5 --cone")
    assert_allclose(cone.correlation, jv(cone.site, cone.t) ** 2 / 4, atol=1e-6)


def test_daoe_damps_the_noisy_model(capsys):
    model = r54.models.DAOE(r54.models.Noisy(None, "0.3 S-"), 2, 0.5)
    found = table(capsys, "Z 3 --daoe 2 0.5 --jump 0.3*S-")
    assert_allclose(
        found.entropy, r54.track("Z", 3, model=model, method="quimb").entropies, atol=1e-9
    )


@pytest.mark.usefixtures("files")
def test_the_table_has_a_column_for_each_parameter_that_differs(capsys):
    found = table(capsys, "show a.h5 b.h5 c.h5")
    assert list(found.columns[-4:]) == ["discarded_weight", "model", "delta", "max_bond"]
    assert found[found.t == 0][["delta", "max_bond"]].values.tolist() == [
        [0.5, 20],
        [1, 20],
        [1, 30],
    ]
    mixed = table(capsys, "show b.h5 transport.h5")
    assert list(mixed.columns[-4:]) == ["sum_rule_error", "max_bond", "dt", "probe"]


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("names", "panels"),
    [("a.h5 b.h5 c.h5", (1, 1)), ("a.h5 transport.h5", (1, 2)), ("cone.h5 b.h5", (2, 2))],
)
def test_show_draws_a_panel_for_each_kind_of_run(names, panels):
    assert main(["show", *names.split(), "--plot", "runs.png"]) == 0
    picture = matplotlib.image.imread("runs.png")
    assert picture.shape[:2] == (450 * panels[0], 600 * panels[1])
    assert picture.std() > 0.05


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("show mean.h5 --plot runs.png", "no entropy and no probe"),
        ("show a.h5 --plot runs.xyz", "xyz"),
        ("show a.h5 --plot missing/runs.png", "missing"),
        ("Z 2 --transport --state 0", "takes no --state"),
        ("Z 2 --noise-site 0", "belongs to --jump"),
    ],
)
def test_bad_flags_are_refused(capsys, words, message):
    assert main(words.split()) != 0
    assert message in capsys.readouterr().err


def test_the_two_values_of_daoe_get_no_note(capsys):
    assert not main(["Z", "1", "--daoe", "1", "0.5"])
    assert "takes one value" not in capsys.readouterr().err
