"""From the command's words to operators, states and models."""

import argparse
import ast
import operator
import os
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg

from .. import models
from .._tools.checks import as_real
from ..measurements.state_patterns import is_pattern, read_pattern
from ..models.base import Model
from ..models.inputs import as_hermitian, is_stack, matrix_on_sites
from .matrix_files import names_a_file, read_array
from .matrix_text import Chain
from .text_lists import array_in_brackets
from .text_remarks import refuse_abbreviation

# Each of these means something only beside one of those.
_BELONGS_TO = {"field": "hamiltonian", "angle": "kick", "local_dim": "seed"}
_CIRCUITS = ("rule", "controlled", "gate", "seed")


def read_operator(text: str | None, may_be_vector: bool = False, chain: Chain = None) -> Any:
    """A matrix from a list or a file. Names are left for the package to read."""
    if text is None:
        return None
    if names_a_file(text := text.strip()):
        array = read_array(text, may_be_vector, chain)
        # Text and MATLAB's files hold a vector as a row or a column.
        return np.squeeze(array) if may_be_vector and 1 in array.shape[:2] else array
    if not text.startswith(("[", "{{", "array(")):
        return text
    with suppress(SyntaxError, TypeError, ValueError):
        return ast.literal_eval(text)
    if printed := array_in_brackets({1: " ".join(text.split())}, may_be_vector):
        return printed[0] if printed[0].imag.any() else printed[0].real
    refuse_abbreviation(dict(enumerate(text.splitlines(), 1)))
    raise ValueError(f"cannot read the matrix {text!r}; write it as [[1,2],[3,4j]]")


def read_initial(args: argparse.Namespace, model: Model | None) -> Any:
    """The first argument, which in the Schrödinger picture may be a state."""
    if args.picture != "schrodinger":
        return read_operator(args.operator)
    return read_operator(args.operator, True, _chain(args, model))


def read_state(args: argparse.Namespace, model: Model | None) -> Any:
    state = read_operator(args.state, True, _chain(args, model))
    if isinstance(state, str):
        if args.picture == "schrodinger" and not is_pattern(state):
            raise ValueError(
                f"--state {state} is no state; for the mean of an observable, use --probe {state!r}"
            )
        read_pattern(
            "--state", state, model.local_dim if model else 2
        )  # to name the flag in errors
    return state


def _chain(args: argparse.Namespace, model: Model | None) -> Chain:
    length = args.length or (model.length if model else None)
    return (length, model.local_dim if model else 2) if length else None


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
    if args.jump or args.kraus:
        kraus = _matrices(args.kraus) if args.kraus else None
        model = models.Noisy(model, _matrices(args.jump or []), kraus, args.noise_site)
    elif args.noise_site is not None:
        raise ValueError("--noise-site belongs to --jump or --kraus; add one of those")
    return models.DAOE(model, *args.daoe) if args.daoe else model


def _matrices(texts: list[str]) -> list[Any]:
    """A file may hold a stack of them."""
    given = map(read_operator, texts)
    return [matrix for value in given for matrix in (value if is_stack(value) else [value])]


def _noiseless_model(args: argparse.Namespace) -> Model | None:
    model = _hamiltonian(args) or _brickwork_circuit(args)
    if model and args.kick is not None:
        raise ValueError(
            f"--kick is for Rule 54, --rule or --controlled, not {model}; leave it out"
        )
    kick = _read_kick(args.kick, args.angle)
    if args.controlled is not None:
        model = models.Controlled(_read_term(args.controlled), kick)
    elif args.rule is not None or kick is not None:
        model = models.Automaton(54 if args.rule is None else args.rule, kick)
    if model and kick is not None:  # which knows only the matrix
        name = args.kick.strip()
        model.name += f" {name}" if args.angle is None else f" {name}, angle={args.angle}"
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
