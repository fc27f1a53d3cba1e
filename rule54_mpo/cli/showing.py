"""Finished runs as tables and as a picture, which is what `show` does."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..measurements.recording import Recording, take_snapshot
from ..results.evolved import require_entropy
from ..results.probes_and_states import correlation_is_real
from ..results.reliability import conserved_log_trace
from ..results.tables import Columns, real_columns
from ..results.tracked import Track, has_bounds, quietly, recording_of, title_of
from ..results.transport import Transport, is_transport, probing_of, transport_title
from ..results.wording import Identity, describe, differing_parameters, distinctions
from ..storage.file_format import Run, read_run
from ..storage.files import writable_path
from ..storage.tables import stacked
from .printing import Printer, notes_on, table_of


def show_files(args: argparse.Namespace) -> None:
    if args.plot:
        writable_path(args.plot)
    saved = [read_run(path) for path in args.files]
    runs: list[Track | Transport] = [
        Transport(run) if is_transport(run) else as_track(run, path, args.cut)
        for path, run in zip(args.files, saved, strict=True)
    ]
    print_tables(args.files, runs, args)
    if args.plot:
        _draw(args.files, runs, args)


def print_tables(
    paths: Sequence[str], runs: Sequence[Track | Transport], args: argparse.Namespace
) -> None:
    tables = [
        table_of(run, args) if isinstance(run, Track) else transport_table(run, args)
        for run in runs
    ]
    titles = [title_of(run) if isinstance(run, Track) else transport_title(run) for run in runs]
    identities = list(map(_identity, runs))
    further, is_joined = distinctions(identities, titles), args.csv and len(runs) > 1
    if is_joined:
        names = [
            {
                "operator": run.settings.operator.name,
                "settings": ", ".join([describe(run.settings), *words]),
                "cut": run.cut,
            }
            for run, words in zip(identities, further, strict=True)
        ]
        rows = [name | table for name, table in zip(names, tables, strict=True)]
        # The parameters come last, after every column that any of the runs has.
        parameters = zip(rows, differing_parameters(identities), strict=True)
        Printer(True).add(stacked(rows) | stacked([row | own for row, own in parameters]))
    for path, run, table, title, words in zip(paths, runs, tables, titles, further, strict=True):
        printer, is_bound = Printer(args.csv), isinstance(run, Track) and has_bounds(run)
        if not is_joined:
            printer.add(table, ", ".join([title, *words]), is_bound)
        for note in notes_on(run, len(run.times) > 1) if isinstance(run, Track) else ():
            printer.note(f"{path}: {note}" if is_joined else note)


def print_transport(run: Transport, args: argparse.Namespace) -> None:
    Printer(args.csv).add(transport_table(run, args), transport_title(run))


def transport_table(run: Transport, args: argparse.Namespace) -> Columns:
    """With --cone, it has a row for each time and each first site of the probe."""
    if not args.cone:
        return run.to_dict()
    probing = probing_of(run)
    times, sites = np.meshgrid(run.times, np.add(run.sites, probing.probe.sites[0]), indexing="ij")
    values = real_columns(
        "correlation", run.correlations, correlation_is_real(probing, run.settings)
    )
    return {name: a.ravel().tolist() for name, a in {"t": times, "site": sites, **values}.items()}


def _identity(run: Track | Transport) -> Identity:
    # Saved operators have one time each, and together they may form one run.
    times = run.times.tolist() * (len(run.times) > 1)
    if isinstance(run, Track):
        return Identity(run.settings, run.cut, recording_of(run), times)
    return Identity(run.settings, None, {"otoc": probing_of(run)}, times)


def _draw(
    paths: Sequence[str], runs: Sequence[Track | Transport], args: argparse.Namespace
) -> None:
    """Entropies share a panel, and so do diffusion constants. Each light cone has its own."""
    from matplotlib.figure import Figure

    from .. import plots

    panels: dict[str, list[tuple[Any, Track | Transport]]] = {}
    for path, run in zip(paths, runs, strict=True):
        if isinstance(run, Transport):
            panels.setdefault("transport", []).append((plots.diffusion_constant, run))
        elif run.cut is not None and not args.cone:
            panels.setdefault("entropy", []).append((plots.entropy_growth, run))
        elif "otoc" in recording_of(run):
            for draw in (plots.correlation_cone, plots.otoc_cone):
                panels[f"cone {len(panels)}"] = [(draw, run)]
        else:
            raise ValueError(f"{path} has no entropy and no probe to draw; leave it out of --plot")
    n_columns, n_rows = min(2, len(panels)), (len(panels) + 1) // 2
    figure = Figure(figsize=(6 * n_columns, 4.5 * n_rows), layout="constrained")
    for number, curves in enumerate(panels.values(), 1):
        ax = figure.add_subplot(n_rows, n_columns, number)
        for draw, run in curves:
            draw(run, ax)
    figure.savefig(args.plot)


def as_track(run: Run, path: str, cut: float | None) -> Track:
    """A saved operator becomes a run of one row."""
    if run.recording is None:
        require_entropy(run.stored, run.settings)
        recording: Recording = {
            "spectrum": run.settings.site_basis.cut_position(cut or 0, run.settings.length)
        }
        if (log_trace := conserved_log_trace(run.settings)) is not None:
            recording["trace_error"] = log_trace
        snapshot = take_snapshot(run.stored, run.t, recording)
        run = run._replace(recording=recording, snapshots=[snapshot])
    result = Track(run)
    if not len(result.times):
        raise ValueError(f"{path} was stopped before its first time; repeat the run to resume it")
    if cut not in (None, result.cut):
        raise ValueError(f"{path} was tracked at cut {result.cut}, not {cut}; leave out --cut")
    return quietly(result)
