"""The command."""

import csv
import io
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from known_values import ENTROPY, RANK

import rule54_mpo as r54
from rule54_mpo.cli import main

COMMAND = [sys.executable, "-m", "rule54_mpo"]


def run(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def column(text, name):
    return [float(row[name]) for row in csv.DictReader(io.StringIO(text))]


def test_table_and_verdict(capsys):
    status, out, err = run(capsys, "z", 10)
    assert (status, err) == (0, "")
    assert out.splitlines()[-2].split()[:3] == ["10", "66", f"{ENTROPY['Z', 10]:.10f}"]
    assert "O(t²): yes" in out.splitlines()[-1]


def test_csv_has_full_precision_and_nothing_else(capsys):
    _, out, err = run(capsys, "--csv", "[[1, 2j], [3, 4]]", -3, "--cut", -1)
    assert column(out, "entropy") == r54.track([[1, 2j], [3, 4]], -3, cut=-1).entropies.tolist()
    assert "too few steps" in err


def test_the_plain_method(capsys):
    _, out, _ = run(capsys, "S-", 3, "--method", "quimb", "--csv")
    assert column(out, "bond_dimension")[-1] == RANK["S-", 3]


def test_exact_ranks(capsys):
    _, out, err = run(capsys, "S-", 16, "--exact", "--csv")
    assert column(out, "exact_rank")[-1] == RANK["S-", 16]
    assert "yes" in err


def test_list_of_times_and_saving(capsys, tmp_path):
    _, out, _ = run(capsys, "N", -10, -20, "--method", "explicit", "--save", tmp_path / "n.h5")
    assert f"{ENTROPY['N', -20]:.10f}" in out
    assert r54.load(tmp_path / "n.h5").times.tolist() == [-10, -20]


def test_a_bound_is_announced_and_a_csv_name_gets_csv(capsys, tmp_path):
    _, out, err = run(capsys, "Z", 4, "--method", "explicit", "--csv", "--save", tmp_path / "z.CSV")
    assert "upper bound on the rank" in err
    assert (tmp_path / "z.CSV").read_text() == out


def test_truncation_is_announced(capsys):
    _, out, _ = run(capsys, "S-", 6, "--max-bond", 10)
    assert "unreliable after t=2" in out
    assert "leaves out" in out


def test_models(capsys, tmp_path):
    np.save(tmp_path / "term.npy", r54.models.XXZ(2).term)
    np.save(tmp_path / "gate.npy", gate := np.eye(4)[[0, 1, 3, 2]])
    for arguments, model in [
        (["--model", "XXZ", "--delta", 2], r54.models.XXZ(2)),
        (["--hamiltonian", tmp_path / "term.npy"], r54.models.XXZ(2)),
        (["--model", "spin1"], r54.models.TakhtajanBabujian()),
        (["--model", "ising"], r54.models.TiltedIsing()),
        (["--gate", tmp_path / "gate.npy"], r54.models.Circuit(gate)),
    ]:
        _, out, _ = run(capsys, "Sx", 1, "--length", 3, "--csv", *arguments)
        assert (
            column(out, "entropy") == r54.track("Sx", 1, model=model, length=3).entropies.tolist()
        )


def test_a_run_that_outgrows_memory_prints_what_it_has(capsys, little_memory):
    status, out, err = run(capsys, "Z", 20, "--model", "ising", "--csv")
    assert status == 1
    assert f"stopped after t={column(out, 't')[-1]:g}" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["Q", 3], "unknown operator 'Q'"),
        (["Z", "three"], "'three'"),
        (["Z", 1.5], "t=1.5"),
        (["Z", 3, "--max-bond", 0], "max_bond=0"),
        (["Z", 3, "--exact", "--max-bond", 4], "--max-bond"),
        (["Z", 3, "--exact", "--model", "xxz"], "--model"),
        (["Z", 3, "--delta", 1], "--model xxz"),
        (["[[1,2],", 3], "cannot read the matrix"),
        (["Z", 3, "--gate", __file__], "not a .npy file"),
        (["Z", 3, "--gate", "absent.npy"], "absent.npy"),
        (["Z", 3, "--save", "absent/run.h5"], "does not exist"),
        (["S+", 5000], "explicit"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    status, out, err = run(capsys, *arguments)
    assert status > 0
    assert out == ""
    assert message in err
    assert err.count("\n") == 1


def test_help_imports_nothing_numerical():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--exact" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr
    assert "quimb" not in done.stderr


def test_progress_shows_on_a_terminal_and_not_in_a_pipe():
    code = "import rule54_mpo as r, rule54_mpo._tools.progress as p; "
    code += "p._QUIET_SECONDS = 0; r.track('Z', 3)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""
    )
    reader, terminal = pty.openpty()
    environment = {**os.environ, "TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    subprocess.run([sys.executable, "-c", code], stderr=terminal, env=environment, check=True)
    os.close(terminal)
    assert b"evolving Z" in os.read(reader, 4096)
    os.close(reader)
