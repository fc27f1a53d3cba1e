"""The command builds the models and pictures that Python does."""

import io
import shlex
from functools import reduce
from pathlib import Path

import dense_reference as ref
import numpy as np
import pandas as pd
import pytest
import scipy.io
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


def test_the_mean_of_a_probe_in_a_density_matrix(capsys, tmp_path):
    """One spin hops between two sites at the frequency 1, whatever the norm of the state."""
    path, model = tmp_path / "run.h5", "--hamiltonian '0.5 S+0 S-1 + h.c.'"
    start = f"'3 |01><01|' 1 {model} --dt 0.5 --picture schrodinger --length 2 --probe Z"
    for line in (f"{start} --checkpoint {path}", f"show {path}", f"resume {path} 2"):
        found = table(capsys, line)
        assert_allclose(found.local_expectation, np.cos(found.t), atol=1e-12)
        assert_allclose(found.correlation, 3 / 4 * np.cos(found.t), atol=1e-12)
    cone = table(capsys, f"show {path} --cone")
    assert_allclose(cone.local_expectation, (-1) ** cone.site * np.cos(cone.t), atol=1e-12)
    assert main(["show", str(path)]) == 0
    assert "is the column local_expectation" in capsys.readouterr().out


def test_an_old_file_says_how_to_get_the_mean(capsys):
    assert main(["show", str(Path(__file__).parents[1] / "data" / "v5_probed_state.h5")]) == 0
    assert "a new run" in capsys.readouterr().out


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
        ("--picture schrodinger --length 4 --state X", "use --probe 'X'"),
        ("--charge 0", "needs a conserved Sz"),
    ],
)
def test_refusals(flags, message, capsys):
    assert main(["Z", "2", *shlex.split(flags)]) == 2
    assert message in capsys.readouterr().err


KETS = np.array([[0.6, 0.8j], [1, 0], [0.28j, -0.96], [0.8, 0.6]])
WRITERS = {
    "saved.npy": np.save,
    "saved.txt": np.savetxt,
    "printed.txt": lambda path, array: path.write_text(str(array)),
    "repr.txt": lambda path, array: path.write_text(repr(array)),
    "pandas.csv": lambda path, array: pd.DataFrame(array).to_csv(path),
    "matlab.mat": lambda path, array: scipy.io.savemat(path, {"psi": array}),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("form", ["one site", "each site", "whole chain"])
def test_a_state_is_read_in_every_shape(name, form, capsys, tmp_path):
    state = {"one site": KETS[2], "each site": KETS, "whole chain": reduce(np.kron, KETS)}[form]
    WRITERS[name](path := tmp_path / name, state)
    ket = KETS[2 if form == "one site" else 0]  # on the first site, which is -1
    mean = (ket.conj() @ ref.Y @ ket).real
    found = table(capsys, f"Y@-1 0 --length 4 --state {path}")
    assert found.expectation[0] == pytest.approx(mean)
    found = table(capsys, f"{path} 0 --length 4 --picture schrodinger --probe Y@-1")
    assert found.local_expectation[0] == pytest.approx(mean)


@pytest.mark.parametrize("write", [str, repr])
def test_a_printed_stack_is_read_from_a_file_or_pasted(write, capsys, tmp_path):
    jumps = np.array([[[0, 0.3], [0.1j, 0]], [[0.2, 0], [0.25, -0.2]]])
    terms = np.array([(m := ref.random_matrix(4, n).round(2)) + m.conj().T for n in range(3)])
    (path := tmp_path / "terms.txt").write_text(write(terms))
    found = table(
        capsys, f"X 0.1 --method contract --dt 0.05 --hamiltonian {path} --jump '{write(jumps)}'"
    )
    expected = r54.track(
        "X", 0.1, model=Noisy(Hamiltonian(terms), jumps), dt=0.05, method="contract"
    )
    assert_allclose(found.entropy, expected.entropies, atol=1e-10)


def test_a_ket_as_an_operator_is_told_what_it_needs(capsys, tmp_path):
    np.savetxt(path := tmp_path / "ket.txt", reduce(np.kron, KETS))
    assert main([str(path), "0"]) == 2
    assert "--length, and --state or --picture schrodinger" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("Sz 0.5 --model xxz --delta 0.5 1 1.5", "has --delta 0.5, and takes 1 1.5 for times"),
        ("Sz --model xxz --delta=-0.5 0.1 0.2", "has --delta -0.5, and takes 0.1 0.2 for times"),
        ("Z 1 --renyi 2 3", "takes 3 for a time; repeat --renyi"),
        ("--cut 0 Z 1 --state m 2", "has --state m, and takes 2 for a time"),
        ("Z 1 --kick X --angle 0.1 --angle=0.2", "given 0.1, 0.2, so only the last, 0.2, is used"),
        ("Z 1 --probe X --probe Z", "only the last, Z, is used"),
        ("resume {file} --renyi 2 3", "takes 3 for a time"),
        ("resume {file} --save {file}.csv --save {file}2.csv", "only the last"),
        ("show {file} --cut 1 --cut 0", "only the last, 0, is used"),
        ("Z --max-bond 64 2", None),
        ("--length 4 01 1 2 --picture schrodinger", None),
        ("Z --method exact 1 2", None),
        ("Z 1 --csv 2 --renyi 2 --renyi 3 --cut 1 --cut 1", None),
        ("show --renyi 2 {file} {file}", None),
        ("resume --renyi 2 {file} 2", None),
        ("--cut 1 -- Z 1 2", None),
    ],
)
def test_several_values_for_one_flag_bring_a_note(line, note, capsys, tmp_path):
    r54.track("Z", 1, method="contract").save(file := tmp_path / "z.h5")
    short = ["--length", "4"] * line.startswith("Sz")
    assert main([*shlex.split(line.format(file=file)), *short]) == 0
    err = capsys.readouterr().err
    assert note in err if note else "note" not in err


