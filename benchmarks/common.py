"""What the benchmarks share: measuring in a fresh process, and the plain-quimb baseline."""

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

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
BASELINE_MATRICES = {"Z": [[1.0, 0.0], [0.0, -1.0]], "S-": [[0.0, 0.0], [1.0, 0.0]]}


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


def plain_quimb(name: str, t: int) -> tuple[int, float]:
    """Rank and entropy at cut 0 from quimb alone: `apply`, then `compress`, on 4t+3 sites."""
    import quimb.tensor as qtn

    sites = range(-2 * t - 1, 2 * t + 2)
    matrices = [np.array(BASELINE_MATRICES[name]) if x == 0 else np.eye(2) for x in sites]
    operator = qtn.MPO_product_operator(matrices)
    layers = [_quimb_layer(sites, parity) for parity in (0, 1)]
    for _ in range(t):
        for layer in layers:
            operator = layer.apply(operator)
            operator.compress(cutoff=1e-12, cutoff_mode="rel")
            operator = operator.apply(layer)
            operator.compress(cutoff=1e-12, cutoff_mode="rel")
    weights = np.asarray(operator.singular_values(sites.index(1))) ** 2
    weights /= weights.sum()
    return len(weights), float(-weights @ np.log(weights))


def _quimb_layer(sites: range, parity: int) -> Any:
    """One layer of gates with bond dimension 2: each bond carries its control qubit."""
    import quimb.tensor as qtn

    arrays = []
    for x in sites:
        array = np.zeros((2, 2, 2, 2))
        for left, right, bit in np.ndindex(2, 2, 2):
            if x % 2 == parity:
                array[left, right, bit ^ (left | right), bit] = 1
            elif left == right == bit:
                array[left, right, bit, bit] = 1
        arrays.append(array)
    # A target at the end sees a frozen zero; a control there has nobody to tell.
    end = np.array([1.0, 0.0] if sites[0] % 2 == parity else [1.0, 1.0])
    arrays[0] = np.tensordot(end, arrays[0], (0, 0))
    arrays[-1] = np.tensordot(end, arrays[-1], (0, 1))
    return qtn.MatrixProductOperator(arrays)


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
