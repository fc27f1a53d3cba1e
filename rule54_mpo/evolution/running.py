"""The loop behind `evolve` and `track`: advance, measure, keep a checkpoint."""

from collections.abc import Iterator, Sequence

from ..hdf5 import PathLike
from ..mpo.stored import StoredChain, StoredOperator
from ..progress import progress
from . import contraction, explicit
from .checkpoints import Checkpoint
from .evolved import EvolvedOperator, require_entropy
from .file_format import Run
from .settings import Settings, steps_between
from .snapshots import Recording, take_snapshot
from .tracked import Track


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
    progbar: bool | None,
    checkpoint_path: PathLike | None,
) -> Track | EvolvedOperator:
    """Run to the last of `times`, and measure at each of them if there is a `recording`."""
    checkpoint = Checkpoint(checkpoint_path)
    run = _start(settings, times, recording)
    if saved := checkpoint.resume(settings, recording):
        _require_on_the_way(saved, run, times, checkpoint)
        run = saved
    marks = set(times)
    remaining = sum(1 for t in _stops(settings, times) if abs(t) > abs(run.t))
    stops = (t for t in _stops(settings, times) if abs(t) > abs(run.t))
    try:
        if run.t in marks and not run.snapshots:
            run = _measured(run, progbar)
        for t in progress(stops, progbar, f"evolving {settings.operator.name}", remaining):
            moved = run._replace(t=t, stored=_advance(run, t))
            run = _measured(moved, progbar) if t in marks else moved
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
    if settings.method == "explicit":
        explicit.require_covered(
            settings, int(times[-1]), None if recording is None else recording.cut
        )
        stored = explicit.build(settings, 0)
    else:
        stored = contraction.start(settings, times[-1])
    if recording is not None:
        require_entropy(stored.is_zero, settings)
    return Run(settings, 0 * abs(times[-1]), stored, recording)


def _stops(settings: Settings, times: Sequence[float]) -> Iterator[float]:
    """The end of every step. The explicit tensors need no steps in between."""
    if settings.method == "explicit":
        yield from times
    else:
        for start, stop in zip([0, *times], times, strict=False):
            yield from steps_between(start, stop, settings.dt)


def _advance(run: Run, t: float) -> StoredOperator:
    if run.settings.method == "explicit":
        return explicit.build(run.settings, int(t))
    assert isinstance(run.stored, StoredChain)
    return contraction.step(run.stored, run.settings, t - run.t)


def _measured(run: Run, progbar: bool | None) -> Run:
    if run.recording is None:
        return run
    snapshot = take_snapshot(run.stored, run.t, run.recording, progbar)
    return run._replace(snapshots=(*run.snapshots, snapshot))


def _require_on_the_way(
    saved: Run, fresh: Run, times: Sequence[float], checkpoint: Checkpoint
) -> None:
    """A run may resume from any file that it would itself have written."""
    passed = [] if saved.recording is None else [t for t in times if abs(t) <= abs(saved.t)]
    if (
        (saved.t != 0 and saved.t not in _stops(saved.settings, times))
        or passed != [snapshot.t for snapshot in saved.snapshots]
        # The soliton basis fixes its window by the final time.
        or (saved.settings.basis == "soliton" and saved.stored.sites != fresh.stored.sites)
    ):
        raise checkpoint.refusal(
            f"its steps, up to t={saved.t:g}, are not the start of this run to t={times[-1]:g}"
        )
