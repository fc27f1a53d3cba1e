"""The loop behind `evolve` and `track`: advance, measure, keep a checkpoint."""

import math
from collections.abc import Callable, Sequence

from .._tools.interrupts import interruptible, raise_if_interrupted, with_partial
from .._tools.progress import progress, report
from .._tools.threads import own_threads
from ..measurements.recording import Recording, take_snapshot
from ..methods import METHODS
from ..methods.forecasts import Forecast
from ..methods.settings import Settings
from ..methods.stand_in import measured_either_way
from ..results.evolved import EvolvedOperator, require_entropy
from ..results.tracked import Track
from ..storage.checkpoints import Checkpoint
from ..storage.file_format import Run
from .choosing import leaner_method, warn_if_hopeless
from .stepping import after_step, steps_ahead
from .times import is_later, is_same_time

_PREDICTABLE_CUTOFF = 1e-10  # a larger one drops so much on the way that the bond may stop growing


class OutOfMemory(MemoryError):
    """A run stopped because its next step would not have fitted.

    Attributes
    ----------
    partial
        The `Track`, `EvolvedOperator` or `Transport` up to the last finished step.
    """

    partial: Track | EvolvedOperator


def result_of(run: Run) -> Track | EvolvedOperator:
    """The object that the user receives."""
    return EvolvedOperator(run.settings, run.t, run.stored) if run.recording is None else Track(run)


@own_threads()
def run_to(
    settings: Settings,
    times: Sequence[float],
    recording: Recording | None,
    checkpoint: Checkpoint,
    saved: Run | None = None,
) -> Track | EvolvedOperator:
    """Run to the last of `times`, and measure at each of them if there is a `recording`.

    `saved` is what the checkpoint held.
    """
    try:
        with interruptible():
            run = _start(settings, times, recording)
    except MemoryError as error:
        raise MemoryError(_with_advice(error, settings)) from None
    except KeyboardInterrupt as interrupt:
        if METHODS[settings.method].takes_steps:
            raise
        # Such a method starts by building the first of the times, which may take long.
        raise with_partial(interrupt, result_of(_start(settings, [0], recording))) from None
    warn_if_hopeless(settings, times[-1])
    check_forecast = _forecasting(run, times[-1])
    if saved:
        checkpoint.require_same(saved, settings, recording)
        run = _resumed(saved, run, times, checkpoint)
    marks, ahead = set(times), list(steps_ahead(run, times))
    try:
        try:
            with interruptible():
                if run.t in marks and not run.snapshots:
                    run = with_snapshot(run)
                report(result_of(run))
                for step in progress(ahead, f"evolving {settings.operator.name}"):
                    check_forecast(run)
                    new = after_step(run, step)
                    run = with_snapshot(new) if new.t in marks and new.t != run.t else new
                    checkpoint.update(run)
                    report(result_of(run))
                    raise_if_interrupted()
        finally:
            checkpoint.update(run, force=True)
    except (MemoryError, KeyboardInterrupt) as error:
        stopped = stopped_early(error, settings, run.t, checkpoint)
        raise with_partial(stopped, result_of(run)) from None
    return result_of(run)


def stopped_early(
    error: BaseException, settings: Settings, t: float, checkpoint: Checkpoint
) -> BaseException:
    """What to raise for a MemoryError or an interruption after the time t."""
    if isinstance(error, MemoryError):
        error = OutOfMemory(f"stopped after t={t:g}: {_with_advice(error, settings)}")
    if checkpoint.saved_time is not None:
        error.add_note(f"The run up to t={checkpoint.saved_time:g} is in {checkpoint.path}.")
    return error


