"""What the command does. Each row is printed as soon as it is known."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._tools.display import csv_table
from .._tools.interrupts import uninterrupted
from .._tools.progress import print_above_bars, reporting_to
from ..evolution.api import track
from ..growth.fit import fit_growth
from ..methods.exact.ranks import exact_bond_dimensions
from ..results.tracked import (
    COLUMNS,
    Track,
    cells,
    headings,
    quietly,
    records,
    resolved_steps,
    steps_before_the_ends,
)
from ..results.wording import bond_is_bound
from ..storage.files import writable_path
from ..storage.tables import is_csv, write_csv
from .inputs import read_model, read_operator

_TRACK_OPTIONS = (
    "cut",
    "basis",
    "method",
    "length",
    "max_bond",
    "cutoff",
    "dt",
    "order",
    "checkpoint",
)
_NOT_FOR_EXACT = ("max_bond", "cutoff", "hamiltonian", "gate", "delta", "dt", "order", "checkpoint")
_RANK_COLUMNS = ("t", "exact_rank")


def act(args: argparse.Namespace) -> None:
    (_draw_figures if args.figures else _print_ranks if args.exact else _print_run)(args)


class _Table:
    """Prints rows as they come. Its columns have fixed widths, as later rows are unknown."""

    def __init__(self, as_csv: bool, widths: Sequence[int]) -> None:
        self._as_csv, self._widths = as_csv, widths
        self.n_rows = 0
        self.notes = sys.stderr if as_csv else sys.stdout

    def extend(self, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        is_first = self.n_rows == 0 and len(rows) > 0
        self.n_rows += len(rows)
        lines = [header, *rows] if is_first else rows
        if self._as_csv and lines:
            print_above_bars(csv_table(lines[0], lines[1:]))
        elif lines:
            widths = [
                max(width, len(name)) for width, name in zip(self._widths, header, strict=True)
            ]
            aligned = ["  ".join(map(str.rjust, map(str, line), widths)) for line in lines]
            print_above_bars("\n".join([title, *aligned] if is_first and title else aligned))


def _print_run(args: argparse.Namespace) -> None:
    if args.save:
        writable_path(args.save)
    options = {name: getattr(args, name) for name in _TRACK_OPTIONS}
    times = args.times if len(args.times) > 1 else args.times[0]
    table = _Table(args.csv, widths=(6, 0, 13, 0))

    @uninterrupted()
    def show(run: Track) -> None:
        rows = records(quietly(run, first_row=table.n_rows))
        if args.csv:
            table.extend("", COLUMNS, rows)
        else:
            table.extend(run._title(), headings(run), [cells(row) for row in rows])

    try:
        with reporting_to(show):
            run = track(read_operator(args.operator), times, model=read_model(args), **options)
    except (MemoryError, KeyboardInterrupt) as error:
        if (partial := getattr(error, "partial", None)) and len(partial.times):
            show(partial)
            _finish(quietly(partial), table, args.save)
            if args.save:
                error.add_note(f"The run up to t={partial.times[-1]:g} is in {args.save}.")
        raise
    _finish(quietly(run), table, args.save)


def _finish(run: Track, table: _Table, path: str | None) -> None:
    if path:
        (run.to_csv if is_csv(path) else run.save)(path)
    notes = []
    if run.reliable_until() != run.times[-1]:
        notes.append(f"Truncation makes the entropy unreliable after t={run.reliable_until():g}.")
    if bond_is_bound(run.settings):
        notes.append("The bond dimension is an upper bound on the rank; --exact gives the rank.")
    if not run.settings.dynamics.is_continuous:
        notes.append(str(run.growth()))
        if resolved_steps(run) < len(run.times):
            notes.append("The verdict leaves out the steps whose rank was truncated.")
    for note in notes:
        print(note, file=table.notes)


def _print_ranks(args: argparse.Namespace) -> None:
    allowed = {"model": ["rule54"], "method": ["contract", "exact"], "basis": ["qubit"]}
    for name in (*_NOT_FOR_EXACT, *allowed):
        if getattr(args, name) not in (None, *allowed.get(name, [])):
            raise ValueError(
                f"--exact gives the ranks of Rule 54 and takes no --{name.replace('_', '-')}; "
                "leave out one of the two"
            )
    last, *others = args.times
    if others:
        raise ValueError(f"--exact finds every step, but got the times {args.times}; give the last")
    if args.save and not is_csv(writable_path(args.save)):
        raise ValueError(f"--exact gives a table, not a run; name a .csv file, not {args.save}")
    table = _Table(args.csv, widths=(6, 0))
    rows: list[tuple[int, int]] = []

    @uninterrupted()
    def show(ranks: list[int]) -> None:
        rows[:] = [(step if last > 0 else -step, rank) for step, rank in enumerate(ranks)]
        table.extend("", _RANK_COLUMNS if args.csv else ("t", "exact rank"), rows[table.n_rows :])

    try:
        with reporting_to(show):
            exact_bond_dimensions(read_operator(args.operator), last, args.cut, length=args.length)
    except (MemoryError, KeyboardInterrupt) as error:
        if args.save and rows:
            error.add_note(f"The ranks up to t={rows[-1][0]} are in {args.save}.")
        raise
    finally:
        if args.save and rows:
            write_csv(args.save, csv_table(_RANK_COLUMNS, rows))
    times, ranks = np.transpose(rows)
    print(
        fit_growth(ranks[: steps_before_the_ends(times, args.cut, args.length)]), file=table.notes
    )


def _draw_figures(args: argparse.Namespace) -> None:
    from .figures import FULL, QUICK, write_figures

    for path in write_figures(args.output, FULL if args.full else QUICK):
        print(path, flush=True)
