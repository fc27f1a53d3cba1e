"""The layout of saved runs, which docs/file-format.md describes.

Files outlive releases. A change of layout raises FORMAT_VERSION, and `migrations` must then convert
every older layout; tests/data keeps files of each. A new model, method or measurement is no change
of layout: a release that does not know it refuses the file by that name.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._tools.trees import PLAIN, Codec, Tree, known, pack, record, unpack
from .._tools.warn import warn
from ..measurements.recording import MEASUREMENTS, Profile, Recording, Snapshot
from ..methods import METHODS
from ..methods.settings import Settings
from ..models.base import MODEL
from ..models.copies import KeptModel
from ..mpo.stored import StoredOperator
from ..operators.local import LocalOperator
from ..version import __version__
from .files import PathLike
from .hdf5 import read_tree, write_tree
from .layouts import stored_from_tree, stored_to_tree
from .migrations import upgraded
from .tables import is_csv

FORMAT_NAME = "rule54_mpo"
FORMAT_VERSION = 5

_PLAIN_SETTINGS = ("basis", "method", "length", "max_bond", "cutoff", "dt", "order", "picture")


class Unfinished(NamedTuple):
    """An operator on its way to the `final_time` of a drive. It is not yet O(t) at any time."""

    final_time: float
    elapsed: float
    stored: StoredOperator


_UNFINISHED = record(
    Unfinished, final_time=PLAIN, elapsed=PLAIN, stored=Codec(stored_to_tree, stored_from_tree)
)


class Run(NamedTuple):
    """All that a file holds. Without a recording it is one evolved operator."""

    settings: Settings
    t: float
    stored: StoredOperator
    recording: Recording | None = None
    snapshots: Sequence[Snapshot] = ()
    format_version: int = FORMAT_VERSION  # of the file that it was read from
    planned_times: Sequence[float] | None = None  # all that it was asked for, if that is known
    unfinished: Unfinished | None = None


def write_run(path: PathLike, run: Run) -> None:
    """Write the current format."""
    if is_csv(path):
        warn(f"{path} will be an HDF5 file, whatever its name; for a table, use Track.to_csv")
    tree = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "t": run.t,
        "parameters": {
            **parameters_tree(run.settings),
            "has_model": run.settings.kept_model is not None,
        },
        "operator": stored_to_tree(run.stored),
    }
    if run.planned_times is not None:
        tree["planned_times"] = np.array(run.planned_times)
    if run.unfinished:
        tree["unfinished"] = _UNFINISHED.to_tree(run.unfinished)
    if run.recording is not None:
        tree["recording"] = {
            name: MEASUREMENTS[name].codec.to_tree(argument)
            for name, argument in run.recording.items()
        }
        tree["steps"] = _steps_tree(run.snapshots)
    write_tree(path, tree)


def read_run(path: PathLike) -> Run:
    """Read a file of any format version so far."""
    tree = read_tree(path, FORMAT_NAME, FORMAT_VERSION)
    try:
        tree = upgraded(tree)
        run = Run(_settings(tree["parameters"]), tree["t"], stored_from_tree(tree["operator"]))
        run = run._replace(format_version=tree["format_version"])
        if "planned_times" in tree:
            run = run._replace(planned_times=tree["planned_times"].tolist())
        if "unfinished" in tree:
            run = run._replace(unfinished=_UNFINISHED.from_tree(tree["unfinished"]))
        if "recording" not in tree:
            return run
        recording = {
            name: known("measurement", name, MEASUREMENTS).codec.from_tree(saved)
            for name, saved in tree["recording"].items()
        }
    except ValueError as error:
        raise ValueError(f"cannot open {path}: {error}") from None
    return run._replace(recording=recording, snapshots=_snapshots(tree["steps"]))


def parameters_tree(settings: Settings) -> Tree:
    """The settings as plain values."""
    return {
        "operator": settings.operator.to_tree(),
        "model": MODEL.to_tree(settings.dynamics),
        **{name: getattr(settings, name) for name in _PLAIN_SETTINGS},
    }


def _settings(tree: Tree) -> Settings:
    known("method", tree["method"], METHODS)
    model = MODEL.from_tree(tree["model"])
    plain: dict[str, Any] = {name: tree.get(name) for name in _PLAIN_SETTINGS}
    operator = LocalOperator.from_tree(tree["operator"])
    return Settings(operator, KeptModel(model) if tree["has_model"] else None, **plain)


def _steps_tree(snapshots: Sequence[Snapshot]) -> Tree:
    # A column that was measured later may be missing at some times.
    first = snapshots[0] if snapshots else {}
    names = [name for name in first if all(name in row for row in snapshots)]
    return {name: _column_tree([snapshot[name] for snapshot in snapshots]) for name in names}


def _column_tree(column: list[Any]) -> Any:
    if isinstance(column[0], Profile):
        first, values, outside = zip(*column, strict=True)
        return {"first": np.array(first), "outside": np.array(outside), **pack(values)}
    return pack(column) if isinstance(column[0], np.ndarray) else np.array(column)


def _snapshots(tree: Tree) -> list[Snapshot]:
    columns = [_column(saved) for saved in tree.values()]
    return [dict(zip(tree, row, strict=True)) for row in zip(*columns, strict=True)]


def _column(saved: Any) -> list[Any]:
    if not isinstance(saved, dict):
        return saved.tolist()
    if "first" not in saved:
        return unpack(saved)
    return list(map(Profile, saved["first"].tolist(), unpack(saved), saved["outside"].tolist()))
