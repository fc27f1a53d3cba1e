"""The times at which a run measures, and the steps between them."""

import math
import reprlib
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, cast

from .._tools.checks import as_integer, as_real
from .._tools.memory import require_room_for_steps
from .._tools.warn import warn
from ..methods.settings import Settings
from ..models.base import Model

_SAME_TIME = 1e-9  # in steps: times that are closer differ by rounding alone


def as_time(t: object, model: Model) -> float:
    """Any real number for a Hamiltonian, and an integer for a circuit."""
    if model.is_continuous:
        time = as_real("t", t)
    else:
        is_nearly_whole = isinstance(t, float) and math.isfinite(t) and is_same_time(t, round(t))
        time = as_integer("t", round(cast(float, t)) if is_nearly_whole else t)
    if time < 0 and model.why_not_backwards:
        raise ValueError(
            f"t={t} is negative, but {model} runs only forwards, since {model.why_not_backwards}; "
            "use a positive time"
        )
    return time


def is_same_time(first: float, second: float) -> bool:
    """Whether two times differ by rounding alone, as 3 * 0.1 and 0.3 do."""
    return math.isclose(first, second, rel_tol=1e-12)


def is_multiple(t: float, period: float | None) -> bool:
    """Whether a time is a whole number of periods. Without a period, only 0 is."""
    return abs(math.remainder(t, period)) <= _SAME_TIME * min(period, abs(t)) if period else t == 0


def is_later(t: float, than: float) -> bool:
    """Whether a time lies further from 0, by more than rounding."""
    return abs(t) > abs(than) and not is_same_time(t, than)


def as_times(times: Iterable[Any], model: Model) -> list[float]:
    """Check a list of times, which must lead away from 0."""
    given = [as_time(t, model) for t in times]
    distinct = given[:1] + [b for a, b in pairwise(given) if not is_same_time(a, b)]
    if not given or any(a * b < 0 or abs(b) <= abs(a) for a, b in pairwise(distinct)):
        raise ValueError(
            f"the times {reprlib.repr(given)} do not lead away from 0; pass one or more, all of "
            "one sign, in order of growing |t|, as sorted(times, key=abs) gives them"
        )
    if len(distinct) < len(given):
        warn(
            f"the list of times has repeats, so its {len(given)} entries give {len(distinct)} "
            "rows; read the times from the result, or pass np.unique(times)"
        )
    return distinct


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


def require_steps_fit(settings: Settings, t: float) -> None:
    require_room_for_steps(t, settings.dt or 1)
