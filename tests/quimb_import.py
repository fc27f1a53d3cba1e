"""Importing quimb with its kernels as plain Python, unless COMPILE_QUIMB=1.

They are thin wrappers of NumPy's decompositions, and compiling them takes 45 seconds in a new
environment. .ci/run tests both ways. The package's own kernels are compiled in either case.
"""

import importlib
import os
from unittest import mock


def import_quimb():
    if os.environ.get("COMPILE_QUIMB") != "1":
        with mock.patch("numba.config.DISABLE_JIT", True):  # numba reads it as a kernel is defined
            importlib.import_module("quimb.tensor")
