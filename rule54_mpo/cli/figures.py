"""Figures 1 and 2 of the paper, recomputed, with a chaotic chain for contrast."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import automaton, models, plots
from .._tools.lattice import chain_sites
from .._tools.progress import progress
from ..evolution.api import track
from ..results.tracked import Track, quietly
from ..storage.checkpoints import Checkpoint
from ..storage.files import PathLike, as_path
from ..storage.tables import stacked, write_csv


class Trotter(NamedTuple):
    last_time: float
    dt: float
    max_bond: int
    cutoff: float = 1e-8  # observed to move an entropy by 1e-4 against 1e-10, in far less time


class Effort(NamedTuple):
    """The last time of each run of Rule 54, and how far the Hamiltonians go."""

    rule54_diagonal: int
    rule54_raising: int
    rule54_profile: int
    xxz: Trotter
    spin_one: Trotter
    ising: Trotter
    keeps_checkpoints: bool = False


# With these steps, halving dt was observed to move an entropy by less than 1e-3.
QUICK = Effort(200, 32, 16, Trotter(10, 0.5, 128), Trotter(1.2, 0.1, 128), Trotter(5, 0.25, 128))
FULL = Effort(
    3000, 250, 32, Trotter(20, 0.5, 640), Trotter(2.2, 0.2, 3072, 1e-7), Trotter(6, 0.25, 384), True
)

_EXPLICIT_CUTOFF = 1e-7  # it leaves an entropy good to 1e-5
_LABELS = {"Sz": "$S^z$", "S+": "$S^+$", "Sz@0 Sz@1": "$S^zS^z$"}
_TITLES = {
    "rule54": "Rule 54",
    "xxz": "XXZ, delta = 0.4",
    "spin1": "Takhtajan-Babujian, spin 1",
    "ising": "Tilted Ising, chaotic",
}
# The paper's worked example: where the pair from the origin stands after five steps.
_EXAMPLE_TIME, _EXAMPLE_PAIR, _EXAMPLE_LENGTH = 5, [-5.5, 3.5], 25


class _Row(NamedTuple):
    title: str
    growth: list[Track]
    profile: Track


def write_figures(folder: PathLike, effort: Effort) -> Iterator[Path]:
    """Compute and write the pictures and their data, yielding each file's path."""
    target = as_path(folder)
    checkpoints = target / "checkpoints" if effort.keeps_checkpoints else None
    (checkpoints or target).mkdir(parents=True, exist_ok=True)
    yield from _figure_two(target)
    rows = [_row(name, effort, checkpoints) for name in progress(_TITLES, "Figure 1")]
    yield from _figure_one(target, rows)


def _row(name: str, effort: Effort, checkpoints: Path | None) -> _Row:
    def run(op: str, times: Any, purpose: str = "", **options: Any) -> Track:
        file_name = "_".join(filter(None, [name, re.sub(r"@\d| ", "", op), purpose]))
        path = checkpoints / f"{file_name}.h5" if checkpoints else None
        # A checkpoint that `resume` has taken further is drawn as far as it has come.
        saved = Checkpoint(path).read()
        if saved and saved.t > np.max(times):
            times = [snapshot["t"] for snapshot in saved.snapshots]
        return quietly(track(op, times, checkpoint=path, **options))

    if name == "rule54":
        lasts = {"Sz": effort.rule54_diagonal, "S+": effort.rule54_raising}
        times = {op: np.unique(np.geomspace(1, last, 13).round()) for op, last in lasts.items()}
        growth = [run(op, times[op], method="explicit", cutoff=_EXPLICIT_CUTOFF) for op in lasts]
        return _Row(_TITLES[name], growth, run("Sz", effort.rule54_profile, "profile"))
    model, ops, (last, dt, max_bond, cutoff) = {
        "xxz": (models.XXZ(0.4), list(_LABELS), effort.xxz),
        "spin1": (models.TakhtajanBabujian(), ["Sz"], effort.spin_one),
        "ising": (models.TiltedIsing(), ["Sz"], effort.ising),
    }[name]
    growth = [run(op, last, model=model, dt=dt, max_bond=max_bond, cutoff=cutoff) for op in ops]
    return _Row(_TITLES[name], growth, growth[0])


