"""Sums over the paths of a traced machine, as exact ratios of polynomials in x and y.

Once its physical indices are contracted, a machine is a matrix T(x, y). From a vector b, the sum
over paths of any length is b + bT + bT² + … = b (1 - T)^-1. The coefficients of such a ratio obey
the recurrence that its denominator spells.

An *edge* is (source, target, dl, dr, value), for the entry value · x^dl y^dr. The polynomials are
real, so a vector has the key (state, 0) for the real part of an entry, and (state, 1) for the
imaginary part.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from .._tools.interrupts import raise_if_interrupted
from ..linalg.graphs import components_in_order

_X, _Y = fmpq_mpoly_ctx.get(("x", "y"), "lex").gens()
Terms: TypeAlias = tuple[tuple[int, int, Fraction], ...]  # of Σ coefficient · x^dl y^dr


class Ratio(NamedTuple):
    top: fmpq_mpoly
    bottom: fmpq_mpoly = _X**0

    def plus(self, other: "Ratio") -> "Ratio":
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio(self.top * theirs + other.top * mine, self.bottom * theirs)

    def times(self, other: "Ratio") -> "Ratio":
        return Ratio(self.top * other.top, self.bottom * other.bottom)

    def reduced(self) -> "Ratio":
        common = self.top.gcd(self.bottom)
        common *= (self.bottom / common).leading_coefficient()
        return Ratio(self.top / common, self.bottom / common)

    def poles(self) -> list[fmpq_mpoly]:
        """The irreducible factors of the denominator, other than x and y. Each starts with 1."""
        factors = self.bottom.factor()[1]
        return [part / part(0, 0) for part, power in factors if len(part) > 1 for _ in range(power)]


ZERO, ONE = Ratio(0 * _X), Ratio(_X**0)
Vector: TypeAlias = dict[Any, Ratio]


def terms_of(polynomial: fmpq_mpoly) -> Terms:
    terms = ((int(dl), int(dr), Fraction(int(c.p), int(c.q))) for (dl, dr), c in polynomial.terms())
    return tuple(sorted(terms))


def far_from_the_end(edges: Sequence[Sequence[Any]], start: Any, is_waiting: Container) -> Vector:
    """The sum over all paths from `start` through infinitely many sites, on even and odd bonds.

    The waiting states, before the first marker, remember only the last few sites. So their part is
    found by applying T until it repeats, and the other states are entered from there.
    """
    waiting = _entering(edge for edge in edges if edge[1] in is_waiting)
    bonds: list[Vector] = [{(start, 0): ONE}]
    while len(bonds) < 3 or bonds[-1] != bonds[-3]:
        assert len(bonds) < len(waiting) + 4, "their memory is shorter than their number"
        sums = {state: _arriving(bonds[-1], moves).reduced() for state, moves in waiting.items()}
        bonds.append({state: total for state, total in sums.items() if total.top})
    return sum_over_paths(bonds[-2] | bonds[-1], [e for e in edges if e[1] not in is_waiting])


def sum_over_paths(start: Vector, edges: Iterable[Sequence[Any]]) -> Vector:
    """start · (1 - T)^-1, for one strongly connected component after another."""
    entering = _entering(edges)
    pairs = [(source, target) for target, moves in entering.items() for source, _ in moves]
    states = list(dict.fromkeys([*start, *(state for pair in pairs for state in pair)]))
    number = {state: n for n, state in enumerate(states)}
    graph = np.array([(number[a], number[b]) for a, b in pairs], np.int64).reshape(-1, 2)
    known: Vector = {}
    for component in components_in_order(graph, len(states)):
        # Each unknown is a combination of the others, plus a known part under the key None.
        equations: dict[Any, Vector] = {states[n]: {} for n in component}
        for state, equation in equations.items():
            equation[None] = _arriving(known, entering[state]).plus(start.get(state, ZERO))
            for source, weight in (move for move in entering[state] if move[0] in equations):
                equation[source] = weight.plus(equation.get(source, ZERO))
        if any(equation[None].top for equation in equations.values()):
            _eliminate(equations)
            known |= {state: equation[None].reduced() for state, equation in equations.items()}
        raise_if_interrupted()
    return known


def _entering(edges: Iterable[Sequence[Any]]) -> dict[Any, list[tuple[Any, Ratio]]]:
    """For each part of each state, the sources and the real weights of the edges into it."""
    entering = defaultdict(list)
    for source, target, dl, dr, value, *_ in edges:
        top, bottom = (_X ** max(0, sign * dl) * _Y ** max(0, sign * dr) for sign in (1, -1))
        parts = (0, 0, value.real), (1, 1, value.real), (0, 1, value.imag), (1, 0, -value.imag)
        for old, new, part in (item for item in parts if item[2]):
            weight = Ratio(fmpq(part.numerator, part.denominator) * top, bottom)
            entering[target, new].append(((source, old), weight))
    return entering


def _arriving(vector: Vector, moves: list[tuple[Any, Ratio]]) -> Ratio:
    total = ZERO
    for source, weight in (move for move in moves if move[0] in vector):
        total = total.plus(vector[source].times(weight))
    return total


def _eliminate(equations: dict[Any, Vector]) -> None:
    """Solve for each unknown in turn, and put it into the other equations."""
    for state, equation in equations.items():
        loop = equation.pop(state, ZERO)
        series = Ratio(loop.bottom, loop.bottom - loop.top)  # 1 / (1 - loop)
        equation |= {key: weight.times(series).reduced() for key, weight in equation.items()}
        for other in (other for other in equations.values() if state in other):
            factor = other.pop(state)
            for key, weight in equation.items():
                other[key] = weight.times(factor).plus(other.get(key, ZERO))
