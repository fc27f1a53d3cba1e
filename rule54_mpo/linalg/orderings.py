"""Orders of elimination that create little fill, for `frontal.make_plan`.

Each function returns the node of every row, with the nodes numbered in their order of elimination.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._tools.compiled import compiled
from .._tools.interrupts import raise_if_interrupted
from .separators import SEPARATOR, Graph, contracted, separate

_HUB = 8  # a row with this many times the usual number of entries is eliminated last
_SMALLEST_LEVEL = 4  # boxes of 2**this points are not split
_SMALLEST_PIECE = 32  # nodes; splitting so few was observed to cost as much as it saves
_LINKS_AT_ONCE = 2_000_000  # about a tenth of a second, between two looks for Ctrl-C


def graph_dissection(pattern: coo_array, nodes: np.ndarray) -> np.ndarray:
    """Nested dissection of any pattern. Rows with equal `nodes` stay together.

    A separator is eliminated after the pieces that it leaves, and those are split in the same way.
    """
    size, sources, targets = int(nodes.max()) + 1, nodes[pattern.row], nodes[pattern.col]
    is_link = sources != targets
    links = csr_array((is_link[is_link], (sources[is_link], targets[is_link])), (size, size))
    links = links + links.T
    starts, neighbours = links.indptr.astype(np.int64), links.indices.astype(np.uint32)
    graph = Graph(starts, neighbours, np.ones_like(neighbours), np.ones(size, np.int64))
    del sources, targets, is_link, links
    # A piece that is still to be split is order[start : start + lengths[start]].
    order, lengths, start = np.arange(size), np.zeros(size, np.int64), 0
    _arrange(graph, np.zeros(size, np.int64), order, lengths)
    while start < size:
        start = _split_pieces(graph, order, lengths, start)
        raise_if_interrupted()
    return np.argsort(order)[nodes]


@compiled
def _split_pieces(graph: Graph, order: np.ndarray, lengths: np.ndarray, start: int) -> int:
    """Split some pieces, from `start` on. Returns the place up to which the order is final."""
    labels, n_links = np.full(len(order), -1), 0
    while start < len(order) and n_links < _LINKS_AT_ONCE:
        if not lengths[start]:
            start += 1
            continue
        members, lengths[start] = order[start : start + lengths[start]], 0
        for label, vertex in enumerate(members):
            labels[vertex] = label
        piece = contracted(graph, members, labels)
        for vertex in members:
            labels[vertex] = -1
        _arrange(piece, separate(piece), members, lengths[start:])
        n_links += len(piece.neighbours)
    return start


@compiled
def _arrange(graph: Graph, sides: np.ndarray, members: np.ndarray, lengths: np.ndarray) -> None:
    """Sort `members` into connected pieces, with the separator last, and note the large pieces."""
    names, is_placed = members.copy(), sides == SEPARATOR
    queue, head, top, last = np.empty_like(members), 0, 0, len(members)
    for root in range(len(names)):
        if sides[root] == SEPARATOR:
            last -= 1
            members[last] = names[root]
        elif not is_placed[root]:
            start, queue[top], is_placed[root], top = top, root, True, top + 1
            while head < top:
                vertex = queue[head]
                members[head], head = names[vertex], head + 1
                for other in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
                    if not is_placed[other]:
                        queue[top], is_placed[other], top = other, True, top + 1
            if top - start > _SMALLEST_PIECE:
                lengths[start] = top - start


def dissection(pattern: coo_array, points: np.ndarray) -> np.ndarray:
    """Nested dissection for rows that lie in a plane and are coupled only to their neighbours.

    `points` holds their integer coordinates, with the shape (2, rows). The plane is halved again
    and again, first through the origin. A row that is coupled across a dividing line is eliminated
    after both sides of that line. When the bits of the two coordinates are interleaved (a Morton
    code), the highest bit in which two points differ identifies the first line between them.
    """
    n_bits = int(np.abs(points).max()).bit_length() + 1
    x, y = points.astype(np.int64) + 2 ** (n_bits - 1)
    codes = np.zeros_like(x)
    for bit in range(n_bits):
        codes |= (2 * (x >> bit & 1) + (y >> bit & 1)) << 2 * bit
    degrees = np.bincount(pattern.row, minlength=len(x))
    is_hub = degrees > _HUB * degrees.mean()
    own, other = codes[pattern.row], codes[pattern.col]
    crosses = (own > other) & ~is_hub[pattern.col]
    levels = np.where(is_hub, 2 * n_bits + 1, _SMALLEST_LEVEL)
    np.maximum.at(levels, pattern.row[crosses], np.frexp((own ^ other)[crosses])[1])
    # A line comes right after the last point of the box that it halves, and after shorter lines.
    last_points = codes | (1 << levels) - 1
    return np.unique(last_points * (2 * n_bits + 2) + levels, return_inverse=True)[1]
