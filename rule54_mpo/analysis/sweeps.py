"""Many runs at once, on any executor."""

import re
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Number
from typing import Any

from .._tools.checks import as_flag, is_list
from .._tools.interrupts import with_partial
from .._tools.progress import progress, showing_progress
from .._tools.threads import own_threads
from .._tools.warn import collecting_warnings, warn
from ..evolution.api import evolve
from ..models.base import Model
from ..operators.reading import OperatorLike
from ..results.evolved import EvolvedOperator


@dataclass(frozen=True)
class SweepPoint:
    """One point of a `sweep`. If it failed, `error` says why and the measurements are None."""

    op: OperatorLike
    t: float
    model: Model | None
    max_bond: int | None
    bond_dimension: int | None = None
    entropy: float | None = None
    discarded_weight: float | None = None
    error: str | None = None
    result: EvolvedOperator | None = field(default=None, repr=False)


def sweep(
    ops: OperatorLike | Iterable[OperatorLike],
    times: float | Iterable[float],
    *,
    models: Model | Iterable[Model | None] | None = None,
    max_bonds: int | Iterable[int | None] | None = None,
    executor: Executor | None = None,
    cut: float = 0,
    keep_results: bool = False,
    basis: str = "qubit",
    method: str | None = None,
    length: int | None = None,
    cutoff: float | None = None,
    dt: float | None = None,
    order: int | None = None,
    picture: str = "heisenberg",
    progbar: bool | None = None,
) -> list[SweepPoint]:
    """`evolve` every combination, and measure it at `cut`. The last axis varies fastest.

    A point that fails records its error and leaves the others alone. A `ProcessPoolExecutor` that
    loses a worker, though, fails every point that had not finished. After Ctrl-C, the finished
    points are in the error's attribute `partial`.

    Parameters
    ----------
    ops, times, models, max_bonds
        The axes. Each is a list, or a single value. None among the models is Rule 54.
    executor
        Any `concurrent.futures` executor, such as Dask's `client.get_executor()`. By default the
        points run here, in turn. The workers of a `ProcessPoolExecutor` share out the threads, and
        other workers use one each.
    keep_results
        Whether each point brings back its `EvolvedOperator`, which can be large.

    The other parameters are those of `evolve`. `dt` and `order` go to the Hamiltonians alone.

    Examples
    --------
    >>> [point.bond_dimension for point in sweep(["Z", "S-"], [2, 3])]
    [6, 10, 10, 22]
    """
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor={executor!r} is not a concurrent.futures executor; "
            "for a Dask client, pass client.get_executor()"
        )
    axes = (_operator_axis(ops), _axis(times), _axis(models), _axis(max_bonds))
    points = [SweepPoint(*values) for values in product(*axes)]
    options = {
        "basis": basis,
        "method": method,
        "length": length,
        "cutoff": cutoff,
        "picture": picture,
    }
    keep, n_workers = as_flag("keep_results", keep_results), _count_workers(executor, len(points))
    arguments = (options, {"dt": dt, "order": order}, cut, keep, n_workers)
    if (dt, order) != (None, None) and not any(map(_is_continuous, axes[2])):
        warn(f"dt={dt} and order={order} go to Hamiltonians, but this sweep has none")
    done: list[tuple[SweepPoint, list[str]]] = []
    futures: list[Future] = []
    # Workers that are threads share this process's BLAS, which must stay limited until all end.
    limited = nullcontext() if isinstance(executor, ProcessPoolExecutor) else own_threads()
    try:
        with limited, showing_progress(progbar):
            futures += [_submit(executor, point, arguments) for point in points if executor]
            for index, point in enumerate(progress(points, "sweep")):
                done.append(_collect(point, futures[index]) if futures else _run(point, *arguments))
    except KeyboardInterrupt as interrupt:
        later = [
            f.result()
            for f in futures[len(done) :]
            if f.done() and not f.cancelled() and not f.exception()
        ]
        raise with_partial(interrupt, [point for point, _ in done + later]) from None
    finally:
        for future in futures:
            future.cancel()
    _pass_on([message for _, messages in done for message in messages])
    return [point for point, _ in done]


def _count_workers(executor: Executor | None, n_points: int) -> int:
    """How many points share the cores. If the executor does not tell, each gets one thread."""
    if executor is None:
        return 1
    return (
        min(n_points, n_workers)
        if (n_workers := vars(executor).get("_max_workers"))
        else sys.maxsize
    )


def _pass_on(messages: list[str]) -> None:
    """A worker's warnings would never reach the user. Those with one remedy are given once."""
    by_remedy = defaultdict(list)
    for message in messages:
        by_remedy[re.sub(r"\d", "", message.rpartition(";")[2])].append(message)
    for first, *others in by_remedy.values():
        left_out = f" ({len(others)} more like it from this sweep are left out)" if others else ""
        warn(first + left_out)


def _is_continuous(model: object) -> bool:
    return isinstance(model, Model) and model.is_continuous


def _axis(values: Any) -> list[Any]:
    return list(values) if is_list(values) else [values]


def _operator_axis(ops: Any) -> list[Any]:
    """A bare matrix is one operator, not a list of its rows, and so is the vector of a state."""
    items = _axis(ops)
    if all(isinstance(item, Number) for item in items) and len(items) > 1:
        return [ops]
    rows = [_axis(item) for item in items]
    is_matrix = rows and all(len(row) == len(rows) > 1 and not is_list(row[0]) for row in rows)
    return [ops] if is_matrix or getattr(ops, "ndim", None) == 2 else items


def _run(
    point: SweepPoint,
    options: dict[str, Any],
    trotter: dict[str, Any],
    cut: float,
    keep: bool,
    n_workers: int,
) -> tuple[SweepPoint, list[str]]:
    """The measured point, and its warnings."""
    if _is_continuous(point.model):
        options = options | trotter
    with collecting_warnings() as messages, own_threads(n_workers):
        try:
            result = evolve(
                point.op,
                point.t,
                model=point.model,
                max_bond=point.max_bond,
                progbar=False,
                **options,
            )
            point = replace(
                point,
                bond_dimension=result.bond_dimension(cut),
                entropy=result.entropy(cut),
                discarded_weight=result.discarded_weight,
                result=result if keep else None,
            )
        except Exception as error:
            point = _failed(point, error)
    return point, messages


def _submit(executor: Executor, point: SweepPoint, arguments: tuple) -> Future:
    try:
        return executor.submit(_run, point, *arguments)
    except Exception as error:  # a pool whose worker has died takes no more
        future: Future = Future()
        future.set_exception(error)
        return future


def _collect(point: SweepPoint, future: Future) -> tuple[SweepPoint, list[str]]:
    try:
        return future.result()
    except BrokenExecutor as error:
        return _failed(point, error), [
            "a worker died, perhaps for lack of memory, and its pool failed every unfinished "
            "point; the finished ones are kept, so sweep those with an error on a new executor"
        ]
    except Exception as error:  # the point could not be sent
        return _failed(point, error), []


def _failed(point: SweepPoint, error: Exception) -> SweepPoint:
    return replace(point, error="".join(traceback.format_exception_only(error)).strip())
