"""Evaluating calls in a fresh Python process, where real memory caps can apply."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

CHILD = """
import json, resource, sys, warnings
import numpy as np
import rule54_mpo as r54

def hermitian(size):
    matrix = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j]
    return matrix + matrix.conj().T

def wide():
    return np.random.default_rng(0).normal(size=(4096, 8192)).view(complex)

warnings.simplefilter("error")
exec(sys.argv[1])
outcomes = []
for call in sys.argv[2:]:
    try:
        outcomes.append(eval(call))
    except MemoryError as error:
        outcomes.append(str(error))
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
print(json.dumps([outcomes, peak * 1024]))
"""
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def in_child(calls, setup="", **environment):
    command = [sys.executable, "-c", CHILD, setup, *calls]
    options = {"env": os.environ | environment, "cwd": Path(__file__).parent}  # for its imports
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
