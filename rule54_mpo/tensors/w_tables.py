"""The tables of W, which turns the ket of an off-diagonal term into its bra.

Rows are (left, right, output, input) and a bond is (a, b). The activation index a is 2 on the left
of x1, 1 between the markers and 0 on the right of x2. Terms 4, 5 and 8 are mirror images.
"""

from typing import Any

from ..automaton.sites import (
    FUSING,
    LEFT_MOVER,
    LEFT_MOVER_OFFSET,
    RIGHT_MOVER,
    RIGHT_MOVER_OFFSET,
    SPLITTING,
)
from .steps import BACKWARD_HALF_STEP, HALF_STEP, INVERSE_STEP, STEP, TRANSLATION
from .tables import F, T, Table, by_kind, composed, everywhere, map_rows, reflected, union

_UNCHANGED_SITE = everywhere((0, 0, F, F), (0, 0, T, T))


def _region(a: int, table: Table) -> Table:
    """Act as `table` where the activation index is a on both bonds."""
    return map_rows(table, lambda _, left, right, *spins: [((a, left), (a, right), *spins)])


def _at_x1(table: Table, cases: dict[int, tuple[int, Any, int]]) -> Table:
    """W^{σ', (2, b')}_{True, (1, b)} = table^{σ', c}_{σ, b}, for `cases[kind] = (b', c, σ)`."""
    return by_kind(
        {
            kind: [
                ((2, outer), (1, right), upper, T)
                for left, right, upper, lower in table[kind]
                if (left, lower) == (inner, read_as)
            ]
            for kind, (outer, inner, read_as) in cases.items()
        }
    )


def _at_x2(table: Table, cases: dict[int, tuple[int, Any]]) -> Table:
    """W^{σ', (1, b')}_{True, (0, b)} = table^{σ', b'}_{True, c}, for `cases[kind] = (b, c)`."""
    return by_kind(
        {
            kind: [
                ((1, left), (0, outer), upper, T)
                for left, right, upper, lower in table[kind]
                if (right, lower) == (inner, T)
            ]
            for kind, (outer, inner) in cases.items()
        }
    )


def _erased_pair(left: int, right: int) -> Table:
    """The row for x1 = x2, before the two solitons have parted. The paper has none."""
    return by_kind({SPLITTING: [((2, left), (0, right), F, T)]})


_UNCHANGED_OUTSIDE = union(_region(2, _UNCHANGED_SITE), _region(0, _UNCHANGED_SITE))

# Term 1: erase both solitons, and go one step forwards between them.
W1 = union(
    _UNCHANGED_OUTSIDE,
    _at_x1(STEP, dict.fromkeys(LEFT_MOVER_OFFSET, (0, 1, T))),
    _region(1, STEP),
    _at_x2(STEP, dict.fromkeys(RIGHT_MOVER_OFFSET, (0, 2))),
    _erased_pair(0, 0),
)

# Term 2: T U^(-1/2) between the markers, and a right mover in place of the ghost.
# The paper's components have U^(+1/2), and allow every left bond at x2.
_SHIFT_BACK = composed(TRANSLATION, BACKWARD_HALF_STEP)
W2 = union(
    _UNCHANGED_OUTSIDE,
    _at_x1(
        _SHIFT_BACK, {LEFT_MOVER: (0, (0, 0), T), SPLITTING: (0, (0, 0), T), FUSING: (0, (1, 2), T)}
    ),
    _region(1, _SHIFT_BACK),
    by_kind(
        {
            RIGHT_MOVER: [((1, (0, 0)), (0, 0), T, F)],
            SPLITTING: [((1, (1, 0)), (0, 0), T, F)],
            FUSING: [((1, (0, 1)), (0, 0), T, F)],
        }
    ),
)

# Term 3: erase the left mover, with T U^(1/2) between the markers.
# The paper allows every left bond at x2.
_SHIFT_ON = composed(TRANSLATION, HALF_STEP)
W3 = union(
    _UNCHANGED_OUTSIDE,
    _at_x1(
        _SHIFT_ON, {LEFT_MOVER: (0, (0, 0), F), SPLITTING: (0, (0, 1), T), FUSING: (0, (1, 0), F)}
    ),
    _region(1, _SHIFT_ON),
    by_kind({kind: [((1, (0, 0)), (0, 0), T, T)] for kind in RIGHT_MOVER_OFFSET}),
)

