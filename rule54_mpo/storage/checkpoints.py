"""Checkpoints: ordinary saved files that a run keeps up to date and can resume from."""

import time
import warnings
from typing import Any

import numpy as np

from .._tools.trees import Tree
from ..measurements.recording import Recording
from ..methods.settings import Settings
from .file_format import Run, parameters_tree, read_run, recording_tree, write_run
from .hdf5 import PathLike, writable_path

_WORK_PER_WRITE = 10  # so that writing takes about a tenth of the time at most
_KEYWORDS = {"spectrum": "cut", "correlation": "probe"}  # of `track`, for these measurements


class Checkpoint:
    """The file at `path`. With `path=None`, nothing is read or written."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else writable_path(path)
        self._next_write = time.monotonic()
        self._written: Run | None = None

    def resume(self, settings: Settings, recording: Recording | None) -> Run | None:
        """The saved run, if there is one. A run with other parameters is refused."""
        if self._path is None or not self._path.exists():
            return None
        saved = read_run(self._path)
        theirs = _identity(saved.settings, saved.recording)
        ours = _identity(settings, recording)
        for name in ours | theirs:
            if not _same(theirs.get(name), ours.get(name)):
                keyword = _KEYWORDS.get(name, name)
                raise self.refusal(
                    f"it has {keyword}={_label(theirs.get(name))} and this run has another, "
                    f"{keyword}={_label(ours.get(name))}"
                )
        self._written = saved._replace(settings=settings, recording=recording)
        return self._written

    def refusal(self, reason: str) -> ValueError:
        """The error for a file that belongs to another run."""
        return ValueError(
            f"cannot resume from {self._path}: {reason}; "
            "repeat the original parameters, or name another checkpoint file"
        )

    def update(self, run: Run, force: bool = False) -> None:
        """Write the run if enough work has been done since the last write."""
        start = time.monotonic()
        if self._path is None or run is self._written or (start < self._next_write and not force):
            return
        try:
            write_run(self._path, run)
            self._written = run
        except OSError as error:  # a full disk must not cost the run itself
            warnings.warn(f"could not update the checkpoint {self._path}: {error}", stacklevel=4)
        self._next_write = start + (1 + _WORK_PER_WRITE) * (time.monotonic() - start)


def _identity(settings: Settings, recording: Recording | None) -> Tree:
    function = "evolve" if recording is None else "track"
    return {**parameters_tree(settings), "function": function, **recording_tree(recording or {})}


def _same(first: Any, second: Any) -> bool:
    """Compare by value. Names are only labels."""
    if isinstance(first, dict) and isinstance(second, dict):
        keys = first.keys() - {"name"}
        return keys == second.keys() - {"name"} and all(_same(first[k], second[k]) for k in keys)
    return np.array_equal(first, second)


def _label(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return str(value.tolist())
    return value["name"] if isinstance(value, dict) else repr(value)
