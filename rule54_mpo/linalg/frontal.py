"""ln|det(A + σB)| for sparse Hermitian A and B and many σ, by the multifrontal method.

The rows are grouped into *nodes*, and every principal submatrix on whole nodes must be invertible.
Nodes are eliminated in an order that creates little fill. Those that are eliminated together form,
with the later rows that they touch, a dense *front*. Its Schur complement is added into the front
of its parent. All arithmetic is then dense LAPACK, and the plan serves for every σ. SciPy's SuperLU
was observed to be ten times slower, and cannot reuse a plan.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._tools.compiled import compiled
from .._tools.interrupts import raise_if_interrupted
from .elimination import eliminator

# The overhead of one front in Python, and the cost of moving one of its entries, both counted in
# multiplications.
_COST_OF_A_FRONT, _COST_OF_AN_ENTRY = 6e5, 25


class _Front(NamedTuple):
    """A dense submatrix, whose first `n_pivots` rows are eliminated together."""

    n_pivots: int
    size: int
    places: np.ndarray  # where the entries of A, and then of B, go in the flattened pivot columns
    constants: np.ndarray  # the entries of A
    slopes: np.ndarray  # the entries of B
    children: list[tuple[int, np.ndarray]]  # earlier fronts, and the rows that each one adds to


class Plan(NamedTuple):
    """The fronts in their order of elimination, which does not depend on σ."""

    fronts: list[_Front]
    dtype: np.dtype

    @property
    def cost(self) -> float:
        """The cost of one determinant, counted in multiplications."""
        return sum(_cost(front.n_pivots, front.size - front.n_pivots) for front in self.fronts)

    @property
    def n_bytes(self) -> int:
        """The peak memory of a front together with the Schur complements not yet added."""
        waiting: dict[int, int] = {}
        most = 0
        for index, front in enumerate(self.fronts):
            most = (
                max(most, sum(waiting.values()) + 3 * front.size**2) if front.size > 300 else most
            )
            for child, _ in front.children:
                del waiting[child]
            waiting[index] = (front.size - front.n_pivots) ** 2
        return most * self.dtype.itemsize


def make_plan(
    constant: csr_array, slope: csr_array, ordering: Callable[[coo_array], np.ndarray]
) -> Plan:
    """Plan the elimination of A + σB, where A is `constant` and B is `slope`.

    `ordering` takes the pattern of nonzero entries and returns the node of each row, with the nodes
    numbered in their order of elimination.
    """
    pattern = ((constant != 0) + (slope != 0)).tocoo()
    nodes = ordering(pattern)
    groups = _groups(pattern, nodes)[nodes]
    order = np.argsort(groups, kind="stable")
    groups = groups[order]
    matrices = [matrix[order][:, order].tocsc() for matrix in (constant, slope)]
    edges = np.flatnonzero(np.diff(groups, prepend=-1, append=-1)).tolist()
    fronts: list[_Front] = []
    children: dict[int, list[tuple[int, np.ndarray]]] = defaultdict(list)
    for start, stop in pairwise(edges):
        entries = [_lower_entries(matrix, start, stop) for matrix in matrices]
        below = children.pop(groups[start], [])
        touched = [
            np.arange(start, stop),
            entries[0][0],
            entries[1][0],
            *(rows for _, rows in below),
        ]
        rows = np.unique(np.concatenate(touched))
        if len(rows) > stop - start:
            children[groups[rows[stop - start]]].append((len(fronts), rows[stop - start :]))
        places = [rows.searchsorted(row) * (stop - start) + col for row, col, _ in entries]
        below = [(child, rows.searchsorted(theirs)) for child, theirs in below]
        fronts.append(
            _Front(
                stop - start, len(rows), np.concatenate(places), entries[0][2], entries[1][2], below
            )
        )
    return Plan(fronts, np.result_type(constant.dtype, slope.dtype, float))


def log_determinant(plan: Plan, sigma: float) -> float:
    """ln|det(A + σB)|."""
    eliminate = eliminator(plan.dtype)
    complements: dict[int, np.ndarray] = {}
    logs = []
    for index, (count, size, places, constants, slopes, children) in enumerate(plan.fronts):
        columns = np.zeros((size, count), plan.dtype)
        rest = np.zeros((size - count, size - count), plan.dtype)
        columns.ravel()[places[: len(constants)]] = constants
        columns.ravel()[places[len(constants) :]] += sigma * slopes
        for child, rows in children:
            _add_lower(columns, rest, complements.pop(child), rows)
        logs.append(eliminate(columns, rest))
        complements[index] = rest
        raise_if_interrupted()
    return math.fsum(logs)


def _lower_entries(matrix: csr_array, start: int, stop: int) -> tuple[np.ndarray, ...]:
    """The entries of the lower triangle in the columns from `start` to `stop`.

    Returns their rows, their columns counted from `start`, and their values.
    """
    span = slice(matrix.indptr[start], matrix.indptr[stop])
    columns = np.repeat(np.arange(stop - start), np.diff(matrix.indptr[start : stop + 1]))
    rows = matrix.indices[span]
    is_kept = (rows >= columns + start) & (matrix.data[span] != 0)
    return rows[is_kept], columns[is_kept], matrix.data[span][is_kept]


def _cost(n_pivots: float, n_others: float) -> float:
    """The multiplications for a front with this many pivots and this many other rows."""
    products = n_pivots**3 / 3 + n_pivots**2 * n_others + n_pivots * n_others**2 / 2
    return _COST_OF_A_FRONT + products + _COST_OF_AN_ENTRY * (n_pivots + n_others) ** 2


def _groups(pattern: coo_array, nodes: np.ndarray) -> np.ndarray:
    """Merge nodes into fronts. Returns for each node the last node of its front."""
    n_nodes = int(nodes.max()) + 1
    touched = csr_array((pattern.data, (pattern.row, nodes[pattern.col])), (len(nodes), n_nodes))
    rows = np.argsort(nodes, kind="stable")
    tree = _elimination_tree(touched.indptr, touched.indices, rows, nodes, n_nodes)
    parents, others = (array.tolist() for array in tree)
    # A node joins its parent's front if that is cheaper than a front of its own.
    pivots, joins, root = np.bincount(nodes).tolist(), list(range(n_nodes)), None
    for node, parent in enumerate(parents):
        if parent < 0:  # small components share a front too
            if root is not None and pivots[root] + pivots[node] < 100:
                joins[root], pivots[node] = node, pivots[node] + pivots[root]
            root = node
        elif _cost(pivots[node] + pivots[parent], others[parent]) < _cost(
            pivots[node], others[node]
        ) + _cost(pivots[parent], others[parent]):
            joins[node], pivots[parent] = parent, pivots[parent] + pivots[node]
    for node in reversed(range(len(joins))):
        joins[node] = joins[joins[node]]
    return np.array(joins)


@compiled
def _elimination_tree(
    starts: np.ndarray, touched: np.ndarray, rows: np.ndarray, nodes: np.ndarray, n_nodes: int
) -> tuple:
    """Each node's parent (-1 for a root), and how many later rows its elimination touches."""
    parents, visitor = np.full(n_nodes, -1), np.full(n_nodes, -1)
    others = np.zeros(n_nodes, np.int64)
    for row in rows:
        for entry in range(starts[row], starts[row + 1]):
            earlier = np.int64(touched[entry])
            while earlier < nodes[row] and visitor[earlier] != row:
                visitor[earlier] = row
                others[earlier] += 1
                if parents[earlier] < 0:
                    parents[earlier] = nodes[row]
                earlier = parents[earlier]
    return parents, others


@compiled
def _add_lower(
    columns: np.ndarray, rest: np.ndarray, complement: np.ndarray, rows: np.ndarray
) -> None:
    """Add a child's Schur complement to these `rows` of a front, in the lower triangle only.

    The front is held in two arrays: the `columns` of its pivots, and the square `rest`.
    """
    count = columns.shape[1]
    n_pivots = int(np.searchsorted(rows, count))
    for i in range(len(rows)):
        source, target = complement[i], columns[rows[i]]
        for j in range(min(i + 1, n_pivots)):
            target[np.uint64(rows[j])] += source[j]
        if i >= n_pivots:
            source, target, later = source[n_pivots:], rest[rows[i] - count], rows[n_pivots:]
            for j in range(i + 1 - n_pivots):
                target[np.uint64(later[j] - count)] += source[j]
