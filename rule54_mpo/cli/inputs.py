"""From the command's words to operators and models."""

import argparse
import ast
from typing import Any

import numpy as np

from .. import models
from ..models.base import Model


def read_operator(text: str) -> Any:
    if not text.lstrip().startswith("["):
        return text
    try:
        return ast.literal_eval(text.strip())
    except (SyntaxError, ValueError):
        raise ValueError(f"cannot read the matrix {text!r}; write it as [[1,2],[3,4j]]") from None


def read_model(args: argparse.Namespace) -> Model | None:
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
    with open(path, "rb") as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except ValueError:
            raise ValueError(
                f"{path} is not a .npy file of numbers; write one with np.save"
            ) from None
