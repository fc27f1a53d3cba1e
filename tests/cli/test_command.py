"""The command."""

import csv
import io
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import dense_reference as ref
import numpy as np
import pandas as pd
import pytest
from known_values import ENTROPY, RANK
from numpy.testing import assert_allclose
from scipy.linalg import expm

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
    _, out, err = run(capsys, "--csv", "[[1, 2j], [3, 4]]", -3, "--cut", -1, "--method", "contract")
    expected = r54.track([[1, 2j], [3, 4]], -3, cut=-1, method="contract")
    assert column(out, "entropy") == expected.entropies.tolist()
    assert "too few steps" in err


def test_the_plain_method(capsys, tmp_path):
    _, out, _ = run(capsys, "S-", 3, "--method", "quimb", "--csv", "--save", tmp_path / "s.h5")
    assert r54.load(tmp_path / "s.h5").settings.method == "quimb"
    assert column(out, "bond_dimension")[-1] == RANK["S-", 3]


def test_exact_ranks(capsys):
    _, out, err = run(capsys, "S-", 16, "--exact", "--csv")
    assert column(out, "exact_rank")[-1] == RANK["S-", 16]
    assert "yes" in err


def test_distant_factors_are_not_taken_for_exponential_growth(capsys):
    """Their ranks multiply while the three light cones merge, which says nothing of late times."""
    status, out, _ = run(capsys, "Z@-11 N@-22 N@-2", 17, "--exact")
    assert status == 0
    assert re.findall(r"O\(t²\): (yes|no|too few steps to tell)", out) == ["too few steps to tell"]


def test_list_of_times_and_saving(capsys, tmp_path):
    _, out, _ = run(capsys, "N", -10, -20, "--method", "explicit", "--save", tmp_path / "n.h5")
    assert f"{ENTROPY['N', -20]:.10f}" in out
    assert r54.load(tmp_path / "n.h5").times.tolist() == [-10, -20]


def test_a_bound_is_announced_and_a_csv_name_gets_csv(capsys, tmp_path):
    options = ["--method", "explicit", "--csv", "--save", tmp_path / "z.CSV"]
    _, out, err = run(capsys, "Z", 5, *options)
    assert column(out, "bond_dimension")[-1] == RANK["Z", 5]
    assert "upper bound" not in err
    _, out, err = run(capsys, "X + sqrt(2) Z", 4, *options)
    assert "upper bound on the rank" in err
    assert (tmp_path / "z.CSV").read_text() == out


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip", "tar", "tar.gz", "GZ"])
def test_a_table_is_compressed_as_its_name_says(suffix, capsys, tmp_path):
    _, out, _ = run(
        capsys,
        "Z",
        2,
        "--method",
        "contract",
        "--csv",
        "--save",
        saved := tmp_path / f"a.csv.{suffix}",
    )
    r54.track("Z", 2, method="contract").to_csv(written := tmp_path / f"b.csv.{suffix}")
    run(capsys, "Z", 2, "--exact", "--save", ranks := tmp_path / f"c.csv.{suffix}")
    for path in (saved, written):
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(io.StringIO(out)))
    assert pd.read_csv(ranks).exact_rank.tolist() == [1, 3, 6]


def test_a_name_that_promises_compression_in_vain_is_announced(tmp_path):
    with pytest.warns(UserWarning, match="not be compressed"):
        r54.track("Z", 1, method="contract").to_csv(tmp_path / "z.csv.zst")
    with pytest.warns(UserWarning, match="uncompressed HDF5"):
        r54.track("Z", 1, method="contract").save(tmp_path / "z.h5.gz")


def test_a_bond_that_keeps_multiplying_brings_one_suggestion(capsys, tmp_path):
    np.save(gate := tmp_path / "haar.npy", np.linalg.qr(ref.random_matrix(4, 0))[0])
    chaotic = ["Z", 6, "--gate", gate, "--length", 8, "--method", "contract"]
    assert run(capsys, *chaotic)[2].count("--max-bond") == 1
    assert run(capsys, *chaotic, "--max-bond", 256)[2] == ""
    assert run(capsys, "Z", 2, 4, 8, 9, "--method", "contract")[2] == ""


def test_truncation_is_announced(capsys):
    _, out, _ = run(capsys, "S-", 6, "--max-bond", 10, "--method", "contract")
    assert "unreliable after t=2" in out
    assert "leaves out" in out


