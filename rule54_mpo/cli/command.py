"""The `rule54-mpo` command."""

import argparse
import ast
import io
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._tools.display import csv_table, text_table
from .arguments import PROGRAM, parse_arguments

if TYPE_CHECKING:
    from ..models.base import Model
    from ..results.tracked import Track

_NOT_FOR_EXACT = (
    "max_bond",
    "cutoff",
    "hamiltonian",
    "gate",
    "delta",
    "dt",
    "order",
    "save",
    "checkpoint",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Every failure is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        args = parse_arguments(sys.argv[1:] if argv is None else argv)
        (_draw_figures if args.figures else _print_ranks if args.exact else _print_run)(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, MemoryError, OSError) as error:
        print(f"{PROGRAM}: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 2 if isinstance(error, ValueError | TypeError) else 1
    except KeyboardInterrupt:
        print(f"{PROGRAM}: interrupted", file=sys.stderr)
        return 130
    return 0


def _print_run(args: argparse.Namespace) -> None:
    from ..evolution.api import track
    from ..evolution.running import OutOfMemory
    from ..storage.hdf5 import writable_path

    if args.save:
        writable_path(args.save)
    names = ("cut", "basis", "method", "length", "max_bond", "cutoff", "dt", "order", "checkpoint")
    options = {name: getattr(args, name) for name in names}
    times = args.times if len(args.times) > 1 else args.times[0]
    try:
        run = track(_operator(args.operator), times, model=_model(args), **options)
    except OutOfMemory as error:
        _report(error.partial, args)
        raise
    _report(run, args)


def _report(run: "Track | Any", args: argparse.Namespace) -> None:
    from ..results.tracked import COLUMNS, records, resolved_steps

    print(csv_table(COLUMNS, records(run)) if args.csv else run)
    notes = sys.stderr if args.csv else sys.stdout
    if len(run.times) and run.reliable_until() != run.times[-1]:
        print(
            f"Truncation makes the entropy unreliable after t={run.reliable_until():g}.", file=notes
        )
    if not run.settings.dynamics.is_continuous:
        print(run.growth(), file=notes)
        if resolved_steps(run) < len(run.times):
            print("The verdict leaves out the steps whose rank was truncated.", file=notes)
    if args.save:
        run.save(args.save)


def _print_ranks(args: argparse.Namespace) -> None:
    import numpy as np

    from ..growth.fit import fit_growth
    from ..methods.exact.ranks import exact_bond_dimensions
    from ..results.tracked import steps_before_the_ends

    defaults = {"model": "rule54", "method": "contract", "basis": "qubit"}
    for name in (*_NOT_FOR_EXACT, *defaults):
        if getattr(args, name) not in (None, defaults.get(name)):
            raise ValueError(
                f"--exact gives the ranks of Rule 54 and takes no --{name.replace('_', '-')}; "
                "leave out one of the two"
            )
    last, *others = args.times
    if others:
        raise ValueError(f"--exact finds every step, but got the times {args.times}; give the last")
    ranks = exact_bond_dimensions(_operator(args.operator), last, args.cut, length=args.length)
    times = np.arange(len(ranks)) * (-1 if last < 0 else 1)
    rows = [[str(t), str(rank)] for t, rank in zip(times, ranks, strict=True)]
    print(
        csv_table(["t", "exact_rank"], rows) if args.csv else text_table(["t", "exact rank"], rows)
    )
    count = steps_before_the_ends(times, args.cut, args.length)
    print(fit_growth(ranks[:count]), file=sys.stderr if args.csv else sys.stdout)


def _draw_figures(args: argparse.Namespace) -> None:
    from .figures import FULL, QUICK, write_figures

    for path in write_figures(args.output, FULL if args.full else QUICK):
        print(path)


def _operator(text: str) -> Any:
    if not text.lstrip().startswith("["):
        return text
    try:
        return ast.literal_eval(text.strip())
    except (SyntaxError, ValueError):
        raise ValueError(f"cannot read the matrix {text!r}; write it as [[1,2],[3,4j]]") from None


def _model(args: argparse.Namespace) -> "Model | None":
    from .. import models

    if args.model == "xxz":
        return models.XXZ(0.4 if args.delta is None else args.delta)
    if args.delta is not None:
        raise ValueError(f"--delta {args.delta} belongs to the XXZ chain; add --model xxz")
    if args.hamiltonian:
        return models.Hamiltonian(_read_matrix(args.hamiltonian), name=args.hamiltonian)
    if args.gate:
        return models.Circuit(_read_matrix(args.gate), name=args.gate)
    named = {"spin1": models.TakhtajanBabujian, "ising": models.TiltedIsing}
    return named[args.model]() if args.model in named else None


def _read_matrix(path: str) -> Any:
    import numpy as np

    with open(path, "rb") as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except ValueError:
            raise ValueError(
                f"{path} is not a .npy file of numbers; write one with np.save"
            ) from None