# Term 6: one step backwards between the markers, and a new soliton just outside each.
_ADD_LEFT_MOVER = by_kind(
    {
        SPLITTING: [(2, 1, F, F), (0, 7, T, F)],
        RIGHT_MOVER: [(3, 2, F, F), (5, 2, F, T), (9, 8, T, F)],
        FUSING: [(4, 3, F, F), (0, 5, T, F), (10, 9, F, F)],
        LEFT_MOVER: [(0, 4, T, F), (7, 6, F, F), (0, 10, T, F)],
    }
)
W6 = union(
    _UNCHANGED_OUTSIDE,
    _region(2, _ADD_LEFT_MOVER),
    _at_x1(INVERSE_STEP, {LEFT_MOVER: (1, 0, T), FUSING: (6, 2, T), SPLITTING: (8, 2, T)}),
    _region(1, INVERSE_STEP),
    _at_x2(INVERSE_STEP, {RIGHT_MOVER: (1, 0), FUSING: (6, 1), SPLITTING: (8, 1)}),
    reflected(_region(2, _ADD_LEFT_MOVER)),
    _erased_pair(8, 8),
)

# Term 7: move the left mover ahead, and require a second right mover just ahead of x2.
_ERASE_AT_X1 = by_kind(
    {
        FUSING: [((2, 1), (1, 0), F, T)],
        LEFT_MOVER: [((2, 3), (1, 0), F, T)],
        SPLITTING: [((2, 8), (1, 0), F, T)],
    }
)
_RECREATE_LEFT_MOVER = by_kind(
    {
        SPLITTING: [(0, 2, T, F), (4, 3, F, F)],
        RIGHT_MOVER: [(5, 4, F, F), (7, 4, F, T), (5, 8, T, F)],
        FUSING: [(6, 5, F, F), (0, 7, T, F)],
        LEFT_MOVER: [(2, 1, F, F), (0, 6, T, F)],
    }
)
# The search for the second right mover starts from a label that depends on the kind of x2.
_SEARCH_FROM = {FUSING: 1, RIGHT_MOVER: 6, SPLITTING: 14}
_REQUIRE_RIGHT_MOVER = union(
    by_kind(
        {
            RIGHT_MOVER: [(1, 2, F, F), (5, 0, T, T)],
            SPLITTING: [(2, 3, F, F)],
            LEFT_MOVER: [(3, 4, F, F)],
            FUSING: [(4, 5, F, F), (4, 0, T, T)],
        }
    ),
    by_kind(
        {
            SPLITTING: [(6, 7, F, F), (10, 11, F, F), (10, 0, T, T)],
            LEFT_MOVER: [(7, 8, F, F), (11, 12, F, F), (7, 12, T, T)],
            FUSING: [(8, 9, F, F), (12, 13, F, F), (12, 0, T, T)],
            RIGHT_MOVER: [(9, 10, F, F), (13, 0, T, T)],
        }
    ),
    by_kind(
        {
            LEFT_MOVER: [(14, 15, F, F), (18, 19, F, F)],
            FUSING: [(15, 16, F, F), (19, 20, F, F), (19, 0, T, T)],
            RIGHT_MOVER: [(16, 17, F, F), (20, 0, T, T)],
            SPLITTING: [(17, 18, F, F), (17, 0, T, T)],
        }
    ),
)
W7 = union(
    _UNCHANGED_OUTSIDE,
    _region(2, _RECREATE_LEFT_MOVER),
    _ERASE_AT_X1,
    _region(1, _UNCHANGED_SITE),
    _at_x2(_UNCHANGED_SITE, {kind: (b, 0) for kind, b in _SEARCH_FROM.items()}),
    _region(0, _REQUIRE_RIGHT_MOVER),
    _erased_pair(8, 14),
)

# Term 9: as term 1, but with a second soliton just ahead of each marker. The paper gives no table.
W9 = union(
    _UNCHANGED_OUTSIDE,
    reflected(_region(0, _REQUIRE_RIGHT_MOVER)),
    _at_x1(STEP, {-kind % 4: (b, 1, T) for kind, b in _SEARCH_FROM.items()}),
    _region(1, STEP),
    _at_x2(STEP, {kind: (b, 2) for kind, b in _SEARCH_FROM.items()}),
    _region(0, _REQUIRE_RIGHT_MOVER),
    _erased_pair(14, 14),
)