def test_models(capsys, tmp_path):
    np.save(tmp_path / "term.npy", r54.models.XXZ(2).term)
    np.save(tmp_path / "gate.npy", gate := np.eye(4)[[0, 1, 3, 2]])
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    np.savetxt(tmp_path / "zxz.txt", zxz := expm(-0.7j * np.kron(np.kron(ref.Z, ref.X), ref.Z)))
    for arguments, model in [
        (["--model", "XXZ", "--delta", 2], r54.models.XXZ(2)),
        (["--hamiltonian", tmp_path / "term.npy"], r54.models.XXZ(2)),
        (["--model", "spin1"], r54.models.TakhtajanBabujian()),
        (["--model", "ising"], r54.models.TiltedIsing()),
        (["--gate", tmp_path / "gate.npy"], r54.models.Circuit(gate)),
        (["--hamiltonian", "Z0 Z1", "--field", "Y"], r54.models.Hamiltonian("Z0 Z1", "Y")),
        (["--rule", 201], r54.models.Automaton(201)),
        (["--rule", 57, "--kick", "[[0.6,0.8],[-0.8,0.6]]"], r54.models.Automaton(57, turn)),
        (["--controlled", tmp_path / "zxz.txt"], r54.models.Controlled(zxz)),
    ]:
        _, out, _ = run(capsys, "Sx", 1, "--length", 3, "--method", "contract", "--csv", *arguments)
        expected = r54.track("Sx", 1, model=model, length=3, method="contract")
        assert column(out, "entropy") == expected.entropies.tolist()


def test_a_kick_by_an_angle_gives_the_entropies_of_dense_matrices(capsys):
    kick = ["--kick", "X", "--angle", 0.1]
    _, out, _ = run(capsys, "Z", 3, *kick, "--length", 9, "--method", "contract", "--csv")
    assert_allclose(column(out, "entropy"), [0, 1.1474201736, 1.6137169478, 2.1566466628])


def test_exact_ranks_of_another_rule(capsys):
    _, out, _ = run(capsys, "Z", 6, "--exact", "--rule", 156, "--csv")
    assert column(out, "exact_rank") == [2 * t + 1 for t in range(7)]


def test_an_operator_from_a_spreadsheet(capsys, tmp_path):
    (path := tmp_path / "op.csv").write_text("My operator;\n0,5;-i\n1+2i;0\n", "utf-16")
    _, out, _ = run(capsys, path, 3, "--method", "contract", "--csv")
    expected = r54.track([[0.5, -1j], [1 + 2j, 0]], 3, method="contract")
    assert column(out, "entropy") == expected.entropies.tolist()


def test_states_by_letters(capsys):
    _, out, _ = run(capsys, "N", 4, "--state", "m|0", "--method", "contract", "--csv")
    assert_allclose(column(out, "expectation"), [(1 - (-0.5) ** (t + 1)) / 3 for t in range(5)])
    for word, bits in {"011": [0, 1, 1, 0, 1, 1, 0], "10|011": [0, 1, 0, 1, 0, 0, 1]}.items():
        first = -3 if word == "011" else -4
        found = [
            column(run(capsys, f"N@{x}", 0, "--state", word, "--csv")[1], "expectation")[0]
            for x in range(first, first + 7)
        ]
        assert_allclose(found, bits, atol=1e-12)
    assert_allclose(column(run(capsys, "X", 0, "--state", "-", "--csv")[1], "expectation"), -1)


def test_the_table_is_the_same_printed_saved_shown_and_in_pandas(capsys, tmp_path):
    saved, written = tmp_path / "run.h5", tmp_path / "run.csv"
    output = ["--renyi", 2, "--renyi", "inf", "--csv"]
    measured = ["--probe", "Y@1", "--state", "[0.6,0.8j]", "--save", saved]
    _, out, _ = run(capsys, "S+ + 0.3j Z", 2, *measured, *output)
    result = r54.load(saved)
    result.to_csv(written, renyi=[2, np.inf])
    assert out == written.read_text() == run(capsys, "show", saved, *output)[1]
    table = pd.DataFrame(result.to_dict([2, np.inf]))
    pd.testing.assert_frame_equal(table, pd.read_csv(written))
    origin = result.sites.index(0)
    assert_allclose(table.renyi_inf, result.renyi_entropies(np.inf))
    assert_allclose(table.expectation_real + 1j * table.expectation_imag, result.expectations)
    assert_allclose(
        table.correlation_real + 1j * table.correlation_imag, result.correlations[:, origin]
    )
    assert_allclose(table.otoc, result.otocs[:, origin])


