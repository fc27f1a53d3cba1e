"""A diagonal operator as the meeting of two coin-tossing walks, one on each side of a cut.

**The zeros form a lattice.** Draw the bits in spacetime, the two sublattices half a step apart.
At a zero, let α and β be the bits on its right and left, half a step later. Four cases of the rule
show that the next zero on the right comes after 1/2 + α, the next on the left after 1/2 + β, and
that both lead on to one zero, with α and β unchanged::

                 .                       time runs upwards; a tile is drawn
           α  /     \\  β
            .         .                  the zero at the top comes 1 + α + β steps
           β  \\     /  α                 after the one at the bottom, on the same site
                 0

So the zeros are a square lattice, and each of its rows keeps its α and each column its β. These
are the slots of the left and of the right movers. The zero (k, l) lies on site k - l, at the time

    (k + l)/2 + A_k + B_l + constant,     A_k = α_0 + … + α_(k-1),     B_l = β_0 + … + β_(l-1).

A and B are the paper's counters, with slots for their clock instead of sites.

**The slots are fair coins.** Three neighbouring bits are one of the 1 + 2 + 2 + 3 places within a
tile. The tiles of neighbouring sites share one slot, and each further bit reveals one more,
one-to-one. So at infinite temperature the bits left of a cut are the β still to come and the α
that have passed, and those on the right are the others. Only the two bits on either side of the
cut tie the halves together. Of their four values, 00 and 10 differ just by the first coin, which
leaves three *classes* on each side where the machine has six states.

**The operator.** 1 - N(t) asks whether a zero lies on the operator's site at time t. With the cut
c ≥ 0 sites to its right, and a and b the classes,

    1 - N(t) = Σ_ab 1_a 1_b Σ_m [m + A_(m - known) + B_(m + lead) = target],

where `known`, `lead` and `target` depend on a and b. Each summand is a sum of products of
[B_n = j], a function of the left half, and [A_q = i], a function of the right half. Neither the
time nor the cut enters these functions, so their Gram matrices, the Green functions in `walk`, are
the same on every bond. The zeros with m < 0 depend on the left half alone; `passed` treats them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

# A class is (bit next to the cut, bit beyond it). Behind a zero, that is a coin and counts as 0.
CLASSES = ((0, 0), (1, 0), (1, 1))
_SHARES = (1 / 2, 1 / 4, 1 / 4)


class Junction(NamedTuple):
    """A pair of classes, and the zeros m = 0, 1, … on the operator's site that go with it."""

    left: int
    right: int
    amplitude: float  # the norm of 1_a 1_b
    lead: int  # zero m comes after m + lead of the left half's coins
    known: tuple[int, ...]  # the α that the classes fix, before the right half's coins begin
    target: int


def junctions(steps: int, cut: int, updates_first: bool) -> Iterator[Junction]:
    """For a `cut` of 0 or more, and an operator on site 0, which `updates_first` or second."""
    is_first = updates_first == (cut % 2 == 0)  # of the site left of the cut
    for a, (near_left, far_left) in enumerate(CLASSES):
        for b, (near_right, far_right) in enumerate(CLASSES):
            start, alpha, beta = _tile(far_left, near_left, near_right, is_first)
            next_start, next_alpha, _ = _tile(near_left, near_right, far_right, not is_first)
            known = [alpha, next_alpha] if next_start > start else [alpha]
            # The coin behind a zero is a slot to come if that site updates first, else a past one.
            if near_right == 0 and not is_first:
                known.pop()
            skipped = int(near_left == 0 and not is_first)
            half_steps = 2 * steps + (not updates_first) - start - cut
            yield Junction(
                a,
                b,
                math.sqrt(_SHARES[a] * _SHARES[b]),
                cut - near_left,
                tuple(known[skipped:]),
                half_steps // 2 - beta - skipped,
            )


def _tile(left: int, bit: int, right: int, updates_first: bool) -> tuple[int, int, int]:
    """The tile that three bits lie in: the time of its first zero in half steps, α and β.

    A site that updates first holds the time 0, and the others the time 1/2.
    """
    if not updates_first:
        start, alpha, beta = _tile(left, bit ^ (left | right), right, True)
        return start - 1, alpha, beta
    if bit == 0:
        return 0, right, left
    return (-4, 1, 1) if left and right else (-2, 1 - right, 1 - left)
