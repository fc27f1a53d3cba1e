"""Going on from a saved run, with the parameters that its file holds."""

from collections.abc import Sequence
from itertools import pairwise

from ..measurements.states import ProductState
from ..results.evolved import EvolvedOperator
from ..results.tracked import Track
from ..storage.checkpoints import Checkpoint
from ..storage.file_format import Run
from .running import result_of, run_to, with_snapshot
from .times import as_time, is_later, is_same_time, require_steps_fit, steps_between


def resume(file: Checkpoint, saved: Run, t: float | None) -> Track | EvolvedOperator:
    """Run on to t, or else to the last time that the `saved` run was asked for."""
    if t is None and saved.planned_times is None:
        raise ValueError(
            f"{file.path} has reached t={saved.t:g}, and does not say how far it was meant to go; "
            "give the last time too"
        )
    taken = [snapshot["t"] for snapshot in saved.snapshots]
    planned = saved.planned_times or taken or [saved.t]
    last = planned[-1] if t is None else as_time(t, saved.settings.dynamics)
    if last * saved.t < 0 or is_later(saved.t, last):
        raise ValueError(
            f"{file.path} has already reached t={saved.t:g}, from which t={last:g} does not lie "
            "ahead; give a later time"
        )
    if is_same_time(last, saved.t) and (
        saved.recording is None or (taken and is_same_time(last, taken[-1]))
    ):
        return result_of(saved)
    _require_known_state(file, saved)
    saved.settings.dynamics.until(last)  # which refuses a drive, since no file holds its functions
    require_steps_fit(saved.settings, last)
    if saved.recording is None:
        # An operator that was saved between two multiples of dt must pass through that time again.
        return run_to(saved.settings, [saved.t, last], None, file, saved)
    times = _times(planned, last, saved.settings.dt)
    if is_same_time(last, saved.t):  # the run was stopped between two of its times
        saved = with_snapshot(saved)
    return run_to(saved.settings, times, saved.recording, file, saved)


def _times(planned: Sequence[float], last: float, dt: float | None) -> list[float]:
    """The planned times before the `last`. Beyond them, a track of every step goes on so."""
    earlier = [t for t in planned if t * last >= 0 and is_later(last, t)]
    is_every_step = planned[0] == 0 and all(
        len(list(steps_between(start, stop, dt))) == 1 for start, stop in pairwise(planned)
    )
    if is_every_step and len(earlier) == len(planned):
        return [*earlier, *steps_between(earlier[-1], last, dt)]
    return [*earlier, last]


def _require_known_state(file: Checkpoint, saved: Run) -> None:
    state = (saved.recording or {}).get("expectation")
    if isinstance(state, ProductState) and not state.is_known_on(saved.settings.length):
        raise ValueError(
            f"{file.path} holds its state only on the sites that the run has reached; "
            "to resume it, repeat the original call or command with its state and this checkpoint"
        )