@pytest.mark.parametrize(
    "flags",
    [
        ["Z --kick X --angle 0.1", "Z --kick X --angle 0.2", "Z --kick Y --angle 0.2"],
        ["[[1,2],[3,4]]", "[[1,2],[3,5]]"],
        ["Z --probe X", "Z --probe Y", "Z --probe [[0,1],[2,0]]", "Z --probe [[0,1],[3,0]]", "Z"],
        ["Z --state 0", "Z --state 01", "Z --state [0.6,0.8]", "Z --state [0.8,0.6]", "Z"],
        ["Z --cutoff 1e-8", "Z --cutoff 1e-9", "Z --cutoff 1e-9 --cut 1"],
        ["Z --model xxz --dt 0.5 --order 2", "Z --model xxz --dt 0.5 --order 4"],
        ["Z --model xxz --delta 1", "Z --model xxz --delta 1.0000001"],
        ["Z --hamiltonian Z0*Z1 --field X", "Z --hamiltonian Z0*Z1 --field Y"],
        ["Z --jump [[0,1],[0,0]]", "Z --jump [[0,0],[1,0]]"],
    ],
)
def test_show_tells_different_runs_apart(flags, capsys, tmp_path):
    paths = [str(tmp_path / f"{n}.h5") for n in range(len(flags))]
    for words, path in zip(flags, paths, strict=True):
        assert main([*words.split(), "--length=4", "--method=contract", "--save", path, "1"]) == 0
    capsys.readouterr()
    found = table(capsys, f"show {' '.join(paths)} {paths[0]}")
    assert found.groupby(["operator", "settings", "cut"]).ngroups == len(flags)
    assert main(["show", *paths]) == 0
    assert len({line for line in capsys.readouterr().out.split("\n") if " at cut " in line}) == len(
        flags
    )


def test_the_title_names_the_kick_and_its_angle(capsys):
    assert main(shlex.split("Z 1 --kick X --angle 0.1 --jump '0.1 Z'")) == 0
    assert "Rule 54 with a kick X, angle=0.1" in capsys.readouterr().out
