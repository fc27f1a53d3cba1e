"""Each term D·W† as a finite-state machine with two counters, the same for all sites and times.

A path runs from `LEFT_END` to `RIGHT_END`, and takes on site j one of the transitions of the kind
2j % 4. Let x1 be the site where its activation index changes from 2 to 1, and x2 the site where it
changes from 1 to 0. The increments dl and dr are in half sites, and the path is accepted when

    2 x1 + 4t = sum(dl)   and   4t - 2 x2 = sum(dr).

Between admissible strings and for t >= 2, <ket| M U^t O U^-t M† |bra> is the number of accepted
paths, which is 0 or 1. An increment is negative only on a marker of the terms 3 and 5.
"""

from collections import defaultdict
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..automaton.sites import KINDS
from ..linalg.graphs import on_a_path
from .catalogue import TERMS, as_term
from .counters import CounterTable
from .tables import F, T, Table, everywhere


class Transition(NamedTuple):
    """One non-zero component of a site tensor: `value` |ket><bra|, between two control states."""

    source: Any  # the control state on the left bond, which may be any hashable label
    target: Any  # the control state on the right bond
    ket: int = 0
    bra: int = 0
    dl: int = 0  # what the transition adds to the counter j_l
    dr: int = 0  # what it adds to j_r
    value: Any = 1  # an exact number: an int, a Fraction or a Gaussian


class ControlState(NamedTuple):
    """What a bond of a term holds besides the counters."""

    a: int  # the activation index: 2 on the left of x1, 1 between the markers, 0 on the right of x2
    b: int | tuple[int, int]  # the bond label of W
    distance: int  # from the ghost's counter in half sites, clipped; 0 if there is no ghost


TransitionsByKind = tuple[tuple[Transition, ...], ...]

LEFT_END = ControlState(2, 0, 0)
RIGHT_END = ControlState(0, 0, 0)

# A diagonal term has the identity in place of W, whatever the activation index does.
_NO_W = everywhere(*(((a, 0), (c, 0), s, s) for a in range(3) for c in range(3) for s in (F, T)))


def term_transitions(term: str | int) -> TransitionsByKind:
    """The transitions of "010", "011", "110", "111" or 1..9. Those of site j are item `2j % 4`.

    They stand for U^t O U^-t, which is O(-t), for every t >= 2.

    >>> [(m.dl, m.dr) for m in term_transitions("010")[0] if m.source.a != m.target.a]
    [(1, 3), (3, 1)]
    """
    definition = TERMS[as_term(term)]
    return assemble(definition.counters, definition.w)


@cache
def assemble(counters: CounterTable, w: Table | None) -> TransitionsByKind:
    """Multiply D by W†: join the counters to the input of W where the activation indices agree."""
    by_kind = [
        [
            Transition(
                ControlState(a, b, left[1]),
                ControlState(next_a, next_b, right[1]),
                ket,
                bra,
                dl,
                dr,
            )
            for left, right, ket, _, dl, dr in counters[kind]
            for (a, b), (next_a, next_b), bra, w_input in (w or _NO_W)[kind]
            if (left[0], right[0], ket) == (a, next_a, w_input)
        ]
        for kind in KINDS
    ]
    # Only the transitions on a path between the two ends are kept. A node of that graph is a
    # control state together with the kind of the site on its right.
    node: dict[tuple, int] = defaultdict(count().__next__)
    edges = [(node[k, m.source], node[(k + 1) % 4, m.target]) for k in KINDS for m in by_kind[k]]
    starts, ends = ([node[kind, end] for kind in KINDS] for end in (LEFT_END, RIGHT_END))
    is_used = iter(on_a_path(np.array(edges, np.int64).reshape(-1, 2), starts, ends))
    return tuple(tuple(m for m in by_kind[kind] if next(is_used)) for kind in KINDS)
