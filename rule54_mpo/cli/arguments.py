"""The command's arguments. Nothing numerical is imported here, so that --help answers at once."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from ..version import __version__

PROGRAM = "rule54-mpo"
_EXAMPLES = f"""\
examples:
  {PROGRAM} Z 12                             every step, with the verdict on O(t²)
  {PROGRAM} S- 50 --exact                    exact ranks
  {PROGRAM} Z 10 20 40 --method explicit     long times, at a list of times
  {PROGRAM} Sz 4 --model xxz --max-bond 64   another chain
  {PROGRAM} figures                          the paper's figures; see '{PROGRAM} figures --help'
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Read the command line. `figures` is True for the subcommand of that name."""
    if list(argv[:1]) == ["figures"]:
        return _figures_parser().parse_args(argv[1:])
    # An operator may start with a minus sign, which argparse overlooks behind a space.
    words = [
        f" {word}" if re.fullmatch(r"-(?![-h]|[\d.]+(e[+-]?\d+)?$).+", word) else word
        for word in argv
    ]
    return _evolution_parser().parse_intermixed_args(words)


def number(text: str) -> float:
    """An int if it is written as one, so that messages repeat what was typed."""
    text = text.replace("−", "-")
    try:
        return int(text)
    except ValueError:
        return float(text)


def _evolution_parser() -> _Parser:
    parser = _Parser(
        prog=PROGRAM,
        description="Evolve a local operator, and print its bond dimension and operator\n"
        "entanglement at each step.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(figures=False)
    add = parser.add_argument
    add("operator", help="such as Z, S-, 'X@0 Y@1', '|1><0|@2' or '[[1,2],[3,4j]]'")
    add("times", metavar="t", type=number, nargs="+", help="the last time, or a list of times")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    add("--cut", type=number, default=0, help="measure between sites CUT and CUT+1 (default 0)")
    add("--length", type=number, help="sites of an open chain (default: infinite)")

    add = parser.add_argument_group("method").add_argument
    add("--method", help="contract, quimb, exact or explicit (default: the fastest safe one)")
    add("--basis", default="qubit", help="qubit (default) or soliton")
    add("--exact", action="store_true", help="print exact ranks instead, without entropies")
    add("--max-bond", type=number, help="the most Schmidt values to keep")
    add("--cutoff", type=float, help="the share of the weight that a truncation may drop")

    group = parser.add_argument_group("model")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--model",
        type=str.lower,
        choices=("rule54", "xxz", "spin1", "ising"),
        help="default: rule54",
    )
    add("--hamiltonian", metavar="FILE", help="your own two-site term, as a .npy file")
    add("--gate", metavar="FILE", help="your own brickwork gate, as a .npy file")
    group.add_argument("--delta", type=float, help="the anisotropy of xxz (default 0.4)")
    group.add_argument("--dt", type=float, help="the Trotter step")
    group.add_argument("--order", type=number, help="the Trotter order: 1, 2 or 4 (default)")

    add = parser.add_argument_group("output").add_argument
    add("--csv", action="store_true", help="print CSV at full precision")
    add("--save", metavar="FILE", help="write the run to an HDF5 file, or the table to a .csv")
    add("--checkpoint", metavar="FILE", help="keep this file up to date, and resume from it")
    return parser


def _figures_parser() -> _Parser:
    parser = _Parser(
        prog=f"{PROGRAM} figures",
        description="Recompute Figures 1 and 2 of the paper, as pictures and CSV files.",
        allow_abbrev=False,
    )
    parser.set_defaults(figures=True)
    add = parser.add_argument
    add("--output", metavar="FOLDER", default="figures", help="where to write (default: figures)")
    add("--full", action="store_true", help="longer times and larger bonds; takes much longer")
    return parser
