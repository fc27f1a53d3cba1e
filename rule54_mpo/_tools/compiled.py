"""numba, with a cache that is used where it works and never stops a run."""

import contextlib
import importlib
import os
from collections.abc import Callable
from functools import cache
from typing import Any


def compiled(function: Callable) -> Any:
    """Compile a kernel. Dividing by zero is not checked for."""
    import numba

    kernel = numba.njit(error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        kernel.enable_caching()
        _forgive_failures(kernel._cache)
    return kernel


@cache
def quimb_tensor() -> Any:
    """The module `quimb.tensor`, whose import fails too if it cannot cache its kernels."""
    try:
        return importlib.import_module("quimb.tensor")
    except RuntimeError:
        os.environ["QUIMB_NUMBA_CACHE"] = "False"
        return importlib.import_module("quimb.tensor")


def _forgive_failures(kernel_cache: Any) -> None:
    """A full disk, or a damaged entry, then only costs a compilation."""

    def forgiving(action: Callable) -> Callable:
        def attempt(*arguments: Any) -> Any:
            with contextlib.suppress(Exception):
                return action(*arguments)

        return attempt

    for name in ("load_overload", "save_overload"):
        setattr(kernel_cache, name, forgiving(getattr(kernel_cache, name)))
