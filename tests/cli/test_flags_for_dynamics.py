"""The command builds the models and pictures that Python does."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.cli import main
from rule54_mpo.models import XXZ, Hamiltonian, Noisy, RandomCircuit


def table(capsys, line):
    assert main([*shlex.split(line), "--csv"]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--seed 3", lambda: {"model": RandomCircuit(3)}),
        ("--seed -3 --conserve-sz --local-dim 3", lambda: {"model": RandomCircuit(-3, 3, True)}),
        ("--jump '0.3 Z' --jump '-0.2 S-'", lambda: {"model": Noisy(None, ["0.3 Z", "0.2 S-"])}),
        ("--model xxz --jump '[[0,0.3],[0,0]]'", lambda: {"model": Noisy(XXZ(0.4), "0.3 S+")}),
        ("--picture propagator", lambda: {"picture": "propagator"}),
        (
            "--model xxz --hamiltonian '0.5 Sz0 Sz2'",
            lambda: {"model": XXZ(0.4) + Hamiltonian("0.5 Sz0 Sz2")},
        ),
        (
            "--hamiltonian 'X0 X1' --hamiltonian '-Z0 X1 Z2' --field Y",
            lambda: {"model": Hamiltonian("X0 X1", "Y") + Hamiltonian("-Z0 X1 Z2")},
        ),
    ],
)
def test_models(flags, options, capsys):
    found = table(capsys, f"S+ 1 --length 4 --method contract {flags}")
    expected = r54.track("S+", 1, length=4, method="contract", **options())
    assert_allclose(found.entropy, expected.entropies, atol=1e-12)


def test_a_density_matrix_by_charge_and_from_its_file(capsys, tmp_path):
    path = tmp_path / "run.h5"
    flags = f"--model xxz --picture schrodinger --length 4 --checkpoint {path}"
    found = table(capsys, f"01 0.5 {flags} --charge -1 --charge 0")
    run = r54.track("01", 0.5, model=XXZ(0.4), length=4, picture="schrodinger", method="contract")
    weights = run.schmidt_weights(0.5, charge=-1)
    assert found["weight_-1"].iloc[-1] == pytest.approx(weights.sum())
    shares = weights / weights.sum()
    assert found["entropy_-1"].iloc[-1] == pytest.approx(-shares @ np.log(shares))
    assert found.trace_error.max() < 1e-6
    pd.testing.assert_frame_equal(table(capsys, f"show {path} --charge -1 --charge 0"), found)


def test_a_spoilt_trace_is_noted_once(capsys):
    assert main(shlex.split("01 2 --model xxz --picture schrodinger --length 6 --max-bond 8")) == 0
    assert "".join(capsys.readouterr()).count("has changed the trace") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--conserve-sz", "add --seed"),
        ("--local-dim 3", "--local-dim 3 belongs to --seed"),
        ("--seed 1 --hamiltonian 'Z0 Z1'", "--hamiltonian is not allowed with --seed"),
        ("--seed 1 --kick X", "--kick is for Rule 54"),
        ("--jump Z --exact", "takes no --jump"),
        ("--picture schrodinger", "needs a finite chain"),
        ("--charge 0", "needs a conserved Sz"),
    ],
)
def test_refusals(flags, message, capsys):
    assert main(["Z", "2", *shlex.split(flags)]) == 2
    assert message in capsys.readouterr().err
