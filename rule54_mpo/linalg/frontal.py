"""The plan for ln|det(A + σB)|, for sparse Hermitian A and B and many σ: the multifrontal method.

The rows are grouped into *nodes*, and every principal submatrix on whole nodes must be invertible.
Nodes are eliminated in an order that creates little fill. Those that are eliminated together form,
with the later rows that they touch, a dense *front*. Its Schur complement is added into the front
of its parent. All arithmetic is then dense LAPACK, which `elimination.py` does, and the plan serves
for every σ. SciPy's SuperLU was observed to be ten times slower, and cannot reuse a plan.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, tril

from .._tools.compiled import compiled

# Measured, in multiplications: the overhead of a front, and the cost of moving one of its entries.
_COST_OF_A_FRONT, _COST_OF_AN_ENTRY = 1.5e4, 8
# An entry in a pivot's column costs this much more, since LAPACK takes those columns one by one.
_COST_IN_A_PIVOT_COLUMN = 60


class Entries(NamedTuple):
    """The lower triangle of a matrix, front by front."""

    starts: np.ndarray  # of each front, and the end of the last
    places: np.ndarray  # in the front's pivot columns, which are stored row by row
    values: np.ndarray


class Plan(NamedTuple):
    """The fronts in their order of elimination. The first seven arrays have an item for each."""

    n_pivots: np.ndarray
    n_others: np.ndarray  # the later rows, which its Schur complement has
    first_child: np.ndarray  # or -1
    next_sibling: np.ndarray  # or -1
    # One work array holds the lower triangles of the waiting complements, with the front above.
    front_offsets: np.ndarray
    complement_offsets: np.ndarray
    row_starts: np.ndarray  # in `rows_in_parent`
    # The row of the parent's front that each row of a complement adds to.
    rows_in_parent: np.ndarray
    constant: Entries
    slope: Entries

    @property
    def costs(self) -> np.ndarray:
        """That of each front, counted in multiplications."""
        return _cost(self.n_pivots * 1.0, self.n_others * 1.0)

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    @property
    def work_size(self) -> int:
        """A front of size n needs at most n² entries, with the copy of its side."""
        return int((self.front_offsets + (self.n_pivots + self.n_others) ** 2).max())


def make_plan(
    constant: csr_array, slope: csr_array, ordering: Callable[[coo_array], np.ndarray]
) -> Plan:
    """Plan the elimination of A + σB, where A is `constant` and B is `slope`.

    `ordering` takes the pattern of nonzero entries and returns the node of each row, with the nodes
    numbered in their order of elimination.
    """
    pattern = ((constant != 0) + (slope != 0)).tocoo()
    nodes = ordering(pattern).astype(np.int64)
    groups = _groups(pattern, nodes)[nodes]
    order = np.argsort(groups, kind="stable")
    edges = np.flatnonzero(np.diff(groups[order], prepend=-1, append=-1))
    dtype = np.result_type(constant.dtype, slope.dtype, float)
    matrices = [tril(matrix[order][:, order], format="csc") for matrix in (constant, slope)]
    for matrix in matrices:
        matrix.eliminate_zeros()
    structures = tuple((m.indptr.astype(np.int64), m.indices.astype(np.int64)) for m in matrices)
    front_of = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    first_child, next_sibling, row_starts, rows_in_parent = _link_fronts(
        edges, front_of, structures
    )
    n_others = np.diff(row_starts)
    front_offsets, complement_offsets = _offsets(n_others, first_child, next_sibling)
    # The rows of the entries have been replaced by their places.
    constant_entries, slope_entries = [
        Entries(starts[edges], places, matrix.data.astype(dtype, copy=False))
        for matrix, (starts, places) in zip(matrices, structures, strict=True)
    ]
    return Plan(
        np.diff(edges),
        n_others,
        first_child,
        next_sibling,
        front_offsets,
        complement_offsets,
        row_starts,
        rows_in_parent,
        constant_entries,
        slope_entries,
    )


def _groups(pattern: coo_array, nodes: np.ndarray) -> np.ndarray:
    """Merge nodes into fronts. Returns for each node the last node of its front."""
    n_nodes = int(nodes.max()) + 1
    touched = csr_array((pattern.data, (pattern.row, nodes[pattern.col])), (len(nodes), n_nodes))
    rows = np.argsort(nodes, kind="stable")
    parents, others = _elimination_tree(touched.indptr, touched.indices, rows, nodes, n_nodes)
    return _merged(parents, np.bincount(nodes) * 1.0, others * 1.0)


@compiled
def _cost(n_pivots: np.ndarray, n_others: np.ndarray) -> np.ndarray:
    """The multiplications for a front with this many pivots and this many other rows."""
    products = n_pivots**3 / 3 + n_pivots**2 * n_others + n_pivots * n_others**2 / 2
    size = n_pivots + n_others
    entries = size * (_COST_OF_AN_ENTRY * size + _COST_IN_A_PIVOT_COLUMN * n_pivots)
    return _COST_OF_A_FRONT + products + entries


@compiled
def _merged(parents: np.ndarray, pivots: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A node joins its parent's front if that is cheaper than a front of its own."""
    joins = np.arange(len(parents))
    for node, parent in enumerate(parents):
        if parent >= 0:
            apart = _cost(pivots[node], others[node])
            apart += _cost(pivots[parent], others[parent])
            if _cost(pivots[node] + pivots[parent], others[parent]) < apart:
                joins[node] = parent
                pivots[parent] += pivots[node]
    for node in range(len(joins) - 1, -1, -1):
        joins[node] = joins[joins[node]]
    return joins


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
def _link_fronts(edges: np.ndarray, front_of: np.ndarray, structures: tuple) -> tuple:
    """Find the later rows of each front, and its parent, which is the front of the first of them.

    Front f has the pivots edges[f] to edges[f + 1]. `structures` holds the column starts and the
    rows of both lower triangles, and those rows are overwritten by their places in the front.
    """
    n_fronts = len(edges) - 1
    first_child, next_sibling = np.full(n_fronts, -1), np.full(n_fronts, -1)
    row_starts, rows = np.zeros(n_fronts + 1, np.int64), np.empty(0, np.int64)
    visitor, local = np.full(edges[-1], -1), np.empty(edges[-1], np.int64)
    for front in range(n_fronts):
        start, stop, top = edges[front], edges[front + 1], row_starts[front]
        if len(rows) < top + edges[-1]:
            full, rows = rows, np.empty(len(rows) + top + edges[-1], np.int64)
            for index in range(top):
                rows[index] = full[index]
        touched = [indices[starts[start] : starts[stop]] for starts, indices in structures]
        n_own, child = len(touched), first_child[front]
        while child >= 0:
            touched.append(rows[row_starts[child] : row_starts[child + 1]])
            child = next_sibling[child]
        end = top
        for some in touched:
            for row in some:
                if row >= stop and visitor[row] != front:
                    visitor[row], rows[end] = front, row
                    end += 1
        rows[top:end].sort()
        row_starts[front + 1] = end
        for row in range(start, stop):
            local[row] = row - start
        for index in range(top, end):
            local[rows[index]] = stop - start + index - top
        for some in touched[n_own:]:
            for index in range(len(some)):
                some[index] = local[some[index]]
        for starts, indices in structures:
            for column in range(start, stop):
                for entry in range(starts[column], starts[column + 1]):
                    indices[entry] = local[indices[entry]] * (stop - start) + column - start
        if end > top:
            parent = front_of[rows[top]]
            next_sibling[front], first_child[parent] = first_child[parent], front
    return first_child, next_sibling, row_starts, rows[: row_starts[-1]].copy()


@compiled
def _offsets(n_others: np.ndarray, first_child: np.ndarray, next_sibling: np.ndarray) -> tuple:
    """Keep the complements on a stack, from whose top those that have been added are removed."""
    fronts, complements = np.zeros_like(n_others), np.zeros_like(n_others)
    stack, is_added = np.empty_like(n_others), np.zeros(len(n_others), np.bool_)
    height = top = 0
    for front in range(len(n_others)):
        fronts[front], child = top, first_child[front]
        while child >= 0:
            is_added[child], child = True, next_sibling[child]
        while height and is_added[stack[height - 1]]:
            height -= 1
            top = complements[stack[height]]
        complements[front] = top
        if n_others[front]:
            stack[height], top = front, top + n_others[front] * (n_others[front] + 1) // 2
            height += 1
    return fronts, complements
