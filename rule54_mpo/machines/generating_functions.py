"""The sum over all paths of a machine with a probe, as an exact ratio of two polynomials.

On the infinite chain, the paths that lead to the probe from the left add up to a vector L, and
those on its right to a vector R. Then

    F(x, y) = L · (the sites under the probe) · R.

Its coefficient of x^l y^r belongs to a light cone with l sites left of the probe and r on its
right. A probe outside the light cone gives the same value on both sides. That constant drops out of
F, since Σ z^k over all integers k is 1/(1 - z) + 1/(z - 1) = 0. So F holds the connected part.
"""

import math
from functools import reduce
from itertools import product

from .checker import END, START, Edge, least_sums, mirrored
from .ratios import ZERO, Ratio, far_from_the_end, sum_over_paths
from .traced import LEFT, RIGHT, UNDER, TracedEdge


def generating_function(edges: list[TracedEdge]) -> tuple[Ratio, Ratio]:
    """The real and the imaginary part of F."""
    on_left, under, on_right = ([e for e in edges if e.region == r] for r in (LEFT, UNDER, RIGHT))
    on_right = [e._replace(source=e.target, target=e.source) for e in on_right]
    left = sum_over_paths(far_from_the_end(on_left, START, waiting_states(edges, LEFT)), under)
    right = far_from_the_end(on_right, END, waiting_states(edges, RIGHT))
    # Terms with equal denominators are added first, which keeps the numerators short.
    sums: list[dict[str, Ratio]] = [{}, {}]
    for (state, part), other_part in product(left, (0, 1)):
        if (state, other_part) in right:
            top, bottom = left[state, part].times(right[state, other_part])
            term = Ratio(-top if part and other_part else top, bottom)  # since i² = -1
            by_bottom = sums[part ^ other_part]
            by_bottom[str(bottom)] = term.plus(by_bottom.get(str(bottom), ZERO))
    real, imag = (reduce(Ratio.plus, terms.values(), ZERO).reduced() for terms in sums)
    return real, imag


def waiting_states(edges: list[TracedEdge], side: int) -> set:
    """The states beyond the marker of that side, where its counter can fall without limit."""
    counters = [
        Edge(a, b, dl=dl - (region == LEFT), dr=dr - (region == RIGHT))
        for a, b, dl, dr, _, region in edges
    ]
    least = least_sums(mirrored(counters) if side == LEFT else counters, lambda edge: edge.dr)
    return {state for state, total in least.items() if total == -math.inf} - {START, END}
