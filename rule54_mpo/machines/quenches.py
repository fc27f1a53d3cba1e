"""A machine in a product state that repeats, as a graph whose edges are value · x^dl y^dr.

Each edge is weighted by the entry of ρ on its site. The powers are those of `traced.py`, so they
add up to the numbers of sites of the light cone on each side of a *defect*, and thereby give the
time. Two sites beyond the markers have the weight 1 together, so the chain may be taken as
infinite.

A defect is an MPO that stands in the place of ρ on a few sites, and has no trace. So the paths in
which it lies beyond a marker cancel, and each time has finitely many terms. For a probe B it is
(B - <B>) ρ. For a domain wall, it is the change of ρ when the wall moves on by one period.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._tools.interrupts import raise_if_interrupted
from ..tensors.transitions import Transition
from .checker import END, START, Edge, edges_of, with_memory
from .generating_functions import waiting_states
from .traced import LEFT, RIGHT, UNDER, TracedEdge

_CANCELLED = 1e-14  # of the sizes of its terms; a smaller sum is rounding error
_Moves = Callable[[Edge, Any], Iterator[tuple[Edge, complex, int, Any]]]


def periodic_edges(table: list[Transition], cell: np.ndarray) -> list[Edge]:
    """The edges for tr(ρ O), in which the power of y counts all sites of the light cone.

    The cone starts on the first site of `cell`, which holds an even number of density matrices.
    """

    # A state remembers the places in the cell of its site, and of the cone's first site. Each two
    # sites on the left of the cone have dl = -1, and move the latter by two.
    def moves(edge: Edge, memory: Any) -> Iterator[tuple[Edge, complex, int, Any]]:
        for site, cone in [memory] if memory else [(n, n) for n in range(0, len(cell), 2)]:
            cone = (cone - 2 * edge.dl) % len(cell)
            if edge.target != END or cone == 0:
                later = (site + edge.n_sites) % len(cell), cone
                yield edge, cell[site, edge.bra, edge.ket] if edge.n_sites else 1, LEFT, later

    edges = _between_the_markers(_weighted(table, moves))
    return [edge._replace(dl=0, dr=edge.dl + edge.dr) for edge in edges]


def defect_edges(
    table: list[Transition],
    left: np.ndarray,
    defect: Sequence[np.ndarray],
    right: np.ndarray,
    parity: int,
) -> list[Edge]:
    """The edges for tr(… left left defect right right … O), for two cells and an MPO.

    The number of sites of the light cone on the left of the defect has this `parity`.
    """

    # A state remembers its region, its place in that region, and the bond index of the defect.
    def moves(edge: Edge, memory: Any) -> Iterator[tuple[Edge, complex, int, Any]]:
        if edge.source == START:
            yield from ((edge, 1, LEFT, (LEFT, n, 0)) for n in range(parity, len(left), 2))
            return
        region, site, bond = memory
        if edge.target == END:
            yield from [(edge, 1, RIGHT, None)] * (region == RIGHT)
            return
        if region != UNDER:
            cell = left if region == LEFT else right
            yield edge, cell[site, edge.bra, edge.ket], region, (region, (site + 1) % len(cell), 0)
        if region == UNDER or (region, site) == (LEFT, 0):
            for index, weight in enumerate(defect[site][bond, :, edge.bra, edge.ket]):
                later = (UNDER, site + 1, index) if site + 1 < len(defect) else (RIGHT, 0, 0)
                yield edge, weight, UNDER, later

    return _between_the_markers(_weighted(table, moves))


def _weighted(table: list[Transition], moves: _Moves) -> list[TracedEdge]:
    """`moves` gives each edge a weight and a region, and its target something to remember."""

    def with_region(edge: Edge, memory: Any) -> Iterator[tuple[Edge, Any]]:
        for moved, weight, region, later in moves(edge, memory):
            if weight:
                yield moved._replace(value=(complex(edge.value) * weight, region)), later

    return [
        TracedEdge.of(edge, *edge.value) for edge in with_memory(edges_of(table), None, with_region)
    ]


def _between_the_markers(edges: list[TracedEdge]) -> list[Edge]:
    """The same sum over paths, in which the edges from START and to END are infinite chains."""
    early, late = waiting_states(edges, LEFT), waiting_states(edges, RIGHT)
    left = _far_from([e for e in edges if e.target in early], START)
    backwards = [e._replace(source=e.target, target=e.source) for e in edges if e.source in late]
    right = _far_from(backwards, END)
    return [
        *(Edge(START, state, 0, 0, dl, dr, value) for (state, dl, dr), value in left),
        *(
            Edge(source, target, 0, 0, dl, dr, value)
            for source, target, dl, dr, value, _ in edges
            if source != START and target != END and target not in early and source not in late
        ),
        *(Edge(state, END, 0, 0, dl, dr, value) for (state, dl, dr), value in right),
    ]


def _far_from(edges: list[TracedEdge], end: str) -> list[tuple[Any, complex]]:
    """The sums over the long paths from that end through waiting states, by last state and powers.

    Those states remember fewer sites than their number. So after that many sites the sums repeat
    on every other bond, and equally many sites after a defect they have cancelled.
    """
    home = {edge.region for edge in edges if edge.source == end}
    near, beyond = ([e for e in edges if (e.region in home) == is_near] for is_near in (1, 0))
    *_, before, last = _bonds({(end, 0, 0): (1, 1)}, near)
    sums: dict[Any, complex] = defaultdict(complex)
    for bond in _bonds(before | last, beyond):
        for key, (value, _) in bond.items():
            sums[key] += value
    return list(sums.items())


def _bonds(sums: dict[Any, tuple], edges: list[TracedEdge]) -> Iterator[dict[Any, tuple]]:
    """These sums over paths, and those on the following bonds. Each has the sum of its sizes."""
    leaving = defaultdict(list)
    for edge in edges:
        leaving[edge.source].append(edge)
    for _ in range(len(leaving) + 3):
        yield sums
        reached: dict[Any, list] = defaultdict(lambda: [0, 0])
        for (state, dl, dr), (value, size) in sums.items():
            for edge in leaving.get(state, ()):
                total = reached[edge.target, dl + edge.dl, dr + edge.dr]
                total[0] += value * edge.value
                total[1] += size * abs(edge.value)
        sums = {key: (a, size) for key, (a, size) in reached.items() if abs(a) > _CANCELLED * size}
        raise_if_interrupted()
