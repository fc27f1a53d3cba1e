"""What the command does."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from .._tools.interrupts import uninterrupted
from .._tools.progress import reporting_to
from ..analysis.proofs import prove
from ..evolution.api import track
from ..evolution.resuming import resume
from ..evolution.transport import transport
from ..growth.fit import fit_growth
from ..methods.exact.ranks import exact_bond_dimensions
from ..results.evolved import EvolvedOperator, run_of
from ..results.tables import Columns, renyi_indices
from ..results.tracked import (
    Track,
    has_bounds,
    quietly,
    steps_before_the_ends,
    title_of,
)
from ..results.transport import Transport, is_transport
from ..storage.checkpoints import Checkpoint
from ..storage.file_format import read_run, write_run
from ..storage.files import writable_path
from ..storage.tables import is_csv, write_csv
from .arguments import parse_arguments
from .inputs import read_initial, read_model, read_operator, read_state
from .messages import say
from .printing import Printer, advice_on_growth, notes_on, table_of
from .showing import as_track, print_tables, print_transport, show_files, transport_table

_PLAIN = (
    "cut",
    "basis",
    "method",
    "length",
    "max_bond",
    "cutoff",
    "dt",
    "order",
    "picture",
    "checkpoint",
)
# What --ranks goes with. Every other argument must have its default, or one of these values.
_ANY_WITH_RANKS = (
    "action",
    "operator",
    "times",
    "ranks",
    "cut",
    "length",
    "rule",
    "gate",
    "csv",
    "save",
)
_NOT_WITH_TRANSPORT = ("cut", "basis", "picture", "ranks", "state", "renyi", "charge")
_ALSO_WITH_RANKS = (("model", "rule54"), ("method", "contract"), ("method", "exact"))


def act(args: argparse.Namespace) -> None:
    if args.action == "figures":
        return _draw_figures(args)
    if args.action == "prove":
        return print(prove(read_operator(args.operator)))
    for flag, values in (("--charge", args.charge), ("--renyi", renyi_indices(args.renyi))):
        if values and args.cone:
            raise ValueError(f"--cone prints no entropies, so it takes no {flag}; leave out one")
    if args.action == "show":
        return show_files(args)
    if args.save:
        writable_path(args.save)
    if args.action == "resume":
        return _resume(args)
    if args.transport:
        return _transport(args)
    return _print_ranks(args) if args.ranks else _start(args)


def _transport(args: argparse.Namespace) -> None:
    defaults = vars(parse_arguments(["Z", "0"]))
    for name in _NOT_WITH_TRANSPORT:
        if getattr(args, name) != defaults[name]:
            raise ValueError(f"--transport takes no --{name}; leave out one of them")
    options = {name: getattr(args, name) for name in _PLAIN if name not in _NOT_WITH_TRANSPORT}
    options |= {"model": read_model(args), "probe": read_operator(args.probe)}
    times = args.times if len(args.times) > 1 else args.times[0]

    def finish(run: Transport) -> None:
        if args.save and is_csv(args.save):
            write_csv(args.save, transport_table(run, args))
        elif args.save:
            run.save(args.save)
        print_transport(run, args)

    try:
        finish(transport(read_operator(args.operator), times, **options))
    except (MemoryError, KeyboardInterrupt) as error:
        if (so_far := getattr(error, "partial", None)) is not None and len(so_far.times):
            finish(so_far)
        raise


def _start(args: argparse.Namespace) -> None:
    if args.cone and args.probe is None:
        raise ValueError("--cone shows a probe at every site; add one, as in --probe Z")
    model = read_model(args)
    options = {name: getattr(args, name) for name in _PLAIN}
    if args.no_entropy:
        if args.cut or args.renyi or args.charge:
            raise ValueError("--no-entropy takes no --cut, --renyi or --charge; leave out one")
        options["cut"] = None
    options["probe"] = read_operator(args.probe)
    options["state"] = read_state(args, model)
    times = args.times if len(args.times) > 1 else args.times[0]
    run = partial(track, read_initial(args, model), times, model=model, **options)
    _print_run(run, args.times[-1], args)


def _resume(args: argparse.Namespace) -> None:
    file = Checkpoint(args.file)
    saved = file.read() or read_run(args.file)  # which says why a missing file cannot be read
    if is_transport(saved):
        raise ValueError(
            f"{args.file} is a transport run; to go on, repeat it with this checkpoint"
        )
    if args.cone and "otoc" not in (saved.recording or {}):
        raise ValueError(
            f"--cone shows a probe at every site, but {args.file} has none; leave it out"
        )
    if saved.recording is not None:
        last = (saved.planned_times or [saved.t])[-1] if args.t is None else args.t
        return _print_run(partial(resume, file, saved, args.t), last, args)
    # An operator from `evolve` has no table of its steps, so only its last time is printed.
    run = run_of(cast(EvolvedOperator, resume(file, saved, args.t)))
    if args.save and not is_csv(args.save):
        write_run(args.save, run)
    row = as_track(run, args.file, None)
    if args.save and is_csv(args.save):
        write_csv(args.save, table_of(row, args))
    return print_tables([args.file], [row], args)


def _print_run(start: Callable[[], Any], last_time: float, args: argparse.Namespace) -> None:
    """Run a track, print each row as it comes, and save what was finished if it is stopped."""
    printer, n_shown, has_advised = Printer(args.csv), 0, False
    latest: Track | None = None

    @uninterrupted()
    def show(run: Track) -> None:
        nonlocal n_shown
        if not args.cone and len(run.times) > n_shown:  # the cone's width is known only in the end
            printer.add(table_of(quietly(run, n_shown), args), title_of(run), has_bounds(run))
            n_shown = len(run.times)

    def follow(run: Track) -> None:
        nonlocal latest, has_advised
        latest = run
        show(run)
        if not has_advised and (advice := advice_on_growth(quietly(run), last_time)):
            say("note", advice)
            has_advised = True

    def save(run: Track) -> None:
        if args.save and is_csv(args.save):
            write_csv(args.save, table_of(run, args))
        elif args.save:
            run.save(args.save)

    def print_the_rest(run: Track) -> None:
        show(run)
        if args.cone:
            printer.add(table_of(run, args), title_of(run))
        for note in notes_on(run):
            printer.note(note)

    # Saving comes before printing, which may be what ran out of memory.
    try:
        with reporting_to(follow):
            run = quietly(start())
    except (MemoryError, KeyboardInterrupt) as error:
        if (so_far := getattr(error, "partial", latest)) is not None and len(so_far.times):
            if args.save:
                save(quietly(so_far))
                error.add_note(f"The run up to t={so_far.times[-1]:g} is in {args.save}.")
            print_the_rest(quietly(so_far))
        raise
    save(run)
    print_the_rest(run)


def _print_ranks(args: argparse.Namespace) -> None:
    harmless = [*vars(parse_arguments(["Z", "0"])).items(), *_ALSO_WITH_RANKS]
    for name, value in vars(args).items():
        if name not in _ANY_WITH_RANKS and (name, value) not in harmless:
            raise ValueError(
                f"--ranks gives the ranks of an automaton and takes no --{name.replace('_', '-')}; "
                "leave out one of the two"
            )
    last, *others = args.times
    if others:
        raise ValueError(f"--ranks finds every step, but got the times {args.times}; give the last")
    if args.save and not is_csv(args.save):
        raise ValueError(f"--ranks gives a table, not a run; name a .csv file, not {args.save}")
    printer = Printer(args.csv)
    table: Columns = {"t": [], "exact_rank": []}

    @uninterrupted()
    def show(ranks: list[int]) -> None:
        n_shown = len(table["t"])
        table["t"] = [step if last > 0 else -step for step in range(len(ranks))]
        table["exact_rank"] = ranks[:]  # a slice still knows how far the operator spans
        printer.add({name: values[n_shown:] for name, values in table.items()})

    operator, model = read_operator(args.operator), read_model(args)
    try:
        with reporting_to(show):
            exact_bond_dimensions(operator, last, args.cut, model=model, length=args.length)
    except BaseException as error:
        if args.save and table["t"]:
            write_csv(args.save, table)
            error.add_note(f"The ranks up to t={table['t'][-1]} are in {args.save}.")
        raise
    if args.save:
        write_csv(args.save, table)
    length = args.length or (model.length if model else None)
    count = steps_before_the_ends(table["t"], args.cut, length)
    printer.note(fit_growth(table["exact_rank"][:count]))


def _draw_figures(args: argparse.Namespace) -> None:
    from .figures import FULL, QUICK, write_figures

    for path in write_figures(args.output, FULL if args.full else QUICK):
        print(path, flush=True)
