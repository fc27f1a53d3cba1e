"""The checked parameters of a run, and the times at which it stops."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ..checks import as_choice, as_integer, as_positive, as_real
from ..lattice import require_inside
from ..models import Circuit, Hamiltonian, bond_term
from ..mpo.truncation import Limits
from ..operators import LocalOperator, OperatorLike, parse_operator

Model: TypeAlias = Hamiltonian | Circuit | None

CIRCUIT_CUTOFF = 1e-24  # just above the rounding error that a long run gathers
HAMILTONIAN_CUTOFF = 1e-13  # an amplitude of 3e-7, like the error of a default Trotter step
EXPLICIT_CUTOFF = 1e-10
RELIABLE_WEIGHT = 1e-3  # observed to go with an entropy error of a few hundredths
_HOLDS_BACK = 1e-6  # a larger cutoff, at the default dt, visibly slows the spreading
_SAME_TIME = 1e-9  # in steps: times that are closer differ by rounding alone


@dataclass(frozen=True)
class Settings:
    """Everything that defines a run except its times. `model=None` is Rule 54."""

    operator: LocalOperator
    model: Model
    basis: str
    method: str
    length: int | None
    max_bond: int | None
    cutoff: float
    dt: float | None
    order: int | None

    @property
    def limits(self) -> Limits:
        return Limits(self.max_bond, self.cutoff)

    def describe(self) -> str:
        """One line for tables and reprs."""
        parts = [
            "Rule 54" if self.model is None else self.model.name,
            "infinite chain" if self.length is None else f"length={self.length}",
            "soliton basis" if self.basis == "soliton" else "",
            "explicit tensors" if self.method == "explicit" else "",
            f"max_bond={self.max_bond}" if self.max_bond else "",
            f"dt={self.dt:g}" if self.dt else "",
        ]
        return ", ".join(part for part in parts if part)


def make_settings(
    op: OperatorLike,
    model: Model,
    basis: str,
    method: str,
    length: int | None,
    max_bond: int | None,
    cutoff: float | None,
    dt: float | None,
    order: int | None,
) -> Settings:
    """Check the arguments of `evolve` and fill in the defaults."""
    if not isinstance(model, Hamiltonian | Circuit | None):
        raise TypeError(
            f"model={model!r} is not a model; pass None for Rule 54, one such as models.XXZ(0.4), "
            "or wrap a matrix in models.Hamiltonian(term) or models.Circuit(gate)"
        )
    operator = parse_operator(op, 2 if model is None else model.local_dim)
    basis = as_choice("basis", basis, ("qubit", "soliton"))
    method = as_choice("method", method, ("contract", "explicit"))
    if model is not None and (basis, method) != ("qubit", "contract"):
        given = f"basis={basis!r}" if basis == "soliton" else f"method={method!r}"
        raise ValueError(
            f"{given} exists for Rule 54 alone; for {model} use basis='qubit', method='contract'"
        )
    if length is not None:
        length = as_integer("length", length, minimum=1 if model is None else 2)
    require_inside(operator.sites, length)
    if max_bond is not None:
        max_bond = as_integer("max_bond", max_bond, minimum=1)
    if isinstance(model, Hamiltonian):
        dt, order = _default_dt(model) if dt is None else as_positive("dt", dt), _order(order)
    elif dt is not None or order is not None:
        given = f"dt={dt!r}" if dt is not None else f"order={order!r}"
        raise ValueError(f"{given} needs a Hamiltonian; leave it out, as a circuit has whole steps")
    cutoff = _cutoff(cutoff, operator, model, method, dt)
    return Settings(operator, model, basis, method, length, max_bond, cutoff, dt, order)


def as_time(t: object, settings: Settings) -> float:
    """Any real number for a Hamiltonian, and an integer for a circuit."""
    return as_real("t", t) if settings.dt else as_integer("t", t)


def as_times(times: Iterable[Any], settings: Settings) -> list[float]:
    """Check a list of times, which must lead away from 0."""
    checked = [as_time(t, settings) for t in times]
    if not checked or any(a * b < 0 or abs(b) <= abs(a) for a, b in pairwise(checked)):
        raise ValueError(
            f"the times {checked} do not lead away from 0; pass one or more, all of one sign, "
            "in order of growing |t|"
        )
    return checked


def steps_between(start: float, stop: float, dt: float | None) -> Iterator[float]:
    """The end of each step from `start` on: the multiples of `dt` on the way, and then `stop`.

    >>> list(steps_between(0, -3, None)), list(steps_between(0.1, 0.35, 0.1))
    ([-1, -2, -3], [0.2, 0.3, 0.35])
    """
    size, sign = dt or 1, 1 if stop > 0 else -1
    first = math.floor(abs(start) / size + _SAME_TIME) + 1
    for count in range(first, math.ceil(abs(stop) / size - _SAME_TIME)):
        yield sign * (float(f"{count * size:.15g}") if dt else count)
    if stop != start:
        yield stop


def tolerable_loss(settings: Settings, discarded_weight: float, step: float = math.inf) -> float:
    """A limit on the discarded weight, lowered to mean the same error in any run.

    Only the part that evolves can be spoilt. And n short steps lose 1/n of the weight that one
    long step does, for the same error, since their losses add in amplitude.
    """
    limit = discarded_weight * settings.operator.traceless_share
    if isinstance(settings.model, Hamiltonian) and settings.dt:
        limit *= min(1, min(settings.dt, step) / _default_dt(settings.model))
    return max(limit, 1e4 * CIRCUIT_CUTOFF)


def _cutoff(
    cutoff: object, operator: LocalOperator, model: Model, method: str, dt: float | None
) -> float:
    share = None if cutoff is None else as_real("cutoff", cutoff, minimum=0)
    if share is not None and share >= 1:
        raise ValueError(f"cutoff={cutoff} would drop everything; pass a share such as 1e-10")
    if not (isinstance(model, Hamiltonian) and dt):
        default = EXPLICIT_CUTOFF if method == "explicit" else CIRCUIT_CUTOFF
        return default if share is None else share
    # A step adds weights of order dt², which too large a cutoff removes as they appear.
    newborn = operator.traceless_share * min(1, dt / _default_dt(model)) ** 2
    if share is None:
        return float(f"{HAMILTONIAN_CUTOFF * newborn:.3g}")
    if share > _HOLDS_BACK * newborn > 0:
        warnings.warn(
            f"cutoff={cutoff} removes much of what a step of dt={dt:g} adds, which holds the "
            f"operator back; use a cutoff below {_HOLDS_BACK * newborn:.1g}, or max_bond",
            stacklevel=4,
        )
    return share


def _order(order: object) -> int:
    checked = 4 if order is None else as_integer("order", order)
    if checked not in (1, 2, 4):
        raise ValueError(f"order={order} is not a Trotter order on offer; use 1, 2 or 4")
    return checked


def _default_dt(model: Hamiltonian) -> float:
    """A round number that is small against the fastest frequency of the term, in any units."""
    limit = 0.301 / max(float(np.ptp(np.linalg.eigvalsh(bond_term(model)))), 3.0)
    power = math.floor(math.log10(limit))
    sizes = [float(f"{digit}e{power}") for digit in (1, 2, 5)]
    return max(size for size in sizes if size <= limit * (1 + _SAME_TIME))
