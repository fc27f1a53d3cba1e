"""`prove`: the theorem that an operator's machine is right, and its rank O(t²), for all times."""

import math
import textwrap
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._tools.checks import as_integer
from .._tools.progress import progress, showing_progress
from ..machines.checker import FIRST_TIME, ProofError, check
from ..machines.operator_machines import OperatorMachine, machine_of
from ..machines.state_count import most_states
from ..machines.strings import MATRIX_UNITS, strings_of
from ..methods import METHODS
from ..methods.settings import Settings
from ..operators.local import LocalOperator
from ..operators.rationals import is_rational, nearest_reading
from ..operators.reading import OperatorLike, parse_operator

# At |t| <= 1, two layers of bond dimension 2 act on the ket and on the bra of each string.
_RANK_OF_A_STRING_AT_FIRST = 16


class _Polynomial(NamedTuple):
    """a t² + b |t| + c."""

    a: Fraction
    b: int
    c: int

    def at(self, t: int) -> int:
        return math.floor(self.a * t**2 + self.b * abs(t) + self.c)


class Proof:
    """The theorem that `prove` has established. Printing it states the theorem.

    Attributes
    ----------
    coefficient
        The coefficient of t² in `bound`.
    """

    def __init__(self, name: str, polynomial: _Polynomial, checked: str) -> None:
        self._name, self._polynomial, self._checked = name, polynomial, checked
        self.coefficient = float(polynomial.a)

    def bound(self, t: int) -> int:
        """The Schmidt rank of O(t) is at most this, at every cut.

        >>> prove("Z").bound(100)
        10523
        """
        return self._polynomial.at(as_integer("t", t))

    def __repr__(self) -> str:
        a, b, c = self._polynomial
        factor = "" if a == 1 else f"({a}) " if a.denominator > 1 else f"{a} "
        paragraphs = [
            f"Theorem. Let O be {self._name} on the infinite Rule 54 chain. For every integer t "
            "with |t| ≥ 2, the explicit method's machine, before rounding and pruning, equals "
            "U^-t O U^t. For every integer t and every translation of O, the Schmidt rank at every "
            "cut is at most",
            f"    {factor}t² + {b} |t| + {c}.",
            f"Checked: {self._checked} All arithmetic was exact and deterministic, so the "
            "probability that a random choice hid an error is 0.",
        ]
        return "\n\n".join(textwrap.fill(paragraph, 80) for paragraph in paragraphs)


def prove(op: OperatorLike, *, progbar: bool | None = None) -> Proof:
    """Prove that the explicit tensors give U^-t O U^t in Rule 54 at all times, with O(t²) states.

    It takes any operator that method="explicit" covers. One site takes about a second, and any
    matrix on two sites less than a minute. Products of distant factors take much longer. If a check
    fails, it raises a ValueError that names the shortest length at which it does.

    Examples
    --------
    >>> prove("Z").coefficient
    1.0
    """
    given = parse_operator(op, 2)
    operator = given.as_floats()
    settings = Settings(operator, None, "qubit", "explicit", None, None, 0.0, None, None)
    if obstacle := METHODS["explicit"].obstacle(settings):
        raise ValueError(
            f"the proof does not cover {obstacle}; for the ranks at early times, use "
            "exact_bond_dimensions or track"
        )
    _require_nothing_rounded(given)
    if not any(strings_of(operator)):
        checked = "it is a multiple of the identity, which does not evolve."
        return Proof(operator.name, _Polynomial(Fraction(0), 0, 1), checked)
    with showing_progress(progbar):
        machines = _machines(operator)
        # Floats only approximate irrational entries. The strings give the theorem for any entries.
        parts = [] if is_rational(operator) else _of_each_string(machines)
        n_vectors = sum(_checked(each, operator) for each in progress(machines + parts, "proving"))
    what = "the operator's machine" + f" and those of its {len(parts) // 2} strings" * bool(parts)
    checked = (
        f"for {what}, in both directions of time: that empty sites outside the light cone change "
        "nothing; the base case |t| = 2 and the step from every |t| to the next, by a certificate "
        f"of {n_vectors} vectors with polynomial entries; and the inequalities that confine the "
        "two counters. A shift by one site turns U into U^-1, so both sublattices are covered."
    )
    return Proof(operator.name, _rank_bound(parts or machines), checked)


def one_site_bound(operator: LocalOperator, times: np.ndarray) -> list[int]:
    """The proved bound on the rank at these times, from the machines of N, S- and S+.

    It skips the check, which the tests make for those three.
    """
    polynomial = _rank_bound(_of_each_string(_machines(operator.as_floats())))
    return [polynomial.at(int(t)) for t in times]


def _require_nothing_rounded(operator: LocalOperator) -> None:
    """The machine is built from floats, and the theorem must not be about another operator."""
    for factor in (factor.as_matrix() for _, factors in operator.terms for factor in factors):
        for exact, rounded in zip(factor.entries.flat, factor.matrix.flat, strict=True):
            if nearest_reading(exact) != nearest_reading(rounded):
                raise ValueError(
                    f"the entry {exact} has more digits than the explicit method keeps; prove the "
                    "large and the small parts of the operator separately, and add their bounds"
                )


def _machines(operator: LocalOperator) -> list[OperatorMachine]:
    return [machine_of(operator, t)[0] for t in (FIRST_TIME, -FIRST_TIME)]


def _of_each_string(machines: list[OperatorMachine]) -> list[OperatorMachine]:
    return [
        replace(machine, coefficients={string: 1})
        for machine in machines
        for string in machine.coefficients
        if string
    ]


def _checked(machine: OperatorMachine, operator: LocalOperator) -> int:
    products = [
        (value, {site: MATRIX_UNITS[name] for site, name in string})
        for string, value in machine.coefficients.items()
        if string
    ]
    try:
        return check(machine.moving_transitions, products, machine.cone, _rule_54, machine.forwards)
    except ProofError as error:
        direction = "positive" if machine.forwards else "negative"
        raise ProofError(
            f"the proof for {operator.name} fails at {direction} times: {error}; do not trust "
            "method='explicit' for this operator, and use method='exact'"
        ) from None


def _rule_54(left: int, right: int) -> int:
    """A qubit flips if either neighbour is 1."""
    return left | right


def _rank_bound(machines: list[OperatorMachine]) -> _Polynomial:
    """The bonds of a sum add, and the identity has one more state."""
    bounds = []
    for forwards in (True, False):
        chosen = [machine for machine in machines if machine.forwards == forwards]
        width = chosen[0].cone.stop - chosen[0].cone.start
        bounds.append(np.sum([most_states(m.moving_transitions, width) for m in chosen], axis=0))
        n_strings = sum(bool(string) for machine in chosen for string in machine.coefficients)
        bounds.append([0, 0, _RANK_OF_A_STRING_AT_FIRST * n_strings])
    a, b, c = map(max, zip(*bounds, strict=True))
    return _Polynomial(a, math.ceil(b), math.ceil(c) + 1)