def test_a_probe_that_the_operator_has_not_reached_yet(capsys, tmp_path):
    run(capsys, "N@9", 0, "--probe", "N", "--state", "+m", "--save", tmp_path / "n.h5")
    _, out, _ = run(capsys, "show", tmp_path / "n.h5", "--csv")
    assert_allclose(column(out, "correlation_real"), [0.25])
    _, out, _ = run(capsys, "N@9", 1, "--probe", "N", "--csv")
    assert_allclose(column(out, "correlation"), [0.25, 0.25])


def test_the_cone_has_a_row_for_each_time_and_site(capsys):
    _, out, _ = run(capsys, "Z", 1, "--probe", "X", "--cone", "--method", "contract", "--csv")
    assert column(out, "site") == [-2, -1, 0, 1, 2] * 2
    assert_allclose(column(out, "otoc"), [0, 0, 2, 0, 0, 0.5, 1, 1.25, 1, 0.5], atol=1e-12)
    _, out, _ = run(capsys, "Z", 1, "--probe", "X@2", "--cone", "--method", "contract", "--csv")
    assert column(out, "site")[np.argmax(column(out, "otoc"))] == 0


def test_show_prints_old_files_and_keeps_names_as_text(capsys, tmp_path):
    r54.evolve("-Z", 3, method="contract").save(path := tmp_path / "z.h5")
    expected = r54.evolve("Z", 3, method="quimb").entropy(2)
    assert f"{expected:.10f}" in run(capsys, "show", path, "--cut", 2)[1]
    old = sorted((Path(__file__).parents[1] / "data").glob("v1_*.h5"))
    status, out, _ = run(capsys, "show", path, *old, "--csv")
    table = pd.read_csv(io.StringIO(out))
    assert (status, table.operator[0], table.bond_dimension[0]) == (0, "'-Z", RANK["Z", 3])
    assert len(table) > len(old) > 3


def test_values_may_start_with_a_minus(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(capsys, "-Z", "-1e0", "--kick", "X", "--angle", "-1e-2", "--save", "-a b.h5")[0] == 0
    assert r54.load("-a b.h5").settings.model.kick[0, 1] == pytest.approx(1j * np.sin(0.01))


@pytest.mark.filterwarnings("always:kick=.* acts on every site")  # the command prints it
def test_what_could_mislead_is_said(capsys):
    assert "sticks out" in run(capsys, "Z", 1, "--probe", "X@5", "--length", 5)[1]
    assert "every site" in run(capsys, "Z", 1, "--kick", "X@3")[2]


def test_the_run_is_saved_when_printing_runs_out_of_memory(capsys, tmp_path, monkeypatch):
    def entropies(self, renyi):
        if 2 in self.times:
            raise MemoryError("no room")
        return np.zeros(len(self.times))

    monkeypatch.setattr(r54.Track, "renyi_entropies", entropies)
    assert run(capsys, "Z", 3, "--save", tmp_path / "z.h5")[0] == 1
    assert r54.load(tmp_path / "z.h5").times.tolist() == [0, 1, 2]


@pytest.mark.slow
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
        (["Z", 3, "--gate", __file__], "cannot read"),
        (["Z", 3, "--gate", "absent.npy"], "absent.npy"),
        (["Z", 3, "--save", "absent/run.h5"], "does not exist"),
        (["Z", 3, "--rule", 30], "not a reversible"),
        (["Z", 3, "--angle", 1], "belongs to --kick"),
        (["Z", 3, "--kick", "S+", "--angle", 1], "not Hermitian"),
        (["Z", 3, "--kick", "X", "--model", "xxz"], "not XXZ"),
        (["Z", 3, "--exact", "--state", "0"], "--state"),
        (["Z", 3, "--state", "02"], "letters 0 1 m + -"),
        (["Z", 3, "--renyi", -1], "renyi=-1"),
        (["Z", 3, "--cone"], "--probe Z"),
        (["run.h5"], "show run.h5"),
        (["show", __file__], "test_command.py"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    status, out, err = run(capsys, *arguments)
    assert status > 0
    assert out == ""
    assert message in err
    assert err.count("\n") == 1


def test_a_hopeless_run_prints_its_first_steps_and_one_line_of_advice(capsys):
    status, out, err = run(capsys, "S+", 5000, "--method", "contract", "--csv")
    assert (status, list(column(out, "t"))) == (1, [0, 1, 2, 3, 4])
    assert err.splitlines()[-1].endswith("or use method='explicit'")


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


@pytest.mark.slow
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
