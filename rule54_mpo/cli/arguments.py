"""The command's arguments. Nothing numerical is imported here, so that --help answers at once."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ..version import __version__

PROGRAM = "rule54-mpo"
_EXAMPLES = f"""\
examples:
  {PROGRAM} Z 12                             every step, with the verdict on O(t²)
  {PROGRAM} S- 50 --ranks                    exact ranks
  {PROGRAM} Z 10 100 1000 --method explicit  long times, at a list of times
  {PROGRAM} Z 1000 --probe X --no-entropy    the correlator and the OTOC alone
  {PROGRAM} Sz 4 --model xxz --max-bond 64   another chain
  {PROGRAM} Z 4 --kick X --angle 0.1         Rule 54, with exp(-0.1i X) after each step
  {PROGRAM} N 10 --state 'm|0' --renyi 2     the density at a domain wall
  {PROGRAM} Z 4 --seed 1 --max-bond 64       a random circuit
  {PROGRAM} X 4 --jump '0.3 Z'               Rule 54 with dephasing
  {PROGRAM} 01 4 --picture schrodinger --length 8 --probe Z --cone
                                              the mean of Z at every site, from a Néel state
  {PROGRAM} show run.h5                      print a saved file
  {PROGRAM} resume run.h5 20                 go on from a checkpoint
  {PROGRAM} prove S-                         the O(t²) law, proved for all times
  {PROGRAM} figures                          the paper's figures

'show', 'resume', 'prove' and 'figures' have a --help of their own.

