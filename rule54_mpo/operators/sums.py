"""A sum of products of single-site matrices as a graph, whose paths are its terms.

Terms that end alike share their nodes, so a sum of local terms has bonds of a size that does not
grow with their number. A node on a bond stands for the part of some terms to the right of it::

    before --I--> before --I--> before
           \\             \\
           c X           c' X               c X_0 Z_1 + c' X_1 Z_2
             \\             \\
              "Z_1" --Z--   "Z_2" --Z--> after
                          \\
                           after ---I--> after
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._tools.memory import require_memory
from .factors import Factor

# The nodes at which no factor of a term has been placed yet, and at which all have been.
_NOT_BEGUN, _COMPLETE = 0, 1
_BYTES_PER_SUM_EDGE = 300  # an estimate for an `Edge` and the Python objects that build it


class Edge(NamedTuple):
    """An edge joins a node of one bond to a node of the next. Each bond numbers them from 0."""

    left: int
    right: int
    coefficient: complex
    factor: Factor | None  # None is the identity


class _Step(NamedTuple):
    """The next factor that a node places, its site, and the node that follows."""

    site: int
    factor: Any
    following: int


def sum_graph(terms: Sequence[tuple[complex, Sequence[Factor]]], sites: range) -> list[list[Edge]]:
    """The edges on each of `sites`.

    Terms can share either their right ends or their left ends. The smaller graph is returned.
    """
    forwards = [(c, [(f.first_site - sites[0], f) for f in factors]) for c, factors in terms]
    backwards = [(c, [(len(sites) - 1 - x, f) for x, f in placed[::-1]]) for c, placed in forwards]
    plans = [_shared_endings(placed) for placed in (forwards, backwards)]
    costs = [
        sum(step.site - born[node] for node, step in steps.items()) for _, steps, born in plans
    ]
    n_edges = min(costs) + 2 * len(sites)
    require_memory(
        _BYTES_PER_SUM_EDGE * n_edges,
        f"a sum on {len(sites)} sites",
        "move its terms closer together",
    )
    if costs[0] <= costs[1]:
        return _edges(*plans[0][:2], len(sites))
    mirrored = _edges(*plans[1][:2], len(sites))[::-1]
    return [
        [edge._replace(left=edge.right, right=edge.left) for edge in edges] for edges in mirrored
    ]


def _shared_endings(terms: list) -> tuple[dict[int, list], dict[int, _Step], dict[int, int]]:
    """Give one node to each distinct right end of the terms.

    Return three tables: for each site, the coefficient, first factor and next node of the terms
    that start there; for each node, its next step; and for each node, the leftmost site at which
    an edge enters it.
    """
    starts, steps = defaultdict(list), {}
    nodes: dict[tuple, int] = {}
    born: dict[int, int] = {}
    for coefficient, placed in terms:
        node = _COMPLETE
        for (site, factor), (earlier, _) in zip(placed[:0:-1], placed[-2::-1], strict=True):
            step = _Step(site, factor, node)
            node = nodes.setdefault((site, factor.matrix.tobytes(), node), len(nodes) + 2)
            steps[node], born[node] = step, min(earlier, born.get(node, earlier))
        starts[placed[0][0]].append((coefficient, placed[0][1], node))
    return starts, steps, born


def _edges(starts: dict[int, list], steps: dict[int, _Step], n_sites: int) -> list[list[Edge]]:
    """Lay out the graph site by site. A node carries the identity until its next step is due."""
    graph, numbers, last_start = [], {_NOT_BEGUN: 0}, max(starts)
    for site in range(n_sites):
        moves = [(_NOT_BEGUN, node, c, factor) for c, factor, node in starts.get(site, [])]
        for node in numbers:
            if node in steps and steps[node].site == site:
                moves.append((node, steps[node].following, 1, steps[node].factor))
            elif node != _NOT_BEGUN or site < last_start:
                moves.append((node, node, 1, None))
        onward = {node: n for n, node in enumerate(dict.fromkeys(move[1] for move in moves))}
        graph.append([Edge(numbers[a], onward[b], c, factor) for a, b, c, factor in moves])
        numbers = onward
    return graph
