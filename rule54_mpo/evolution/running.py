"""The loop behind `evolve` and `track`: advance, measure, keep a checkpoint."""

from collections.abc import Sequence

from .._tools.progress import progress
from ..measurements.recording import Recording, take_snapshot
from ..methods import METHODS
from ..methods.settings import Settings
from ..results.evolved import EvolvedOperator, require_entropy
from ..results.tracked import Track
from ..storage.checkpoints import Checkpoint
from ..storage.file_format import Run
from ..storage.hdf5 import PathLike
from .times import stops


class OutOfMemory(MemoryError):
    """A run stopped because its next step would not have fitted.

    Attributes
    ----------
    partial
        The `Track` or `EvolvedOperator` up to the last finished step.
    """

    partial: Track | EvolvedOperator


def result_of(run: Run) -> Track | EvolvedOperator:
    """The object that the user receives."""
    final = EvolvedOperator(run.settings, run.t, run.stored)
    return final if run.recording is None else Track(final, run.recording, run.snapshots)


def run_to(
    settings: Settings,
    times: Sequence[float],
    recording: Recording | None,
    checkpoint_path: PathLike | None,
) -> Track | EvolvedOperator:
    """Run to the last of `times`, and measure at each of them if there is a `recording`."""
    checkpoint = Checkpoint(checkpoint_path)
    run = _start(settings, times, recording)
    if saved := checkpoint.resume(settings, recording):
        _require_on_the_way(saved, run, times, checkpoint)
        run = saved
    marks = set(times)
    remaining = sum(1 for t in stops(settings, times) if abs(t) > abs(run.t))
    ahead = (t for t in stops(settings, times) if abs(t) > abs(run.t))
    try:
        if run.t in marks and not run.snapshots:
            run = _measured(run)
        for t in progress(ahead, f"evolving {settings.operator.name}", remaining):
            moved = run._replace(
                t=t, stored=METHODS[settings.method].advance(run.stored, settings, run.t, t)
            )
            run = _measured(moved) if t in marks else moved
            checkpoint.update(run)
    except MemoryError as error:
        stopped = OutOfMemory(f"stopped after t={run.t:g}: {error}")
        stopped.add_note("The result so far is in this error's attribute `partial`.")
        stopped.partial = result_of(run)
        raise stopped from None
    finally:
        checkpoint.update(run, force=True)
    return result_of(run)


def _start(settings: Settings, times: Sequence[float], recording: Recording | None) -> Run:
    cut = None if recording is None else recording["spectrum"]
    stored = METHODS[settings.method].start(settings, times[-1], cut)
    if recording is not None:
        require_entropy(stored, settings)
    return Run(settings, 0 * abs(times[-1]), stored, recording)


def _measured(run: Run) -> Run:
    if run.recording is None:
        return run
    snapshot = take_snapshot(run.stored, run.t, run.recording)
    return run._replace(snapshots=(*run.snapshots, snapshot))


def _require_on_the_way(
    saved: Run, fresh: Run, times: Sequence[float], checkpoint: Checkpoint
) -> None:
    """A run may resume from any file that it would itself have written."""
    passed = [] if saved.recording is None else [t for t in times if abs(t) <= abs(saved.t)]
    if (
        (saved.t != 0 and saved.t not in stops(saved.settings, times))
        or passed != [snapshot["t"] for snapshot in saved.snapshots]
        # A window that is cut out of a background was fixed by the final time.
        or (saved.settings.dynamics.edge_depth and saved.stored.sites != fresh.stored.sites)
    ):
        raise checkpoint.refusal(
            f"its steps, up to t={saved.t:g}, are not the start of this run to t={times[-1]:g}"
        )
