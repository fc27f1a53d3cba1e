"""`rule54-mpo resume`, against the same run made in one go."""

import shlex
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.cli import main
from rule54_mpo.evolution import running

DATA = Path(__file__).parent.parent / "data"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, status=0):
        found = main(shlex.split(text))
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else out

    return run


def assert_same_table(found, expected):
    (head, *rows), (expected_head, *expected_rows) = found.splitlines(), expected.splitlines()
    assert head == expected_head
    assert_allclose(*(np.loadtxt(r, delimiter=",") for r in (rows, expected_rows)), atol=1e-12)


@pytest.mark.parametrize(
    ("start", "whole", "last"),
    [
        ("N 2 --state 'm|0' --probe Z --cut 1", "N 4 --state 'm|0' --probe Z --cut 1", 4),
        ("X -2 --state [0.6,0.8j]", "X -3 --state [0.6,0.8j]", -3),
        ("Z 2 5 --method explicit", "Z 2 5 9 --method explicit", 9),
        ("S- 1 --method exact", "S- 3 --method exact", 3),
        ("Z 1 --seed 3 --jump '0.3 Z' --length 4", "Z 3 --seed 3 --jump '0.3 Z' --length 4", 3),
        ("Sz 0.25 --model xxz --length 4", "Sz 0 0.1 0.2 0.25 0.3 0.4 --model xxz --length 4", 0.4),
    ],
)
def test_it_goes_on_to_a_later_time(start, whole, last, command):
    command(f"{start} --checkpoint run.h5")
    assert_same_table(command(f"resume run.h5 {last} --csv"), command(f"{whole} --csv"))
    assert r54.load("run.h5").times[-1] == last


def run_until_three(command, times):
    def stop_at_three(so_far):
        if so_far.final.t == 3:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "report", stop_at_three)
        command(f"Z {times} --method contract --checkpoint run.h5", 130)
    assert r54.load("run.h5").final.t == 3


@pytest.mark.parametrize("stop", [3, 4])
def test_an_earlier_time_gets_a_row_and_leaves_the_plan(stop, command):
    run_until_three(command, "2 5 6")
    for time, whole in ((stop, f"2 {stop}"), ("", f"2 {stop} 5 6")):
        expected = command(f"Z {whole} --method contract --csv")
        assert_same_table(command(f"resume run.h5 {time} --csv"), expected)


def test_a_result_survives_a_checkpoint_that_cannot_be_written(command, full_disk):
    r54.evolve("Z", 2).save("op.h5")
    with full_disk(), warnings.catch_warnings(action="default"):
        assert command("resume op.h5 4 --csv").splitlines()[1].startswith("4,15,")
    assert r54.load("op.h5").t == 2


@pytest.mark.parametrize("times", ["5", "1 2 5", "0 2 3 3.5 4 --model xxz --length 2 --dt 2"])
def test_without_a_time_it_finishes_a_stopped_run(times, command):
    run_until_three(command, times)
    expected = command(f"Z {times} --method contract --csv --renyi 2")
    assert_same_table(command("resume run.h5 --csv --renyi 2"), expected)
    finished = Path("run.h5").read_bytes()
    assert_same_table(command("resume run.h5 --csv --renyi 2"), expected)
    assert Path("run.h5").read_bytes() == finished


def test_an_operator_from_evolve(command):
    options = {"model": r54.models.XXZ(0.4), "length": 4, "method": "contract"}
    r54.evolve("S+", 0.25, **options).save("op.h5")
    assert "give the last time" in command("resume op.h5", 2)
    assert "0.5" in command("resume op.h5 0.5 --save copy.h5")
    expected = r54.track("S+", [0.25, 0.5], **options).final.to_dense()
    for name in ("op.h5", "copy.h5"):
        assert_allclose(r54.load(name).to_dense(), expected, atol=1e-12)


def test_a_file_of_the_first_format(command):
    shutil.copy(DATA / "v1_explicit_track.h5", "old.h5")
    old = r54.load("old.h5")
    last = int(old.times[-1] + np.sign(old.times[-1]))
    assert "give the last time" in command("resume old.h5", 2)
    command(f"resume old.h5 {last}")
    new = r54.load("old.h5")
    assert_allclose(new.entropies[:-1], old.entropies)
    expected = r54.evolve(old.settings.operator, last, method="exact").entropy(old.cut)
    assert new.entropies[-1] == pytest.approx(expected, abs=1e-6)


def test_refusals_leave_the_file_alone(command):
    r54.track("N", 2, state=lambda x: [1, 0], checkpoint="run.h5")
    before = Path("run.h5").read_bytes()
    assert "repeat the original call" in command("resume run.h5 3", 2)
    assert "give a later time" in command("resume run.h5 1", 2)
    assert "give a later time" in command("resume run.h5 -3", 2)
    assert "2.5" in command("resume run.h5 2.5", 2)
    assert "has none" in command("resume run.h5 --cone", 2)
    assert "missing.h5" in command("resume missing.h5", 1)
    assert Path("run.h5").read_bytes() == before
    assert not Path("missing.h5").exists()


def test_ranks_is_the_same_flag_as_exact(command):
    assert command("S- 3 --ranks") == command("S- 3 --exact")
