"""How the command prints a run. Each row appears as soon as it is known."""

import argparse
import math
import sys

import numpy as np

from .._tools.display import csv_table
from .._tools.progress import print_above_bars
from ..methods import METHODS
from ..mpo.spectra import entropy
from ..results.tables import Columns, for_people
from ..results.tracked import (
    Track,
    cone_table,
    has_bounds,
    recording_of,
    resolved_steps,
    spoilt_trace,
)

# Later rows are unknown, so the columns have fixed widths.
_WIDTHS = {"t": 6, "site": 6, "bond_dimension": 0, "exact_rank": 0, "discarded_weight": 0}
_NUMBER_WIDTH = 13
# Up to here a step takes a moment. Its cost goes as the cube of the bond dimension.
_CHEAP_BOND = 256


class Printer:
    """With `as_csv`, only data goes to standard output."""

    def __init__(self, as_csv: bool) -> None:
        self._as_csv, self._has_begun = as_csv, False

    def add(self, columns: Columns, title: str = "", is_bound: bool = False) -> None:
        """Print more rows. The first come below the title and the headings."""
        if not columns["t"]:
            return
        is_first, self._has_begun = not self._has_begun, True
        if self._as_csv:
            print_above_bars(csv_table(columns, with_header=is_first))
            return
        header, rows = for_people(columns, is_bound)
        widths = [
            max(_WIDTHS.get(name, _NUMBER_WIDTH), len(heading))
            for name, heading in zip(columns, header, strict=True)
        ]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in [header] * is_first + rows]
        print_above_bars("\n".join([title, *lines] if is_first and title else lines))

    def note(self, text: object) -> None:
        print(text, file=sys.stderr if self._as_csv else sys.stdout)


def table_of(run: Track, args: argparse.Namespace) -> Columns:
    """The columns that `--renyi`, `--charge` and `--cone` ask for."""
    if args.cone:
        return cone_table(run)
    columns = run.to_dict(args.renyi)
    for charge in args.charge:
        sectors = [run.schmidt_weights(t, charge) for t in run.times]
        columns[f"weight_{charge:g}"] = [float(weights.sum()) for weights in sectors]
        columns[f"entropy_{charge:g}"] = [
            entropy(weights / weights.sum()) if len(weights) else math.nan for weights in sectors
        ]
    return columns


def advice_on_growth(run: Track, last_time: float) -> str | None:
    """A suggestion of --max-bond, once a large bond has kept doubling in each unit of time."""
    if run.cut is None or run.settings.max_bond or not METHODS[run.settings.method].truncates:
        return None
    times, bonds = np.abs(run.times[-3:]), run.bond_dimensions[-3:]
    if len(bonds) < 3 or bonds[-1] < _CHEAP_BOND:
        return None
    if times[-1] >= abs(last_time) or (np.diff(np.log2(bonds)) < np.diff(times)).any():
        return None
    return (
        f"the bond dimension keeps multiplying ({', '.join(map(str, bonds))}), so each step will "
        f"take much longer than the last; --max-bond {_CHEAP_BOND} would cap it, and report the "
        "weight that is discarded"
    )


def notes_on(run: Track, with_verdict: bool = True) -> list[str]:
    notes = []
    if run.reliable_until() != run.times[-1]:
        what = "values" if run.cut is None else "entropy"
        notes.append(f"Truncation makes the {what} unreliable after t={run.reliable_until():g}.")
    if message := spoilt_trace(run):
        notes.append(f"{message[0].upper()}{message[1:]}.")
    if (probing := recording_of(run).get("otoc")) and 0 not in probing.shifts(probing.probe.sites):
        notes.append("Where the probe sticks out of the chain, its values are nan.")
    if "local_expectation" in recording_of(run):
        notes.append("The mean of the probe, tr(ρ B)/tr ρ, is the column local_expectation.")
    elif probing and "trace_error" in recording_of(run):
        notes.append(
            "The correlation is tr(ρ B)/d^L. An earlier release began this run, and did not save "
            "the mean of the probe; a new run in a new file gives it as local_expectation."
        )
    if has_bounds(run):
        notes.append("The bond dimension is an upper bound on the rank; --ranks gives the rank.")
    if with_verdict and run.cut is not None and not run.settings.dynamics.is_continuous:
        notes.append(str(run.growth()))
        if resolved_steps(run) < len(run.times):
            notes.append("The verdict leaves out the steps whose rank was truncated.")
    return notes