A MATRIX is a name or sum such as 'Z0 Z1 + 0.5 X0', a list such as '[[1,2],[3,4j]]', or a
file: .npy, .npz, .mat or text. FILE:NAME picks one of the arrays in a .npz or .mat file.
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Read the command line. `action` is "run", or the name of a subcommand."""
    subcommands = {"figures": _figures_parser, "resume": _resume_parser, "show": _show_parser}
    if argv and argv[0] in subcommands:
        return subcommands[argv[0]]().parse_intermixed_args(argv[1:])
    if argv and argv[0].lower().endswith((".h5", ".hdf5")):
        raise ValueError(
            f"{argv[0]} is no operator; use '{PROGRAM} show {argv[0]}' to print it, "
            f"or '{PROGRAM} resume {argv[0]}' to go on"
        )
    # Operators, numbers and files may start with a minus, which argparse overlooks behind a space.
    words = [f" {word}" if re.fullmatch(r"-[^-h].*|-h.+", word) else word for word in argv]
    is_proof = words[:1] == ["prove"]
    parser = _prove_parser() if is_proof else _evolution_parser()
    args = parser.parse_intermixed_args(words[1:] if is_proof else words)
    as_typed = dict(zip(words, argv, strict=True))
    for name, value in vars(args).items():
        if isinstance(value, str):
            setattr(args, name, as_typed.get(value, value))
        elif isinstance(value, list):
            setattr(args, name, [as_typed.get(item, item) for item in value])
    return args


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
    parser.set_defaults(action="run")
    add = parser.add_argument
    add(
        "operator",
        help="a MATRIX, such as Z, S-, 'X@0 Y@1', '|1><0|@2' or op.csv; with "
        "--picture schrodinger, also a state, as for --state",
    )
    add("times", metavar="t", type=number, nargs="+", help="the last time, or a list of times")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    add("--cut", type=number, default=0, help="measure between sites CUT and CUT+1 (default 0)")
    add("--length", type=number, help="sites of an open chain (default: infinite)")

    add = parser.add_argument_group("method").add_argument
    add("--method", help="contract, quimb, exact or explicit (default: the fastest safe one)")
    add("--basis", default="qubit", help="qubit (default) or soliton")
    add(
        "--picture",
        default="heisenberg",
        help="heisenberg (default); or, with --length, schrodinger for a density matrix or a "
        "state such as 01, or propagator for U(t) times the operator",
    )
    add(
        "--ranks",
        "--exact",
        action="store_true",
        help="print only the exact ranks, with no entropies",
    )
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
    add("--rule", type=number, help="another reversible automaton, by its Wolfram number")
    add("--controlled", metavar="MATRIX", help="your own 8x8 gate, controlled by its outer sites")
    add("--gate", metavar="MATRIX", help="your own brickwork gate")
    add("--seed", type=number, help="a circuit of Haar-random gates, from this seed")
    group.add_argument("--conserve-sz", action="store_true", help="for --seed: gates that keep Sz")
    group.add_argument(
        "--local-dim", type=number, help="for --seed: the states of a site (default 2)"
    )
    group.add_argument(
        "--hamiltonian",
        metavar="MATRIX",
        action="append",
        help="your own term on up to four sites; several add up, and add to --model",
    )
    group.add_argument(
        "--jump",
        metavar="MATRIX",
        action="append",
        help="a jump operator on one or two sites, such as 'sqrt(0.1) Z'; may be repeated",
    )
    group.add_argument(
        "--kraus",
        metavar="MATRIX",
        action="append",
        help="an operator of a one-site channel after each step; repeat it for the others",
    )
    group.add_argument(
        "--noise-site",
        metavar="X",
        type=number,
        action="append",
        help="let the noise act only here, instead of everywhere; may be repeated",
    )
    group.add_argument(
        "--daoe",
        metavar=("SIZE", "GAMMA"),
        type=number,
        nargs=2,
        help="damp the strings beyond this size at this rate, after each default period",
    )
    group.add_argument("--kick", metavar="MATRIX", help="a unitary on each site after each step")
    group.add_argument("--angle", type=float, help="kick with exp(-i ANGLE KICK) instead")
    group.add_argument("--field", metavar="MATRIX", help="a one-site term for --hamiltonian")
    group.add_argument("--delta", type=float, help="the anisotropy of xxz (default 0.4)")
    group.add_argument("--dt", type=float, help="the Trotter step")
    group.add_argument("--order", type=number, help="the Trotter order: 1, 2 or 4 (default)")

    add = parser.add_argument_group("measurements").add_argument
    add(
        "--transport",
        action="store_true",
        help="print the variance, diffusion constant and sum rule of the correlator instead",
    )
    add(
        "--no-entropy",
        action="store_true",
        help="measure no entropy and no bond dimension, so that a probe reaches long times",
    )
    add(
        "--probe",
        metavar="MATRIX",
        help="add the correlation and the OTOC with this operator; with --picture schrodinger, "
        "also its mean in the evolving state, as local_expectation",
    )
    add(
        "--state",
        help="add the expectation value in a state: a vector or density MATRIX, of one site or, "
        "with --length, of each site or the whole chain; or letters that repeat from site 0 on: "
        "digits, + and -, and m for maximally mixed. In 'm|0', what stands before the bar fills "
        "the sites up to 0",
    )

    add = _add_output(parser).add_argument
    add("--save", metavar="FILE", help="write the run to an HDF5 file, or the table to a .csv")
    add("--checkpoint", metavar="FILE", help="keep this file up to date, and resume from it")
    return parser


def _add_output(parser: _Parser) -> Any:
    group = parser.add_argument_group("output")
    add = group.add_argument
    add(
        "--renyi",
        metavar="INDEX",
        type=number,
        action="append",
        default=[],
        help="add a Rényi entropy, from 0 to inf; may be repeated",
    )
    add(
        "--charge",
        metavar="Q",
        type=number,
        action="append",
        default=[],
        help="add the weight and the entropy of the sector Sz(ket) - Sz(bra) = Q; may be repeated",
    )
    add("--cone", action="store_true", help="print the probe's values at every site instead")
    add("--csv", action="store_true", help="print CSV at full precision")
    return group


def _subcommand(name: str, description: str) -> _Parser:
    parser = _Parser(prog=f"{PROGRAM} {name}", description=description, allow_abbrev=False)
    parser.set_defaults(action=name)
    return parser


def _show_parser() -> _Parser:
    parser = _subcommand(
        "show", "Print saved runs, checkpoints or operators. With --csv, they form one table."
    )
    parser.add_argument("files", metavar="FILE", nargs="+")
    parser.add_argument("--cut", type=number, help="where to measure a saved operator (default 0)")
    _add_output(parser).add_argument(
        "--plot", metavar="PICTURE", help="also draw them, in a file such as runs.png or runs.pdf"
    )
    return parser


def _resume_parser() -> _Parser:
    parser = _subcommand(
        "resume",
        "Go on from a checkpoint or a saved run, with the parameters that it holds, "
        "and keep that file up to date.",
    )
    add = parser.add_argument
    add("file", metavar="FILE")
    add("t", metavar="T", type=number, nargs="?", help="the last time (default: the run's own)")
    add = _add_output(parser).add_argument
    add("--save", metavar="FILE", help="also write the run to an HDF5 file, or the table to a .csv")
    return parser


def _prove_parser() -> _Parser:
    parser = _subcommand(
        "prove",
        "Prove that the explicit tensors give this operator in Rule 54 at all times, and that its "
        "Schmidt rank is O(t²).",
    )
    parser.add_argument("operator", metavar="MATRIX", help="such as Z, S-, 'X0 X1' or op.csv")
    return parser


def _figures_parser() -> _Parser:
    parser = _subcommand(
        "figures", "Recompute Figures 1 and 2 of the paper, as pictures and CSV files."
    )
    add = parser.add_argument
    add("--output", metavar="FOLDER", default="figures", help="where to write (default: figures)")
    add(
        "--full",
        action="store_true",
        help="longer times and larger bonds, for about an hour; it keeps checkpoints in the folder",
    )
    return parser
