"""What the benchmarks share: measuring in a fresh process, and the unit of time."""

import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from peers import plain_quimb

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


class Measurement(NamedTuple):
    result: Any
    seconds: float  # wall time, without imports and warm-up
    peak_gib: float  # resident memory of the whole process


def measure(
    function: Callable[..., Any], *args: Any, warm_up: tuple | None = None, threads: int = 1
) -> Measurement:
    """Time `function(*args)` in a new process, after `function(*warm_up)` has loaded the code."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, args, warm_up).result()


def _timed(function: Callable[..., Any], args: tuple, warm_up: tuple | None) -> Measurement:
    if warm_up is not None:
        function(*warm_up)
    start = time.perf_counter()
    result = function(*args)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Measurement(result, seconds, peak / 2**30)


def baseline(name: str = "S-", t: int = 10) -> Measurement:
    """Plain quimb, measured. With the defaults, its time is the benchmarks' unit."""
    return measure(plain_quimb, name, t, warm_up=(name, 2))


def against_target(speed_up: float, target: float) -> str:
    verdict = "met" if speed_up >= target else "MISSED"
    return f"{speed_up:.1f} times as fast; target {target}: {verdict}"


def growth_exponent(times: Sequence[float], costs: Sequence[float]) -> float:
    """The slope of ln(cost) against ln(t)."""
    return float(np.polyfit(np.log(times), np.log(costs), 1)[0])


def describe_machine() -> str:
    from threadpoolctl import threadpool_info

    kernels = {
        f"{pool['internal_api']} {pool.get('architecture', '')}" for pool in threadpool_info()
    }
    return (
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, {', '.join(sorted(kernels))}"
    )


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
