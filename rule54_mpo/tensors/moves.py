"""Each term D·W† as a finite-state machine with two counters, the same for all sites and times.

A path runs from `LEFT_END` to `RIGHT_END`, taking on site j one of the moves of kind 2j % 4. Let x1
be the site where its activation index changes 2|1, and x2 the one where it changes 1|0. The path is
accepted when

    2 x1 + 4t = sum(dl)   and   4t - 2 x2 = sum(dr).

Between admissible strings and for t >= 2, <ket| M U^t O U^-t M† |bra> is the number of accepted
paths, which is 0 or 1. An increment is negative only on a marker of the terms 3 and 5.
"""

from functools import cache
from typing import NamedTuple

from ..automaton.sites import KINDS
from .catalogue import TERMS, as_term
from .counters import CounterTable
from .tables import F, T, Table, everywhere


class Control(NamedTuple):
    """What a bond holds besides the counters."""

    a: int  # the activation index: 2 on the left of x1, 1 between the markers, 0 on the right of x2
    b: int | tuple[int, int]  # the label of W
    distance: int  # from the ghost's counter in half sites, clipped; 0 if there is no ghost


class Move(NamedTuple):
    """A component of weight 1, which adds dl/2 to j_l and dr/2 to j_r."""

    left: Control
    right: Control
    ket: int
    bra: int
    dl: int
    dr: int


Moves = tuple[tuple[Move, ...], ...]

LEFT_END = Control(2, 0, 0)
RIGHT_END = Control(0, 0, 0)

_NO_W = everywhere(*(((a, 0), (c, 0), s, s) for a in range(3) for c in range(3) for s in (F, T)))


def term_moves(term: str | int) -> Moves:
    """The moves of "010", "011", "110", "111" or 1..9. Those of site j are item `2j % 4`.

    They stand for U^t O U^-t, which is O(-t), for every t >= 2.

    >>> [(move.dl, move.dr) for move in term_moves("010")[0] if move.left.a != move.right.a]
    [(1, 3), (3, 1)]
    """
    definition = TERMS[as_term(term)]
    return assemble(definition.counters, definition.w)


@cache
def assemble(counters: CounterTable, w: Table | None) -> Moves:
    """Join the counters to the input of W wherever their activation indices agree."""
    moves = [
        [
            Move(Control(a, b, left[1]), Control(next_a, next_b, right[1]), ket, bra, dl, dr)
            for left, right, ket, _, dl, dr in counters[kind]
            for (a, b), (next_a, next_b), bra, w_input in (w or _NO_W)[kind]
            if (left[0], right[0], ket) == (a, next_a, w_input)
        ]
        for kind in KINDS
    ]
    return _connected(moves)


def _connected(moves: list[list[Move]]) -> Moves:
    """Keep the moves that lie on some path from one end to the other."""
    # A node is a control state with the kind of the site on its right.
    edges = [((k, move.left), ((k + 1) % 4, move.right)) for k in KINDS for move in moves[k]]
    from_left = _reachable(LEFT_END, edges)
    from_right = _reachable(RIGHT_END, [edge[::-1] for edge in edges])
    return tuple(
        tuple(
            move
            for move in moves[k]
            if (k, move.left) in from_left and ((k + 1) % 4, move.right) in from_right
        )
        for k in KINDS
    )


def _reachable(end: Control, edges: list[tuple]) -> set[tuple[int, Control]]:
    nodes = {(kind, end) for kind in KINDS}
    while new := {target for source, target in edges if source in nodes} - nodes:
        nodes |= new
    return nodes
