"""What the benchmarks share: measuring in a fresh process, and the unit of time."""

import contextlib
import multiprocessing
import os
import platform
import resource
import signal
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from peers import plain_quimb

import rule54_mpo as r54
from rule54_mpo._tools.progress import reporting_to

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
    function: Callable[..., Any],
    *args: Any,
    warm_up: tuple | None = None,
    threads: int | None = 1,
    time_limit: float = 0,
) -> Measurement:
    """Time `function(*args)` in a new process, after `function(*warm_up)` has loaded the code.

    With `threads=None`, no thread count is set. After a `time_limit`, the result is None.
    """
    for variable in THREAD_VARIABLES:
        os.environ.pop(variable, None)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)) if threads else {})
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, args, warm_up, time_limit).result()


def _time_out(*_: object) -> None:
    raise TimeoutError


def _timed(
    function: Callable[..., Any], args: tuple, warm_up: tuple | None, time_limit: float
) -> Measurement:
    if warm_up is not None:
        function(*warm_up)
    signal.signal(signal.SIGALRM, _time_out)
    signal.setitimer(signal.ITIMER_REAL, time_limit)
    start, result = time.perf_counter(), None
    with contextlib.suppress(TimeoutError):
        result = function(*args)
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Measurement(result, seconds, peak / 2**30)


def ranks_within(op: object, t: int, seconds: float, model: object = None) -> list[int]:
    """The exact ranks up to `t`, or up to the first step that ends after `seconds`."""
    deadline = time.perf_counter() + seconds

    def stop_if_late(ranks: list[int]) -> None:
        if time.perf_counter() > deadline:
            raise TimeoutError(ranks)

    try:
        with reporting_to(stop_if_late):
            return r54.exact_bond_dimensions(op, t, model=model, progbar=False)
    except TimeoutError as late:
        return late.args[0]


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
