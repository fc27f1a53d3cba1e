"""numba, with a cache that is used where it works and never stops a run."""

import contextlib
import importlib
import os
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numpy as np

from .progress import print_above_bars, progress_is_shown


def compiled(function: Callable) -> Any:
    """Compile a kernel, which then runs outside the interpreter's lock. 1/0 is not checked for.

    Plain loops compile fastest. Assigning an array to a slice, as `np.diff` and `np.concatenate`
    do too, costs three seconds for the error message alone.
    """
    import numba

    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    # No kernel is passed to another as a value, so none needs the wrapper for that.
    kernel = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        kernel.enable_caching()
    _supervise(kernel._cache)
    return kernel


@cache
def quimb_tensor() -> Any:
    """The module `quimb.tensor`, whose import fails too if it cannot cache its kernels."""
    # OpenMP allows a list of counts, as in "4,1". quimb and cotengra fail on all but one number,
    # unless they have variables of their own.
    if not (counts := os.environ.get("OMP_NUM_THREADS", "1")).isdecimal():
        first = counts.partition(",")[0].strip()
        for name in ("QUIMB_NUM_PROCS", "COTENGRA_NUM_WORKERS"):
            os.environ.setdefault(name, first if first.isdecimal() else "1")
    try:
        return importlib.import_module("quimb.tensor")
    except RuntimeError:
        os.environ["QUIMB_NUMBA_CACHE"] = "False"
        return importlib.import_module("quimb.tensor")


def _interpreted(function: Callable) -> Callable:
    """A kernel as plain Python, for NUMBA_DISABLE_JIT=1.

    numba multiplies 32-bit integers in 64 bits, and NumPy does not. A kernel that relies on that
    must stop, since it would otherwise return a wrong number.
    """

    @wraps(function)
    def kernel(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore", over="raise"):
            return function(*arguments, **keywords)

    return kernel


def _supervise(kernel_cache: Any) -> None:
    """numba compiles whatever its cache does not hold, which takes long enough to need a word.

    A full disk, or a damaged entry, only costs such a compilation.
    """
    load, save = kernel_cache.load_overload, kernel_cache.save_overload

    def load_or_announce(*arguments: Any) -> Any:
        found = None
        with contextlib.suppress(Exception):
            found = load(*arguments)
        if found is None and progress_is_shown():
            _announce_compilation(is_kept=kernel_cache.cache_path is not None)
        return found

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(Exception):
            save(*arguments)

    kernel_cache.load_overload, kernel_cache.save_overload = load_or_announce, save_if_possible


@cache  # so that it is said only once
def _announce_compilation(is_kept: bool) -> None:
    how_often = (
        "once, and later runs start without this wait"
        if is_kept
        else "in every run, until NUMBA_CACHE_DIR names a folder that is writable"
    )
    print_above_bars(f"rule54_mpo compiles its numerical code {how_often}.", sys.stderr)
