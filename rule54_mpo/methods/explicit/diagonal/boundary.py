"""The nine boundary cases: what the four bits around the cut fix in the lattice of empty cells.

See sections 9 to 11 of docs/derivation.md. Times are counted in half steps here, to be integers.
"""

import math
from typing import NamedTuple

# The classes 0, 10 and 11 of a half, as (bit next to the cut, bit beyond it). Beyond a 0, the
# second bit is one of the free bits, and 0 stands in for it.
BOUNDARY_CLASSES = ((0, 0), (1, 0), (1, 1))
_CLASS_PROBABILITIES = (1 / 2, 1 / 4, 1 / 4)


class BoundaryCase(NamedTuple):
    """One pair of classes (a, b) in eq. (18). `offset` and `target` depend on a alone."""

    left_class: int  # a, as an index into BOUNDARY_CLASSES
    right_class: int  # b
    amplitude: float  # the norm of 1_a 1_b
    offset: int  # d, the site of the lattice's origin
    fixed_alphas: tuple[int, ...]  # α_0, α_1, …, as far as the classes fix them
    target: int  # h


class _Tile(NamedTuple):
    bottom: int  # the time of its earliest empty cell
    alpha: int
    beta: int


def boundary_cases(steps: int, cut: int, updates_first: bool) -> list[BoundaryCase]:
    """Table 5, for an operator on site 0 after `steps` ≥ 1, and a `cut` of 0 or more.

    `updates_first` says whether site 0 belongs to the layer of gates that acts first.
    """
    final_time = 2 * steps + (not updates_first)
    left_is_first = updates_first == (cut % 2 == 0)  # for the site just left of the cut
    cases = []
    for a, (near_left, far_left) in enumerate(BOUNDARY_CLASSES):
        for b, (near_right, far_right) in enumerate(BOUNDARY_CLASSES):
            left = _tile(far_left, near_left, near_right, left_is_first)
            right = _tile(near_left, near_right, far_right, not left_is_first)
            if near_left == 0:  # the origin is that empty cell itself
                offset, origin_time = cut, int(not left_is_first)
            else:  # the origin is the left corner of its tile
                offset, origin_time = cut - 1, left.bottom + 1 + 2 * left.beta
            # The α of each tile is fixed by the classes, unless it is the free bit beyond a 0.
            fixed = []
            if near_left == 1 or left_is_first:
                fixed.append(left.alpha)
            has_own_alpha = right.bottom > left.bottom  # otherwise the two tiles share their α
            if has_own_alpha and (near_right == 1 or left_is_first):
                fixed.append(right.alpha)
            amplitude = math.sqrt(_CLASS_PROBABILITIES[a] * _CLASS_PROBABILITIES[b])
            target = (final_time - origin_time - offset) // 2  # eq. (17)
            cases.append(BoundaryCase(a, b, amplitude, offset, tuple(fixed), target))
    return cases


def _tile(left: int, bit: int, right: int, updates_first: bool) -> _Tile:
    """Table 4: the tile of a site at time 0, from its initial bit and those of its neighbours."""
    if not updates_first:
        # Undo the site's last update. That gives the other case, half a step earlier.
        tile = _tile(left, bit ^ (left | right), right, True)
        return tile._replace(bottom=tile.bottom - 1)
    if bit == 0:
        return _Tile(0, right, left)
    return _Tile(-4, 1, 1) if left and right else _Tile(-2, 1 - right, 1 - left)
