"""N, S- or S+ at any time |t| >= 2 as one machine on qubits, built from the machines of the terms.

The terms give M U^t O U^-t M†. Sandwiching their transitions between the tables of M† and M gives
U^t O U^-t = O(-t). Positive times need one more layer of gates on each side:

    N(t) = U_odd N(-t) U_odd,      O(t) = U_even [U^t (U_even O U_even) U^-t] U_even,

where U_even |1><0| U_even is term 1 plus the adjoints of the terms 2 to 9.

A term accepts a path if Σ dl = 2 x1 + 4t and Σ dr = 4t - 2 x2, which refers to the positions x1 and
x2 of the markers. Here each counter instead loses 1 on every soliton site outside its marker. The
time then enters only through the number of sites. On the qubits -2t - 4 .. 2t + 5, each followed
by a half-integer site, there are 2 x1 + 4t + 8 soliton sites left of x1 and 4t - 2 x2 + 11 right
of x2. So counters that start at 8 and 11 end at 0 exactly on the accepted paths.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

from ..tensors.catalogue import TERMS
from ..tensors.mapping import MINIMAL_MAP
from ..tensors.qubit import LAYER
from ..tensors.transitions import (
    LEFT_END,
    RIGHT_END,
    ControlState,
    Transition,
    TransitionsByKind,
    term_transitions,
)
from .machine import adjoint_machine, summand
from .merging import minimise

SHORTEST_TIME = 2  # at |t| = 1 the two markers can lie on the same site
MARGINS = 4, 5  # the qubits beyond -2t and beyond 2t on which a one-site machine is read
_START_L, _START_R = 2 * MARGINS[0], 2 * MARGINS[1] + 1  # the 8 and 11 above
_HALF_SITES_PER_SOLITON = 4  # what one soliton adds to a counter of a term


class _SandwichState(NamedTuple):
    """A control state of M† · term · M.

    The counters take whole solitons, and the remaining half sites are held here.
    """

    kind: int  # of the soliton site on its right
    control: ControlState
    ket_bond: int  # of M†
    bra_bond: int  # of M
    remainder_l: int = 0
    remainder_r: int = 0


@cache
def one_site_machine(name: str, forwards: bool) -> list[Transition]:
    """N, S- or S+ on site 0, as the sum of its terms. `forwards` says whether t is positive."""
    if name == "S+":
        return adjoint_machine(one_site_machine("S-", forwards))
    if name == "N" and forwards:
        return minimise(list(_conjugated(one_site_machine("N", False), parity=1)))
    transitions = []
    for term in (term for term in TERMS if isinstance(term, str) == (name == "N")):
        of_term = _term_machine(term)
        is_adjoint = forwards and term in range(2, 10)
        transitions += summand(adjoint_machine(of_term) if is_adjoint else of_term, term, 1)
    transitions = minimise(transitions)
    return minimise(list(_conjugated(transitions, parity=0))) if forwards else transitions


@cache
def _term_machine(term: str | int) -> list[Transition]:
    return minimise(list(on_qubits(term_transitions(term))))


def on_qubits(by_kind: TransitionsByKind) -> Iterator[Transition]:
    """The transitions of M† · term · M, each through a qubit and the half-integer site after it."""
    dl, remainder_l = divmod(_START_L, _HALF_SITES_PER_SOLITON)
    dr, remainder_r = divmod(_START_R, _HALF_SITES_PER_SOLITON)
    queue = [
        _SandwichState(0, LEFT_END, ket_bond, bra_bond, remainder_l, remainder_r)
        for ket_bond, bra_bond in product(MINIMAL_MAP.left_end, repeat=2)
    ]
    yield from (Transition(None, state, dl=dl, dr=dr) for state in queue)
    seen = set(queue)
    for state in queue:
        for first in _through_one_site(state, by_kind):
            for second in _through_one_site(first.target, by_kind):
                target = second.target
                yield first._replace(
                    target=target, dl=first.dl + second.dl, dr=first.dr + second.dr
                )
                if target not in seen:
                    seen.add(target)
                    queue.append(target)
    for ket_bond, bra_bond in product(MINIMAL_MAP.right_end, repeat=2):
        yield Transition(_SandwichState(0, RIGHT_END, ket_bond, bra_bond), None)


def _through_one_site(state: _SandwichState, by_kind: TransitionsByKind) -> Iterator[Transition]:
    """Join each transition of the term from this state to a component of M on either side."""
    table = MINIMAL_MAP.half_integer if state.kind % 2 else MINIMAL_MAP.integer

    def components_of_map(bond: int, soliton: int) -> list[tuple[int, int]]:
        return [(right, qubit) for left, right, s, qubit in table if (left, s) == (bond, soliton)]

    for m in (m for m in by_kind[state.kind] if m.source == state.control):
        left_of_x1, right_of_x2 = m.target.a == LEFT_END.a, m.source.a == RIGHT_END.a
        dl, remainder_l = divmod(state.remainder_l + m.dl - left_of_x1, _HALF_SITES_PER_SOLITON)
        dr, remainder_r = divmod(state.remainder_r + m.dr - right_of_x2, _HALF_SITES_PER_SOLITON)
        for (ket_bond, ket), (bra_bond, bra) in product(
            components_of_map(state.ket_bond, m.ket), components_of_map(state.bra_bond, m.bra)
        ):
            kind = (state.kind + 1) % 4
            target = _SandwichState(kind, m.target, ket_bond, bra_bond, remainder_l, remainder_r)
            yield Transition(state, target, ket, bra, dl, dr)


def _conjugated(transitions: list[Transition], parity: int) -> Iterator[Transition]:
    """The machine of V O V, where V is the layer of gates on the sites of this parity.

    A state becomes (old state, parity of the next site, bond of the ket's layer, of the bra's).
    """
    for m in transitions:
        if m.source is None or m.target is None:
            # The first qubit is even and the last odd. A gate's target there reads a frozen zero.
            is_target = (m.source is None) == (parity == 0)
            for bonds in product([0] if is_target else [0, 1], repeat=2):
                source, target = (None if s is None else (s, 0, *bonds) for s in m[:2])
                yield m._replace(source=source, target=target)
            continue
        for x in (0, 1):
            for on_ket, on_bra in product(LAYER[(x - parity) % 2], repeat=2):
                ket_left, ket_right, ket, old_ket = on_ket
                bra_left, bra_right, bra, old_bra = on_bra
                if (old_ket, old_bra) == (m.ket, m.bra):
                    source = (m.source, x, ket_left, bra_left)
                    target = (m.target, 1 - x, ket_right, bra_right)
                    yield m._replace(source=source, target=target, ket=ket, bra=bra)
