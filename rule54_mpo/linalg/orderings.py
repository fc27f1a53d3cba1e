"""An order of elimination that creates little fill, for `frontal.make_plan`: nested dissection.

A *separator* is a set of vertices without which a graph falls into pieces. It is eliminated after
those pieces, which are split in the same way. Small separators are found by the multilevel method
of Karypis and Kumar, SIAM J. Sci. Comput. 20, 359 (1998): neighbours are merged until few vertices
are left, a separator is grown among those, and it is improved whenever a round of merging is
undone. No random numbers are used.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._tools.compiled import compiled
from .._tools.interrupts import raise_if_interrupted

_SEPARATOR = 2  # the two sides are 0 and 1
_LINKS_AT_ONCE = 2_000_000  # a few tenths of a second, between two looks for Ctrl-C

# The rest affect only the speed. They were tuned on matrices of the explicit and the exact method.
_SMALLEST_PIECE = 32  # splitting so few vertices costs as much as it saves
_FEWEST_VERTICES, _MOST_VERTICES = 30, 100  # merging stops at a tenth of all, within these limits
_LEAST_SHRINKAGE = 0.9  # it also stops when it gains little, as it does in a star
_GROUP_SIZES = (3, 2, 4, 5)  # how many vertices are merged into one, in each of four attempts
# An attempt costs this much for each link. What it may save counts as the separator's size cubed.
_COST_OF_A_LINK = 400
_FEW_VERTICES = 300  # a smaller graph gets one attempt, from one seed
_N_SEEDS = 4  # vertices from which a side is grown
# A vertex with more links than this times the root of the size goes last, as in the AMD ordering of
# Amestoy, Davis and Duff. It would otherwise merge parts of the graph that lie far apart.
_DENSE = 10
_PATIENCE = 20  # fruitless moves in a sweep, beyond one for each vertex of the separator


class _Graph(NamedTuple):
    """Each link is listed at both of its ends. Both kinds of weight count what has been merged."""

    starts: np.ndarray  # of each vertex in `neighbours`, and the end of the last
    neighbours: np.ndarray
    link_weights: np.ndarray
    weights: np.ndarray


def dissection(pattern: coo_array, nodes: np.ndarray) -> np.ndarray:
    """Renumber the `nodes` of the rows in their order of elimination."""
    size, sources, targets = int(nodes.max()) + 1, nodes[pattern.row], nodes[pattern.col]
    is_link = sources != targets
    links = csr_array((is_link[is_link], (sources[is_link], targets[is_link])), (size, size))
    links = links + links.T
    starts, neighbours = links.indptr.astype(np.int64), links.indices.astype(np.uint32)
    graph = _Graph(starts, neighbours, np.ones_like(neighbours), np.ones(size, np.int64))
    del sources, targets, is_link, links
    # A piece that is still to be split is order[start : start + lengths[start]].
    order, lengths, start = np.arange(size), np.zeros(size, np.int64), 0
    is_dense = np.diff(starts) > _DENSE * np.sqrt(size)
    _arrange(graph, is_dense * np.int64(_SEPARATOR), order, lengths)
    while start < size:
        start = _split_pieces(graph, order, lengths, start)
        raise_if_interrupted()
    return np.argsort(order)[nodes]


@compiled
def _split_pieces(graph: _Graph, order: np.ndarray, lengths: np.ndarray, start: int) -> int:
    """Split some pieces, from `start` on. Returns the place up to which the order is final."""
    labels, n_links = np.full(len(order), -1), 0
    while start < len(order) and n_links < _LINKS_AT_ONCE:
        if not lengths[start]:
            start += 1
            continue
        members, lengths[start] = order[start : start + lengths[start]], 0
        for label, vertex in enumerate(members):
            labels[vertex] = label
        piece = _contracted(graph, members, labels)
        for vertex in members:
            labels[vertex] = -1
        _arrange(piece, _separate(piece), members, lengths[start:])
        n_links += len(piece.neighbours)
    return start


@compiled
def _arrange(graph: _Graph, sides: np.ndarray, members: np.ndarray, lengths: np.ndarray) -> None:
    """Sort `members` into connected pieces, with the separator last, and note the large pieces."""
    names, is_placed = members.copy(), sides == _SEPARATOR
    queue, head, top, last = np.empty_like(members), 0, 0, len(members)
    for root in range(len(names)):
        if sides[root] == _SEPARATOR:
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


@compiled
def _contracted(graph: _Graph, members: np.ndarray, labels: np.ndarray) -> _Graph:
    """The graph of the labels of `members`, which ascend from 0. Other vertices have label -1."""
    size, room, top = labels[members[-1]] + 1, 0, 0
    for vertex in members:
        room += graph.starts[vertex + 1] - graph.starts[vertex]
    starts, weights = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    neighbours, link_weights = np.empty(room, np.uint32), np.empty(room, np.uint32)
    places = np.full(size, -1)
    for vertex in members:
        own = labels[vertex]
        for link in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = labels[graph.neighbours[link]]
            if other >= 0 and other != own:
                if places[other] < starts[own]:
                    places[other], neighbours[top], link_weights[top] = top, other, 0
                    top += 1
                link_weights[places[other]] += graph.link_weights[link]
        starts[own + 1] = top
        weights[own] += graph.weights[vertex]
    return _Graph(starts, neighbours[:top], link_weights[:top], weights)


@compiled
def _separate(graph: _Graph) -> np.ndarray:
    """The side of each vertex of a connected graph. A clique is all separator.

    Attempts go on for as long as they have cost less than a better separator may save.
    """
    size = len(graph.weights)
    best, best_sides = np.inf, np.full(size, _SEPARATOR)
    for attempt, group_size in enumerate(_GROUP_SIZES):
        score, sides = _attempt(graph, group_size, _N_SEEDS if size > _FEW_VERTICES else 1)
        if score < best:
            best, best_sides = score, sides
        cost = float(np.count_nonzero(best_sides == _SEPARATOR)) ** 3
        if size <= _FEW_VERTICES or cost < _COST_OF_A_LINK * (attempt + 1) * len(graph.neighbours):
            break
    return best_sides


@compiled
def _attempt(graph: _Graph, group_size: int, n_seeds: int) -> tuple[float, np.ndarray]:
    """Merge, grow side 0 from each seed, and carry the best result back to the given graph."""
    enough = min(max(len(graph.weights) // 10, _FEWEST_VERTICES), _MOST_VERTICES)
    finer = []
    while len(graph.weights) > enough:
        members, labels = _groups(graph, group_size)
        if labels[members[-1]] > _LEAST_SHRINKAGE * len(labels):
            break
        finer.append((graph, labels))
        graph = _contracted(graph, members, labels)
    size = len(graph.weights)
    best, sides = np.inf, np.full(size, 1)
    for seed in range(n_seeds):
        grown = np.full(size, 1)
        grown[seed * size // n_seeds] = _SEPARATOR
        score = _improve(graph, grown, size)
        if score <= best:
            best, sides = score, grown
    while finer:
        graph, labels = finer.pop()
        sides = sides[labels]
        best = _improve(graph, sides, np.int64(_PATIENCE))
    return best, sides


@compiled
def _groups(graph: _Graph, group_size: int) -> tuple[np.ndarray, np.ndarray]:
    """Group each vertex with the free neighbours that it has the heaviest links to.

    Returns the vertices group by group, and the group of each.
    """
    size, n_groups, top = len(graph.weights), 0, 0
    members, labels = np.empty(size, np.int64), np.full(size, -1)
    for vertex in range(size):
        if labels[vertex] >= 0:
            continue
        members[top], labels[vertex], top = vertex, n_groups, top + 1
        for _ in range(group_size - 1):
            chosen, heaviest = -1, 0
            for link in range(graph.starts[vertex], graph.starts[vertex + 1]):
                if labels[graph.neighbours[link]] < 0 and graph.link_weights[link] > heaviest:
                    chosen, heaviest = graph.neighbours[link], graph.link_weights[link]
            if chosen < 0:
                break
            members[top], labels[chosen], top = chosen, n_groups, top + 1
        n_groups += 1
    return members, labels


@compiled
def _improve(graph: _Graph, sides: np.ndarray, patience: int) -> float:
    """Sweep the separator back and forth for as long as that lowers its score."""
    best, growing = np.inf, np.int64(0)
    while True:
        score = _sweep(graph, sides, growing, patience)
        if score >= best:
            return score
        best, growing, patience = score, 1 - growing, _PATIENCE


@compiled
def _sweep(graph: _Graph, sides: np.ndarray, growing: int, patience: int) -> float:
    """Let one side grow, and stop where the separator has the lowest score, which is returned.

    When a vertex moves from the separator to that side, its neighbours on the other side must enter
    the separator. The move that adds the least weight comes first, even if it does harm.

    The score is the separator's weight over the product of the sides' weights. The width of a
    square grid as heavy as the graph is added to the former. Without that, thin tails would be cut
    off one at a time, and each would cost a search of the whole graph.
    """
    starts, neighbours, _, weights = graph
    size, shrinking = len(weights), 1 - growing
    totals, harms = np.zeros(3, np.int64), np.zeros(size, np.int64)
    entering, moved = [0][:0], [0][:0]  # empty lists, whose type numba can tell
    for vertex in range(size):
        totals[sides[vertex]] += weights[vertex]
        if sides[vertex] == _SEPARATOR:
            entering.append(vertex)
    width = np.sqrt(totals.sum())
    moves = [0][:0]  # a heap of harm * size + vertex; harms only fall, so the newest comes first
    best, n_kept, n_fruitless, patience = np.inf, 0, 0, patience + len(entering)
    while n_fruitless < patience:
        for vertex in entering:
            is_new = sides[vertex] == shrinking
            if is_new:
                _move(vertex, _SEPARATOR, sides, weights, totals, moved)
            harms[vertex] = -weights[vertex]
            for other in neighbours[starts[vertex] : starts[vertex + 1]]:
                if sides[other] == shrinking:
                    harms[vertex] += weights[other]
                elif is_new and sides[other] == _SEPARATOR:
                    harms[other] -= weights[vertex]
                    heapq.heappush(moves, harms[other] * size + other)
            heapq.heappush(moves, harms[vertex] * size + vertex)
        entering.clear()
        n_fruitless += 1
        score = (totals[_SEPARATOR] + width) / (totals[0] * totals[1])
        if score < best:
            best, n_kept, n_fruitless = score, len(moved), 0
        if not totals[shrinking]:
            break
        vertex = heapq.heappop(moves) % size
        while sides[vertex] != _SEPARATOR:
            vertex = heapq.heappop(moves) % size
        _move(vertex, growing, sides, weights, totals, moved)
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            if sides[other] == shrinking:
                entering.append(int(other))
    for vertex in moved[n_kept:]:  # each has gone one step, from `shrinking` towards `growing`
        sides[vertex] = shrinking if sides[vertex] == _SEPARATOR else _SEPARATOR
    return best


@compiled
def _move(
    vertex: int, side: int, sides: np.ndarray, weights: np.ndarray, totals: np.ndarray, moved: list
) -> None:
    """Put a vertex on a side, and keep the books."""
    totals[sides[vertex]] -= weights[vertex]
    totals[side] += weights[vertex]
    sides[vertex] = side
    moved.append(vertex)
