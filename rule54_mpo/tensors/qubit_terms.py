"""A single-site operator at any time |t| >= 2 as one automaton on qubits, from the terms' moves.

The terms give M U^t O U^-t M†. Sandwiching their moves between the tables of M† and M gives
U^t O U^-t = O(-t). For positive times, one more layer of gates does it:

    N(t) = U_odd N(-t) U_odd,      O(t) = U_even [U^t (U_even O U_even) U^-t] U_even,

where U_even |1><0| U_even is term 1 plus the adjoints of the terms 2 to 9.

The acceptance rule of `moves` names the positions x1 and x2. Here each counter instead loses 1 on
every soliton site outside its marker. The time then enters only through the number of sites.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from ..lattice import light_cone
from ..mpo.counter_automaton import CounterAutomaton, Row, enter, from_rows, minimise
from .catalogue import TERMS
from .mapping import MINIMAL_MAP
from .moves import LEFT_END, RIGHT_END, term_moves
from .qubit import LAYER

SHORTEST_TIME = 2
# The automata are built for the qubits -2t - 4 .. 2t + 5. With these, the counters must gain
# 4t + 2(-2t - 4) and 4t - 2(2t + 5) - 1, in half sites.
_LEFT_MARGIN, _RIGHT_MARGIN = 4, 5
_START_COUNTERS = (8, 11)
_SOLITON = 4  # what one soliton adds to a counter


def operator_automaton(matrix: np.ndarray, forwards: bool) -> CounterAutomaton:
    """U^-t O U^t for O = `matrix` on site 0, to be read on the sites of its light cone.

    `forwards` is the sign of t. The identity, which is a state of its own, carries matrix[0, 0].
    """
    parts = [
        (matrix[1, 1] - matrix[0, 0], "N"),
        (matrix[1, 0], "S-"),
        (matrix[0, 1], "S+"),
    ]
    rows = [
        row
        for weight, name in parts
        if weight
        for row in _tagged(_part(name, forwards), name, weight)
    ]
    if rows:
        diagonal = not (matrix[1, 0] or matrix[0, 1])
        rows = _on_light_cone(minimise(from_rows(rows)), forwards, diagonal).rows()
    return from_rows(
        [
            *rows,
            ((None, "identity", 0, 0, 0, 0), matrix[0, 0]),
            *((("identity", "identity", bit, bit, 0, 0), 1) for bit in (0, 1)),
            (("identity", None, 0, 0, 0, 0), 1),
        ]
    )


@cache
def _part(name: str, forwards: bool) -> CounterAutomaton:
    if name == "S+":
        return from_rows(_adjoint(_part("S-", forwards).rows()))
    rows = []
    for term in (term for term in TERMS if isinstance(term, str) == (name == "N")):
        term_rows = list(_qubit_rows(term))
        if forwards and term in range(2, 10):
            term_rows = _adjoint(term_rows)
        rows += _tagged(minimise(from_rows(term_rows)), term, 1)
    automaton = minimise(from_rows(rows))
    if forwards:
        automaton = minimise(from_rows(_conjugated(automaton, parity=1 if name == "N" else 0)))
    return automaton


def _qubit_rows(term: str | int) -> Iterator[tuple[Row, complex]]:
    """One row for each way through a qubit's soliton site and the half-integer one after it.

    A state is (kind of the next site, control, M's two bonds, the counters modulo one soliton).
    """
    moves = term_moves(term)

    def onward(state: tuple) -> Iterator[tuple[tuple, int, int, int, int]]:
        kind, control, ket_bond, bra_bond, rest_a, rest_b = state
        table = MINIMAL_MAP.half_integer if kind % 2 else MINIMAL_MAP.integer
        for move in (move for move in moves[kind] if move.left == control):
            da, next_a = divmod(rest_a + move.dl - (move.right.a == LEFT_END.a), _SOLITON)
            db, next_b = divmod(rest_b + move.dr - (move.left.a == RIGHT_END.a), _SOLITON)
            kets = [row for row in table if (row[0], row[2]) == (ket_bond, move.ket)]
            bras = [row for row in table if (row[0], row[2]) == (bra_bond, move.bra)]
            for ket, bra in product(kets, bras):
                following = ((kind + 1) % 4, move.right, ket[1], bra[1], next_a, next_b)
                yield following, ket[3], bra[3], da, db

    (start_a, rest_a), (start_b, rest_b) = (divmod(value, _SOLITON) for value in _START_COUNTERS)
    queue = [
        (0, LEFT_END, *bonds, rest_a, rest_b) for bonds in product(MINIMAL_MAP.left_end, repeat=2)
    ]
    yield from (((None, state, 0, 0, start_a, start_b), 1) for state in queue)
    seen = set(queue)
    for state in queue:
        for middle, ket, bra, da, db in onward(state):
            for following, _, _, more_a, more_b in onward(middle):
                yield (state, following, ket, bra, da + more_a, db + more_b), 1
                if following not in seen:
                    seen.add(following)
                    queue.append(following)
    for bonds in product(MINIMAL_MAP.right_end, repeat=2):
        yield ((0, RIGHT_END, *bonds, 0, 0), None, 0, 0, 0, 0), 1


def _conjugated(automaton: CounterAutomaton, parity: int) -> Iterator[tuple[Row, complex]]:
    """A layer of gates on both sides. States gain the next site's parity and the layer's bonds."""
    for (left, right, ket, bra, da, db), value in automaton.rows():
        if left is None or right is None:
            # The first qubit is even and the last odd. A target there reads a frozen zero.
            is_target = (left is None) == (parity == 0)
            for bonds in product([0] if is_target else [0, 1], repeat=2):
                ends = [None if state is None else (state, 0, *bonds) for state in (left, right)]
                yield (ends[0], ends[1], 0, 0, da, db), value
            continue
        for x in (0, 1):
            for up, down in product(LAYER[(x - parity) % 2], repeat=2):
                if (up[3], down[3]) == (ket, bra):
                    states = (left, x, up[0], down[0]), (right, 1 - x, up[1], down[1])
                    yield (*states, up[2], down[2], da, db), value


def _on_light_cone(automaton: CounterAutomaton, forwards: bool, diagonal: bool) -> CounterAutomaton:
    """Take <0|.|0> on the margins, where the operator is the identity."""
    t = SHORTEST_TIME
    reach = light_cone(range(1), t if forwards else -t, diagonal)[-1] - 2 * t
    for margin in (_LEFT_MARGIN, _RIGHT_MARGIN):
        for _ in range(margin - reach):
            automaton = enter(automaton, 0, 0)
        automaton = automaton.reversed()
    return automaton


def _tagged(automaton: CounterAutomaton, tag: Any, weight: complex) -> list[tuple[Row, complex]]:
    """The rows of `weight` times the automaton, with states that no other summand shares."""
    rows: list[tuple[Row, complex]] = []
    for (left, right, *rest), value in automaton.rows():
        states = [None if state is None else (tag, state) for state in (left, right)]
        rows.append(((*states, *rest), value * weight if left is None else value))
    return rows


def _adjoint(rows: list[tuple[Row, complex]]) -> list[tuple[Row, complex]]:
    """The values are real, so only kets and bras change places."""
    return [((p, q, bra, ket, da, db), value) for (p, q, ket, bra, da, db), value in rows]
