"""The activation index and the counters j_l, j_r, as tables that depend on neither t nor j.

A string is read from right to left. The activation index a is 0 at first, 1 from the right mover
at x2, and 2 from the left mover at x1. Each row adds dl/2 to j_l and dr/2 to j_r, which start from

    j_l = -2t,   j_r = x2,      and must end, once x1 is read, at      j_l = x1,   j_r = 2t.

The paper's offsets are part of the increments: its opening value j_l = -2t + 1/2 is dl = 1, and its
closing condition j_r = 2t - 1/2 is dr = 1. Between the markers the counters are the paper's.

The tables accept the strings that held a pattern at the origin t steps *earlier*. Rows are
(left, right, occupation, occupation, dl, dr), and a bond is (a, distance), where the distance is
0 unless there is a ghost.
"""

from ..automaton.sites import (
    FUSING,
    KINDS,
    LEFT_MOVER,
    LEFT_MOVER_OFFSET,
    RIGHT_MOVER,
    RIGHT_MOVER_OFFSET,
    SPLITTING,
)
from .tables import F, T, by_kind, everywhere, union

CounterLabel = tuple[int, int]
CounterRow = tuple[CounterLabel, CounterLabel, int, int, int, int]
CounterTable = tuple[tuple[CounterRow, ...], ...]

BEFORE, BETWEEN, AFTER = (0, 0), (1, 0), (2, 0)

_OUTSIDE_THE_MARKERS = everywhere(*((a, a, s, s, 0, 0) for a in (BEFORE, AFTER) for s in (F, T)))
# (dl, dr) for an occupied site between the markers: each soliton delays the marker that it met.
_DELAYS = {LEFT_MOVER: (0, 4), RIGHT_MOVER: (4, 0), SPLITTING: (4, 4), FUSING: (4, 4)}


def collision_counters(first_j_l: int, last_j_r: int) -> CounterTable:
    """Follow two solitons out of a collision.

    They open with j_l = -2t + first_j_l / 2 and close on j_r = 2t + last_j_r / 2.
    """
    opening = {k: [(BETWEEN, BEFORE, T, T, first_j_l, dr)] for k, dr in RIGHT_MOVER_OFFSET.items()}
    passing = {k: [(BETWEEN, BETWEEN, T, T, dl, dr)] for k, (dl, dr) in _DELAYS.items()}
    closing = {k: [(AFTER, BETWEEN, T, T, dl, -last_j_r)] for k, dl in LEFT_MOVER_OFFSET.items()}
    empty = everywhere((BETWEEN, BETWEEN, F, F, 0, 0))
    return union(_OUTSIDE_THE_MARKERS, by_kind(opening), by_kind(passing), empty, by_kind(closing))


# The distance is 2 (j_r - j), for the site j on the left of the bond. A soliton at j is counted
# only from these distances on: j < j_r - 2 for a right mover, and so on.
_CLEAR_OF_GHOST = {RIGHT_MOVER: 5, LEFT_MOVER: 3, SPLITTING: 4, FUSING: 2}
_LARGEST_GHOST_DISTANCE = max(_CLEAR_OF_GHOST.values())  # all larger distances behave alike
# dr for a left mover that is still scattering with the ghost, by its distance:
# j_r goes from j + 1/2 to j + 1, or from j + 3/2 to j + 3.
_SCATTERING_WITH_GHOST = {1: 1, 3: 3}


def ghost_counters() -> CounterTable:
    """Follow a left mover from j = 1/2, and a ghost right mover from j = -1/2."""
    rows: dict[int, list[CounterRow]] = {kind: [((1, 1), BEFORE, F, F, 1, 0)] for kind in KINDS}
    for kind in KINDS:
        for distance in range(1, _LARGEST_GHOST_DISTANCE + 1):
            is_clear = distance >= _CLEAR_OF_GHOST[kind]
            passes = [(F, 0, 0)]
            if is_clear:
                passes.append((T, *_DELAYS[kind]))
            if kind == LEFT_MOVER and distance in _SCATTERING_WITH_GHOST:
                passes.append((T, 0, _SCATTERING_WITH_GHOST[distance]))
            for s, dl, dr in passes:
                onward = min(distance + dr + 1, _LARGEST_GHOST_DISTANCE)
                rows[kind].append(((1, onward), (1, distance), s, s, dl, dr))
            # The paper closes on any splitting pair, and so takes 111 for 011 at t = 1.
            if kind in LEFT_MOVER_OFFSET and (is_clear or kind != SPLITTING):
                rows[kind].append((AFTER, (1, distance), T, T, LEFT_MOVER_OFFSET[kind], 1))
    return union(_OUTSIDE_THE_MARKERS, by_kind(rows))


COUNTERS_010 = collision_counters(first_j_l=1, last_j_r=-1)
COUNTERS_011 = ghost_counters()
# 111 becomes 010 in one step, so this is 010 with t - 1 in place of t.
COUNTERS_111 = collision_counters(first_j_l=5, last_j_r=-5)
# 111 on the sites 0, 1, 2, which the third off-diagonal term needs.
COUNTERS_111_AT_1 = collision_counters(first_j_l=1, last_j_r=3)
# At t = 1 the two solitons of 111 are still one pair, so that x1 = x2 = 0.
COUNTERS_111_FIRST_STEP = union(
    _OUTSIDE_THE_MARKERS, by_kind({SPLITTING: [(AFTER, BEFORE, T, T, 4, 4)]})
)
