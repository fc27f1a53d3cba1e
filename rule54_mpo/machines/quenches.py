"""The mean of a machine in a periodic product state, at a constant cost for each time.

Each edge is weighted by the entry of ρ on its site, and by z^(2 dl + 2 dr + 1). On the light cone
Σ dl = Σ dr = 0, so the power of z counts the sites of the cone, and thereby the time. Two sites
beyond the markers have the weight 1 together, so the chain may be taken as infinite. The sum over
all paths is then a power series in z alone, whose terms follow from each other by one matrix.

An edge keeps its power of z in `dl`.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._tools.interrupts import raise_if_interrupted
from .._tools.progress import progress
from .._tools.scaled import Scaled, rescaled
from ..tensors.transitions import Transition
from .checker import END, START, Edge, edges_of, least_sums, mirrored, with_memory
from .generating_functions import waiting_states


def means_in_state(table: list[Transition], cell: np.ndarray, most_sites: int) -> dict[int, Scaled]:
    """tr(ρ O) by the number of sites of the light cone, if that starts on the first site of `cell`.

    The cell holds the density matrices of an even number of sites.
    """
    edges = _between_the_markers(_in_state(edges_of(table), cell))
    if END not in (least := least_sums(edges, lambda edge: edge.dl)):
        return {}
    # Measured from the least power of its state, no power falls. All are even, as a state knows
    # whether its bond is even or odd. An edge that adds more than 2 is made a row of edges.
    same, higher = [], []
    for a, b, _, _, power, _, value in (edge for edge in edges if edge.source in least):
        if n := int(least[a] + power - least[b]) // 2:
            higher.append(((a, 0), (b, n - 1), value))
        else:
            same.append(((a, 0), (b, 0), value))
    waits = {(b, k + 1) for _, (b, n), _ in higher for k in range(n)}
    higher += [((b, n), (b, n - 1), 1) for b, n in sorted(waits, key=str)]
    number: dict[Any, int] = {(START, 0): 0, (END, 0): 1}
    for state in (state for edge in same + higher for state in edge[:2]):
        number.setdefault(state, len(number))
    stay, advance = (_matrix(part, number) for part in (same, higher))
    # The edges that add no power form no cycle, so their geometric series ends.
    settle = term = _matrix([(state, state, 1) for state in number], number)
    while (term := stay @ term).nnz:
        settle = settle + term
    vector, means = Scaled(settle @ np.eye(1, len(number))[0]), {}
    for n_sites in progress(range(int(least[END]), most_sites + 1, 2), "summing the series"):
        means[n_sites] = Scaled(np.array(vector.array[1]), vector.power)
        vector = rescaled(settle @ (advance @ vector.array), vector.power)
        raise_if_interrupted()
    return means


def _in_state(edges: list[Edge], cell: np.ndarray) -> list[Edge]:
    """A state also remembers the places in the cell of its site, and of the cone's first site.

    Each two sites on the left of the cone have dl = -1, and move the latter by two.
    """

    def moves(edge: Edge, memory: tuple[int, int]) -> Iterator[tuple[Edge, tuple[int, int]]]:
        starts = [(n, n) for n in range(0, len(cell), 2)]
        for site, cone in starts if edge.source == START else [memory]:
            cone = (cone - 2 * edge.dl) % len(cell)
            value = complex(edge.value) * (cell[site, edge.bra, edge.ket] if edge.n_sites else 1)
            if edge.target != END:
                yield edge._replace(value=value), ((site + edge.n_sites) % len(cell), cone)
            elif cone == 0:
                yield edge._replace(value=value), (0, 0)

    return with_memory(edges, (0, 0), moves)


def _between_the_markers(edges: list[Edge]) -> list[Edge]:
    """Edges with powers of z, in which those from START and to END stand for infinite chains."""
    early, late = waiting_states(mirrored(edges)), waiting_states(edges)
    edges = [e._replace(dl=2 * (e.dl + e.dr) + e.n_sites, dr=0) for e in edges]
    left = _far_from([e for e in edges if e.target in early], START)
    backwards = [e._replace(source=e.target, target=e.source) for e in edges if e.source in late]
    return [
        *(Edge(START, state, dl=power, value=value) for (state, power), value in left),
        *(e for e in edges if e.n_sites and e.target not in early and e.source not in late),
        *(Edge(state, END, dl=power, value=v) for (state, power), v in _far_from(backwards, END)),
    ]


def _far_from(edges: list[Edge], end: str) -> list[tuple[Any, complex]]:
    """The sums over long paths from that end, by last state and power, on even and odd bonds.

    The waiting states remember fewer sites than their number, so that many are enough.
    """
    leaving = defaultdict(list)
    for edge in edges:
        leaving[edge.source].append(edge)
    before: dict[Any, complex] = {}
    sums: dict[Any, complex] = {(end, 0): 1}
    for _ in range(len(leaving) + 2):
        before, sums = sums, defaultdict(complex)
        for (state, power), value in before.items():
            for edge in leaving.get(state, ()):
                sums[edge.target, power + edge.dl] += value * edge.value
        raise_if_interrupted()
    return [*before.items(), *sums.items()]


def _matrix(edges: list[tuple], number: dict) -> csr_array:
    """It takes a column of the sources' values to one of the targets'."""
    rows, columns = (np.array([number[edge[k]] for edge in edges], np.int64) for k in (1, 0))
    values = np.array([edge[2] for edge in edges], complex)
    return csr_array((values, (rows, columns)), shape=(len(number), len(number)))