def _figure_one(target: Path, rows: list[_Row]) -> Iterator[Path]:
    growth = [
        {"model": row.title, "operator": run.settings.operator.name, **run.to_dict()}
        for row in rows
        for run in row.growth
    ]
    yield write_csv(target / "figure1_growth.csv", stacked(growth))
    profiles = [
        {
            "model": title,
            "t": t,
            "cut": list(run.cuts),
            "entropy": profile,
            "discarded_weight": lost,
        }
        for title, _, run in rows
        for t, profile, lost in zip(
            run.times, run.entropy_profiles.tolist(), run.discarded_weights, strict=True
        )
    ]
    yield write_csv(target / "figure1_profiles.csv", stacked(profiles))

    figure = Figure(figsize=(13, 9), layout="constrained")
    grid = figure.add_gridspec(3, len(rows))
    common = figure.add_subplot(grid[2, :])
    for column, row in enumerate(rows):
        above, below = (figure.add_subplot(grid[line, column]) for line in (0, 1))
        for run in row.growth:
            plots.entropy_growth(run, above, label=_LABELS[run.settings.operator.name])
        plots.entropy_profile(row.profile, below)
        plots.entropy_growth(row.profile, common, label=row.title)
        above.set_title(row.title)
        below.set_title("Profile of $S^z$", fontsize="medium")
        below.set_ylim(top=1.6 * row.profile.entropy_profiles.max())
    common.set(xscale="linear", xlim=(0, rows[1].profile.times[-1]), ylim=(0, None))
    common.set_title("$S^z$ in all four models, each in its own unit of time", fontsize="medium")
    yield _save(figure, target / "figure1.png")


def _figure_two(target: Path) -> Iterator[Path]:
    sites = chain_sites(_EXAMPLE_LENGTH)
    collision = np.isin(sites, (-7, -6, 6, 7)).astype(int)
    typical = _typical_configuration()
    without_pair = np.where(np.array(sites) == 0, 0, typical)

    figure = Figure(figsize=(11, 8.5), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    plots.spacetime(collision, _EXAMPLE_TIME, panels[0])
    plots.spacetime(typical, _EXAMPLE_TIME, panels[1])
    plots.ket_and_bra(typical, typical, _EXAMPLE_TIME, panels[2], folded=False)
    plots.ket_and_bra(typical, without_pair, _EXAMPLE_TIME, panels[3])
    titles = (
        "(a) Two solitons delay each other",
        "(b) A typical evolution",
        r"(c) Diagonal, $|010\rangle\langle 010|$: ket and bra agree",
        r"(d) Off-diagonal, $|010\rangle\langle 000|$, folded",
    )
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title, pad=20)
    yield _save(figure, target / "figure2.png")

    histories = {"collision": collision, "ket": typical, "off-diagonal bra": without_pair}
    bits = [
        {"history": name, "t": t, "site": list(sites), "bit": row}
        for name, start in histories.items()
        for t, row in enumerate(automaton.history(start, _EXAMPLE_TIME).tolist())
    ]
    yield write_csv(target / "figure2.csv", stacked(bits))


def _typical_configuration() -> np.ndarray:
    """The first of some random strings whose pair from the origin ends as in the paper."""
    middle = _EXAMPLE_LENGTH // 2
    strings = (np.random.default_rng(54).random((2000, _EXAMPLE_LENGTH)) < 0.3).astype(int)
    strings[:, middle - 1 : middle + 2] = 0, 1, 0
    paths = automaton.soliton_trajectories(strings, _EXAMPLE_TIME).positions
    return next(
        string
        for string, path in zip(strings, paths, strict=True)
        if sorted(path[-1, path[0] == 0]) == _EXAMPLE_PAIR
    )


def _save(figure: Figure, path: Path) -> Path:
    figure.savefig(path, dpi=110)
    return path
