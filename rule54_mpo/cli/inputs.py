"""From the command's words to operators, states and models."""

import argparse
import ast
import operator
import os
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg

from .. import models
from .._tools.checks import as_real
from ..measurements.state_patterns import read_pattern
from ..models.base import Model
from ..models.inputs import as_hermitian, matrix_on_sites
from .matrix_files import names_a_file, read_array

# Each of these means something only beside one of those.
_BELONGS_TO = {"field": "hamiltonian", "angle": "kick", "local_dim": "seed"}
_CIRCUITS = ("rule", "controlled", "gate", "seed")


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
    read_pattern("--state", state, local_dim)  # so that an error names the flag
    return state


def read_model(args: argparse.Namespace) -> Model | None:
    for name, owner in _BELONGS_TO.items():
        if getattr(args, name) is not None and getattr(args, owner) is None:
            raise ValueError(
                f"--{name.replace('_', '-')} {getattr(args, name)} belongs to --{owner}; add that"
            )
    if args.conserve_sz and args.seed is None:
        raise ValueError("--conserve-sz belongs to a random circuit; add --seed")
    if args.delta is not None and args.model != "xxz":
        raise ValueError(f"--delta {args.delta} belongs to the XXZ chain; add --model xxz")
    model = _noiseless_model(args)
    return models.Noisy(model, list(map(read_operator, args.jump))) if args.jump else model


def _noiseless_model(args: argparse.Namespace) -> Model | None:
    model = _hamiltonian(args) or _brickwork_circuit(args)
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


def _hamiltonian(args: argparse.Namespace) -> Model | None:
    """The sum of --model and of every --hamiltonian. The first of those carries the field."""
    named = {
        "xxz": lambda: models.XXZ(0.4 if args.delta is None else args.delta),
        "spin1": models.TakhtajanBabujian,
        "ising": models.TiltedIsing,
    }
    summands = [named[args.model]()] if args.model in named else []
    circuits = [f"--{name}" for name in _CIRCUITS if getattr(args, name) is not None]
    if args.hamiltonian and (circuits := circuits + ["--model rule54"] * (args.model == "rule54")):
        raise ValueError(f"--hamiltonian is not allowed with {circuits[0]}; leave out one of them")
    for number, text in enumerate(args.hamiltonian or []):
        field = None if number else read_operator(args.field)
        summands.append(models.Hamiltonian(_read_term(text), field, name=text.strip()))
    return reduce(operator.add, summands) if summands else None


def _brickwork_circuit(args: argparse.Namespace) -> Model | None:
    if args.seed is not None:
        local_dim = 2 if args.local_dim is None else args.local_dim
        return models.RandomCircuit(args.seed, local_dim, args.conserve_sz)
    return None if args.gate is None else models.Circuit(_read_term(args.gate), args.gate.strip())


def _read_term(text: str) -> Any:
    """No single name spans several sites, so here a file may be called anything."""
    return read_array(text) if os.path.isfile(text) else read_operator(text)


def _read_kick(text: str | None, angle: float | None) -> Any:
    kick = read_operator(text)
    if angle is None:
        return kick
    generator = as_hermitian("with --angle, the kick", matrix_on_sites("kick", kick, 1))
    return scipy.linalg.expm(-1j * as_real("--angle", angle) * generator)
