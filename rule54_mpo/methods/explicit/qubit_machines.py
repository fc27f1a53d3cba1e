"""N, S- or S+ at any time |t| >= 2 as one machine on qubits, from the terms' moves.

The terms give M U^t O U^-t M†. Sandwiching their moves between the tables of M† and M gives
U^t O U^-t = O(-t). For positive times, one more layer of gates does it:

    N(t) = U_odd N(-t) U_odd,      O(t) = U_even [U^t (U_even O U_even) U^-t] U_even,

where U_even |1><0| U_even is term 1 plus the adjoints of the terms 2 to 9.

The acceptance rule of `moves`, Σ dl = 2 x1 + 4t and Σ dr = 4t - 2 x2, names the positions x1 and
x2 of the markers. Here each counter instead loses 1 on every soliton site outside its marker. The
time then enters only through the number of sites. On the qubits -2t - 4 .. 2t + 5, each followed
by a half-integer site, there are 2 x1 + 4t + 8 soliton sites left of x1 and 4t - 2 x2 + 11 right
of x2. So counters that start at 8 and 11 end at 0 exactly on the accepted paths.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

from ...tensors.catalogue import TERMS
from ...tensors.mapping import MINIMAL_MAP
from ...tensors.moves import LEFT_END, RIGHT_END, Control, Moves, term_moves
from ...tensors.qubit import LAYER
from .machine import Row, adjoint_rows, summand
from .merging import minimise

SHORTEST_TIME = 2
MARGINS = 4, 5  # qubits beyond -2t and 2t
_START_L, _START_R = 2 * MARGINS[0], 2 * MARGINS[1] + 1
_SOLITON = 4  # what one soliton adds to a counter, in half sites


class _State(NamedTuple):
    """A bond of M† · term · M. Whole solitons go to the counters, and the remainders stay here."""

    kind: int  # of the soliton site on its right
    control: Control
    ket_bond: int  # of M†
    bra_bond: int  # of M
    remainder_l: int = 0
    remainder_r: int = 0


@cache
def one_site_machine(name: str, forwards: bool) -> list[Row]:
    """N, S- or S+ on site 0, as the sum of its terms. `forwards` is the sign of t."""
    if name == "S+":
        return adjoint_rows(one_site_machine("S-", forwards))
    if name == "N" and forwards:
        return minimise(list(_conjugated(one_site_machine("N", False), parity=1)))
    rows = []
    for term in (term for term in TERMS if isinstance(term, str) == (name == "N")):
        term_rows = _term_machine(term)
        is_adjoint = forwards and term in range(2, 10)
        rows += summand(adjoint_rows(term_rows) if is_adjoint else term_rows, term, 1)
    rows = minimise(rows)
    return minimise(list(_conjugated(rows, parity=0))) if forwards else rows


@cache
def _term_machine(term: str | int) -> list[Row]:
    return minimise(list(_qubit_rows(term_moves(term))))


def _qubit_rows(moves: Moves) -> Iterator[Row]:
    """One row for each way through a qubit's soliton site and the half-integer one after it."""
    (dl, remainder_l), (dr, remainder_r) = divmod(_START_L, _SOLITON), divmod(_START_R, _SOLITON)
    queue = [
        _State(0, LEFT_END, ket_bond, bra_bond, remainder_l, remainder_r)
        for ket_bond, bra_bond in product(MINIMAL_MAP.left_end, repeat=2)
    ]
    yield from (Row(None, state, dl=dl, dr=dr) for state in queue)
    seen = set(queue)
    for state in queue:
        for middle, first in _ways_on(state, moves):
            for target, second in _ways_on(middle, moves):
                yield first._replace(
                    target=target, dl=first.dl + second.dl, dr=first.dr + second.dr
                )
                if target not in seen:
                    seen.add(target)
                    queue.append(target)
    for ket_bond, bra_bond in product(MINIMAL_MAP.right_end, repeat=2):
        yield Row(_State(0, RIGHT_END, ket_bond, bra_bond), None)


def _ways_on(state: _State, moves: Moves) -> Iterator[tuple[_State, Row]]:
    """Each way through one soliton site: a move of the term, with a row of M on either side."""
    table = MINIMAL_MAP.half_integer if state.kind % 2 else MINIMAL_MAP.integer

    def rows_of_m(bond: int, soliton: int) -> list[tuple[int, int]]:
        return [(right, qubit) for left, right, s, qubit in table if (left, s) == (bond, soliton)]

    for move in (move for move in moves[state.kind] if move.left == state.control):
        left_of_x1, right_of_x2 = move.right.a == LEFT_END.a, move.left.a == RIGHT_END.a
        dl, remainder_l = divmod(state.remainder_l + move.dl - left_of_x1, _SOLITON)
        dr, remainder_r = divmod(state.remainder_r + move.dr - right_of_x2, _SOLITON)
        for (ket_bond, ket), (bra_bond, bra) in product(
            rows_of_m(state.ket_bond, move.ket), rows_of_m(state.bra_bond, move.bra)
        ):
            kind = (state.kind + 1) % 4
            target = _State(kind, move.right, ket_bond, bra_bond, remainder_l, remainder_r)
            yield target, Row(state, target, ket, bra, dl, dr)


def _conjugated(rows: list[Row], parity: int) -> Iterator[Row]:
    """A layer of gates on both sides.

    A state becomes (old state, parity of the next site, bond of the ket's layer, of the bra's).
    """
    for row in rows:
        if row.source is None or row.target is None:
            # The first qubit is even and the last odd. A target there reads a frozen zero.
            is_target = (row.source is None) == (parity == 0)
            for bonds in product([0] if is_target else [0, 1], repeat=2):
                source, target = (None if s is None else (s, 0, *bonds) for s in row[:2])
                yield row._replace(source=source, target=target)
            continue
        for x in (0, 1):
            for on_ket, on_bra in product(LAYER[(x - parity) % 2], repeat=2):
                (ket_left, ket_right, ket, old_ket), (bra_left, bra_right, bra, old_bra) = (
                    on_ket,
                    on_bra,
                )
                if (old_ket, old_bra) == (row.ket, row.bra):
                    source = (row.source, x, ket_left, bra_left)
                    target = (row.target, 1 - x, ket_right, bra_right)
                    yield row._replace(source=source, target=target, ket=ket, bra=bra)
