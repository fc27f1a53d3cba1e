"""The times at which a run measures, and the steps between them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

from .._tools.checks import as_integer, as_real
from ..methods import METHODS
from ..methods.settings import Settings

_SAME_TIME = 1e-9  # in steps: times that are closer differ by rounding alone


def stops(settings: Settings, times: Sequence[float]) -> Iterator[float]:
    """The end of every step on the way through `times`."""
    if not METHODS[settings.method].takes_steps:
        yield from times
        return
    for start, stop in pairwise([0, *times]):
        yield from steps_between(start, stop, settings.dt)


def as_time(t: object, settings: Settings) -> float:
    """Any real number for a Hamiltonian, and an integer for a circuit."""
    return as_real("t", t) if settings.dynamics.is_continuous else as_integer("t", t)


def as_times(times: Iterable[Any], settings: Settings) -> list[float]:
    """Check a list of times, which must lead away from 0."""
    checked = [as_time(t, settings) for t in times]
    if not checked or any(a * b < 0 or abs(b) <= abs(a) for a, b in pairwise(checked)):
        raise ValueError(
            f"the times {checked} do not lead away from 0; pass one or more, all of one sign, "
            "in order of growing |t|"
        )
    return checked


def steps_between(start: float, stop: float, dt: float | None) -> Iterator[float]:
    """The end of each step from `start` on: the multiples of `dt` on the way, and then `stop`.

    >>> list(steps_between(0, -3, None)), list(steps_between(0.1, 0.35, 0.1))
    ([-1, -2, -3], [0.2, 0.3, 0.35])
    """
    size, sign = dt or 1, 1 if stop > 0 else -1
    first = math.floor(abs(start) / size + _SAME_TIME) + 1
    for count in range(first, math.ceil(abs(stop) / size - _SAME_TIME)):
        yield sign * (float(f"{count * size:.15g}") if dt else count)
    if stop != start:
        yield stop
