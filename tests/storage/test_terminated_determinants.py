"""No library takes SIGTERM away from the command, not even for a part of a run."""

import os
import signal
import subprocess
import sys
import time

import pytest

import rule54_mpo as r54

# The command, which also says when a thread enters the stage that is its last argument.
COMMAND = """
import os, sys, threading
from rule54_mpo.cli import main

def announce(frame, event, argument, stage=sys.argv.pop()):
    if frame.f_code.co_name.endswith(stage):
        sys.setprofile(None)
        os.write(2, b"entered\\n")

sys.setprofile(announce)
threading.setprofile(announce)
sys.exit(main())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="there SIGTERM cannot be handled")
@pytest.mark.parametrize("stage", ["dissection", "log_determinant"])
def test_sigterm_in_an_explicit_run_on_two_threads_saves_the_finished_steps(stage, tmp_path):
    arguments = ["N0 N1", "3", "400", "--method", "explicit", "--save", "run.h5", stage]
    with subprocess.Popen(
        [sys.executable, "-c", COMMAND, *arguments],
        cwd=tmp_path,
        env=os.environ | {"OMP_NUM_THREADS": "2"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert "entered\n" in process.stderr  # this reads up to that line
        time.sleep(0.4)  # to be well inside; either stage takes a second or more
        process.send_signal(signal.SIGTERM)
        said = process.stderr.read()
    assert process.returncode == 128 + signal.SIGTERM, said
    assert "Traceback" not in said
    saved = r54.load(tmp_path / "run.h5")
    assert list(saved.times) == [3]
    expected = r54.evolve("N0 N1", 3, method="contract").entropy()
    assert saved.entropies[0] == pytest.approx(expected, abs=1e-9)
