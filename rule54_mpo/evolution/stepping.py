"""The steps of a run, from where it stands through its times.

Under a drive, O(t) = U(t)† O U(t) meets the last instant first. So the operator that has evolved
for a time s on its way to t is O(s) only if t - s is a whole number of periods. Otherwise it is
`Unfinished`, and a run that cannot go on from where it stands starts again from O(0).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ..methods import METHODS
from ..methods.settings import Settings
from ..storage.file_format import Run, Unfinished
from .times import is_later, is_multiple, is_same_time, steps_between


class TimeStep(NamedTuple):
    """One step, as the times for which the operator has evolved before it and after it."""

    start: float
    stop: float
    final_time: float | None = None  # if the step depends on it


def steps_ahead(run: Run, times: Sequence[float]) -> Iterator[TimeStep]:
    """The steps that are left, if the run is to pass through all these times."""
    settings, now = run.settings, run.t
    for t in times:
        if not is_later(t, now):
            continue
        if settings.schedule.starts_at_the_end:
            yield from _from_the_end(run, now, t)
        else:
            takes_steps = METHODS[settings.method].takes_steps
            stops = steps_between(now, t, settings.dt) if takes_steps else [t]
            yield from (TimeStep(*ends) for ends in pairwise([now, *stops]))
        now = t


def _from_the_end(run: Run, now: float, t: float) -> Iterator[TimeStep]:
    """The steps to t, which divide the drive at the multiples of dt, as for a state."""
    elapsed = now if _leads_to(run.settings, now, t) else 0.0
    if run.unfinished and is_same_time(run.unfinished.final_time, t):
        elapsed = run.unfinished.elapsed
    instants = [0, *steps_between(0, t - elapsed, run.settings.dt)]
    stops = [t - instant for instant in reversed(instants[:-1])]
    return (TimeStep(*ends, t) for ends in pairwise([elapsed, *stops]))


def _leads_to(settings: Settings, earlier: float, t: float) -> bool:
    """Whether O(earlier) lies on the way to O(t)."""
    assert settings.dynamics.drive
    return is_multiple(t - earlier, settings.dynamics.drive.period)


def after_step(run: Run, step: TimeStep) -> Run:
    """The run after one more step."""
    settings, method = run.settings, METHODS[run.settings.method]
    start, stop, final_time = step
    if final_time is None:
        return run._replace(t=stop, stored=method.advance(run.stored, settings, start, stop))
    if run.unfinished:
        stored = run.unfinished.stored
    else:
        stored = run.stored if start == run.t else method.start(settings, [final_time], None)
    stored = method.advance(stored, replace(settings, final_time=final_time), start, stop)
    if _leads_to(settings, stop, final_time) and is_later(stop, run.t):
        return run._replace(t=stop, stored=stored, unfinished=None)
    return run._replace(unfinished=Unfinished(final_time, stop, stored))
