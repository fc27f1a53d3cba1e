"""Checkpoints: ordinary saved files that a run keeps up to date and can resume from."""

import time
from typing import Any

from .._tools.interrupts import uninterrupted
from .._tools.trees import Tree, same_values
from .._tools.warn import warn
from ..measurements.recording import MEASUREMENTS, Recording
from ..methods.settings import Settings
from .file_format import Run, parameters_tree, read_run, write_run
from .files import PathLike, writable_path

_WORK_PER_WRITE = 10  # so that writing takes about a tenth of the time at most


class Checkpoint:
    """The file at `path`. With `path=None`, nothing is read or written."""

    def __init__(self, path: PathLike | None) -> None:
        self.path = None if path is None else writable_path(path)
        self._next_write = time.monotonic()
        self._written: tuple | None = None  # see `_progress_of`
        self._has_warned = False

    def read(self) -> Run | None:
        """The saved run, if there is one. An empty file, as `mktemp` leaves it, holds none."""
        if self.path is None or not self.path.exists() or not self.path.stat().st_size:
            return None
        try:
            saved = read_run(self.path)
        except ValueError as error:
            raise ValueError(f"{error}. To start afresh, name another checkpoint file") from None
        self._written = _progress_of(saved)
        return saved

    def require_same(self, saved: Run, settings: Settings, recording: Recording | None) -> None:
        """Refuse a saved run with other parameters."""
        theirs, ours = _identity(saved.settings, saved.recording), _identity(settings, recording)
        if settings.operator.agrees_with(saved.settings.operator):
            del ours["operator"]
        for name in ours:
            # The samples of a drive depend on the last time, and are compared below.
            if not same_values(theirs[name], ours[name], ignored="samples"):
                raise self._mismatch(name, theirs[name], ours[name])
        drive, saved_drive = settings.dynamics.drive, saved.settings.dynamics.drive
        if drive and saved_drive and (t := drive.first_difference(saved_drive)):
            raise self.refusal(f"it has another drive, which differs from this one at t={t:.6g}")
        theirs, ours = saved.recording or {}, recording or {}
        for name in ours | theirs:
            if name not in ours or not MEASUREMENTS[name].agrees(ours[name], theirs.get(name)):
                keyword = MEASUREMENTS[name].keyword or f"measure[{name!r}]"
                raise self._mismatch(keyword, theirs.get(name), ours.get(name))

    def _mismatch(self, name: str, theirs: Any, ours: Any) -> ValueError:
        if _label(theirs) == _label(ours):
            return self.refusal(f"it has another {name}")
        return self.refusal(
            f"it has {name}={_label(theirs)} and this run has another, {name}={_label(ours)}"
        )

    @property
    def saved_time(self) -> float | None:
        """The time of the run that the file holds."""
        return None if self._written is None else self._written[0]

    def refusal(self, reason: str) -> ValueError:
        """The error for a file that belongs to another run."""
        return ValueError(
            f"cannot resume from {self.path}: {reason}; "
            "repeat the original parameters, or name another checkpoint file"
        )

    def update(self, run: Run, force: bool = False) -> None:
        """Write the run if enough work has been done since the last write."""
        start, state = time.monotonic(), _progress_of(run)
        if self.path is None or state == self._written or (start < self._next_write and not force):
            return
        with uninterrupted():
            try:
                write_run(self.path, run)
                self._written, self._has_warned = state, False
            except Exception as error:  # whatever it was, it must not cost the run itself
                if not self._has_warned:
                    warn(f"could not update the checkpoint {self.path}: {error}; the run goes on")
                self._has_warned = True
        self._next_write = start + (1 + _WORK_PER_WRITE) * (time.monotonic() - start)


def _progress_of(run: Run) -> tuple:
    """Its time comes first. With time doubling, the last measurement is later than the operator."""
    t = max([run.t, *(row["t"] for row in run.snapshots[-1:])], key=abs)
    return t, len(run.snapshots), run.unfinished and run.unfinished[:2]


def _identity(settings: Settings, recording: Recording | None) -> Tree:
    function = (
        "evolve" if recording is None else "transport" if "transport" in recording else "track"
    )
    return {**parameters_tree(settings), "function": function}


def _label(value: Any) -> str:
    if isinstance(value, dict):
        return value["name"]
    value = getattr(value, "probing", value)
    is_plain = isinstance(value, str | int | float | None)
    return repr(value) if is_plain else value.probe.name if hasattr(value, "probe") else "<given>"
