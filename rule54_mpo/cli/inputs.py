"""From the command's words to operators, states and models."""

import argparse
import ast
import math
import os
import re
from typing import Any

import numpy as np
import scipy.linalg

from .. import models
from .._tools.checks import as_real
from ..models.base import Model
from ..models.inputs import as_hermitian, matrix_on_sites
from .matrix_files import names_a_file, read_array

# Each of these means something only beside one of those.
_BELONGS_TO = {"field": "hamiltonian", "angle": "kick"}


def read_operator(text: str | None, may_be_vector: bool = False) -> Any:
    """A matrix from a list or a file. Names are left for the package to read."""
    if text is None:
        return None
    if names_a_file(text := text.strip()):
        return read_array(text, may_be_vector)
    if not text.startswith("["):
        return text
    try:
        return ast.literal_eval(text)
    except (SyntaxError, TypeError, ValueError):
        raise ValueError(f"cannot read the matrix {text!r}; write it as [[1,2],[3,4j]]") from None


def read_state(text: str | None, local_dim: int) -> Any:
    state = read_operator(text, may_be_vector=True)
    if not isinstance(state, str):
        return np.squeeze(state) if isinstance(state, np.ndarray) else state
    basis = np.eye(local_dim)
    letters = {str(digit): vector for digit, vector in enumerate(basis)} | {"m": basis / local_dim}
    if local_dim == 2:
        letters |= {"+": np.array([1, 1]) / math.sqrt(2), "-": np.array([1, -1]) / math.sqrt(2)}
    pattern = f"([{re.escape(''.join(letters))}]+)"
    if not (match := re.fullmatch(rf"(?:{pattern}\|)?{pattern}", state)):
        raise ValueError(
            f"cannot read --state {state!r}; repeat the letters {' '.join(letters)}, as in 01 or "
            "'m|0', or give a vector such as '[0.8,0.6]'"
        )
    left, right = match.groups()

    def at(site: int) -> np.ndarray:
        """Without a bar the first letter is on site 0. With one, the bar lies at cut 0."""
        word, place = (right, site) if left is None else (right if site > 0 else left, site - 1)
        return letters[word[place % len(word)]]

    return at


def read_model(args: argparse.Namespace) -> Model | None:
    for name, owner in _BELONGS_TO.items():
        if getattr(args, name) is not None and getattr(args, owner) is None:
            raise ValueError(f"--{name} {getattr(args, name)} belongs to --{owner}; add that")
    if args.delta is not None and args.model != "xxz":
        raise ValueError(f"--delta {args.delta} belongs to the XXZ chain; add --model xxz")
    model = _two_site_model(args)
    if model and args.kick is not None:
        raise ValueError(
            f"--kick is for Rule 54, --rule or --controlled, not {model}; leave it out"
        )
    kick = _read_kick(args.kick, args.angle)
    if args.controlled is not None:
        return models.Controlled(_read_term(args.controlled), kick)
    if args.rule is not None or kick is not None:
        return models.Automaton(54 if args.rule is None else args.rule, kick)
    return model


def _two_site_model(args: argparse.Namespace) -> Model | None:
    if args.model == "xxz":
        return models.XXZ(0.4 if args.delta is None else args.delta)
    if args.hamiltonian is not None:
        term, field = _read_term(args.hamiltonian), read_operator(args.field)
        return models.Hamiltonian(term, field, name=args.hamiltonian.strip())
    if args.gate is not None:
        return models.Circuit(_read_term(args.gate), name=args.gate.strip())
    named = {"spin1": models.TakhtajanBabujian, "ising": models.TiltedIsing}
    return named[args.model]() if args.model in named else None


def _read_term(text: str) -> Any:
    """No single name spans several sites, so here a file may be called anything."""
    return read_array(text) if os.path.isfile(text) else read_operator(text)


def _read_kick(text: str | None, angle: float | None) -> Any:
    kick = read_operator(text)
    if angle is None:
        return kick
    generator = as_hermitian("with --angle, the kick", matrix_on_sites("kick", kick, 1))
    return scipy.linalg.expm(-1j * as_real("--angle", angle) * generator)