def _forecasting(start: Run, last_time: float) -> Callable[[Run], None]:
    """A check for each step, which refuses a run as soon as its steps show that it cannot fit.

    Only Rule 54 is known to keep growing. In any other run, each step just checks for itself.
    """
    settings, method = start.settings, METHODS[start.settings.method]
    is_rule54 = settings.schedule.is_rule54 and settings.picture == "heisenberg"
    n_bytes, is_predictable = method.n_bytes, settings.cutoff <= _PREDICTABLE_CUTOFF
    if not (n_bytes and is_rule54 and is_predictable) or method.is_trivial(settings, 0):
        return lambda run: None
    operator, remedy = settings.operator, "use a smaller t, or truncate with max_bond"
    what = f"evolving {operator.name} to t={last_time}"
    forecast = Forecast(what, remedy, settings.schedule, int(abs(last_time)), len(operator.sites))
    if method.truncates:  # which it does to dense tensors
        forecast.bond_power, forecast.cutoff = 2, settings.cutoff

    def check(run: Run) -> None:
        stored, room = run.stored, math.inf
        if settings.max_bond:
            room = settings.max_bond / max(stored.stored_bond_sizes(stored.window))
        forecast.check(int(abs(run.t)), 2 * n_bytes(stored), room)  # A step holds two operators.

    check(start)
    return check


def _with_advice(error: MemoryError, settings: Settings) -> str:
    method = leaner_method(settings)
    return f"{error}, or use method={method!r}" if method else str(error)


def _start(settings: Settings, times: Sequence[float], recording: Recording | None) -> Run:
    method, cut = METHODS[settings.method], (recording or {}).get("spectrum")
    if has_entropies := cut is not None or "profiles" in (recording or {}):
        method.require_entropy_fits(settings, times)
    stored = method.start(settings, times, cut)
    if has_entropies:
        require_entropy(stored, settings)
    first_time = method.first_time(times)
    return Run(settings, first_time, stored, recording, planned_times=times)


def with_snapshot(run: Run) -> Run:
    if run.recording is None:
        return run
    t, recording = run.t, run.recording
    snapshot = measured_either_way(
        lambda stored: take_snapshot(stored, t, recording), run.stored, run.settings, t
    )
    return run._replace(snapshots=(*run.snapshots, snapshot))


def _resumed(saved: Run, fresh: Run, times: Sequence[float], checkpoint: Checkpoint) -> Run:
    """A run may resume from any file that it would itself have written, up to rounding."""
    settings = fresh.settings
    on_the_way = [fresh.t, *times, *(step.stop for step in steps_ahead(fresh, times))]
    can_jump = settings.schedule.starts_at_the_end or not METHODS[settings.method].takes_steps
    if can_jump and 0 <= saved.t * times[-1] <= times[-1] ** 2:
        on_the_way.append(saved.t)
    t = next((t for t in on_the_way if is_same_time(t, saved.t)), None)
    expected = [] if saved.recording is None else [t for t in times if not is_later(t, saved.t)]
    taken = [snapshot["t"] for snapshot in saved.snapshots]
    # A run that was stopped during its first measurement has none yet.
    expected = [] if saved.t == fresh.t and not taken else expected
    if (
        t is None
        or len(expected) != len(taken)
        or not all(map(is_same_time, expected, taken))
        # A window that is cut out of a background was fixed by the final time.
        or (settings.site_basis.edge_depth and saved.stored.sites != fresh.stored.sites)
    ):
        raise checkpoint.refusal(
            f"its steps, up to t={saved.t:g}, are not the start of this run to t={times[-1]:g}"
        )
    snapshots = [snapshot | {"t": t} for t, snapshot in zip(expected, saved.snapshots, strict=True)]
    # A run that stops short of the file's plan leaves the rest of that plan for later.
    rest = [later for later in saved.planned_times or () if later * times[-1] > 0]
    planned = [*times, *(later for later in rest if is_later(later, times[-1]))]
    run = fresh._replace(t=t, stored=saved.stored, snapshots=snapshots, planned_times=planned)
    following = next((later for later in times if is_later(later, t)), t)
    is_of_use = saved.unfinished and is_same_time(saved.unfinished.final_time, following)
    return run._replace(unfinished=saved.unfinished) if is_of_use else run
