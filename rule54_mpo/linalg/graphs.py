"""Searches in a directed graph, which is given as an array with one row (from, to) for each edge.

The nodes are integers from 0 on, and an edge may occur more than once.
"""

from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, get_index_dtype
from scipy.sparse.csgraph import breadth_first_order, connected_components


def reachable(edges: np.ndarray, starts: ArrayLike) -> np.ndarray:
    """The nodes `starts` and all to which a path leads from them, in breadth-first order.

    The edges that leave a node are followed in the order given, so the order of the result does not
    depend on how the nodes are numbered.

    >>> reachable(np.array([[0, 3], [0, 1], [3, 2], [4, 0]]), [0]).tolist()
    [0, 3, 1, 2]
    """
    # SciPy searches from one node, so an extra node gets an edge to each of the starts.
    root = int(max(edges.max(initial=0), np.max(starts, initial=0))) + 1
    n_edges = len(edges) + np.size(starts)
    dtype = get_index_dtype(maxval=max(root + 1, n_edges))
    tails = np.concatenate([edges[:, 0], np.full(np.size(starts), root)], dtype=dtype)
    heads = np.concatenate([edges[:, 1], np.asarray(starts, dtype)], dtype=dtype)
    # With a column for each edge, a row of this matrix lists a node's heads in the order given.
    by_tail = csr_array((heads, (tails, np.arange(n_edges, dtype=dtype))), (root + 1, n_edges))
    del tails, heads
    graph = csr_array((np.ones(n_edges), by_tail.data, by_tail.indptr), (root + 1, root + 1))
    return breadth_first_order(graph, root, return_predecessors=False)[1:]


def on_a_path(edges: np.ndarray, starts: ArrayLike, ends: ArrayLike) -> np.ndarray:
    """For each edge, whether it lies on a path from one of `starts` to one of `ends`.

    >>> on_a_path(np.array([[0, 1], [1, 2], [1, 3], [4, 2]]), [0], [2]).tolist()
    [True, True, False, False]
    """
    is_after_start = np.isin(edges[:, 0], reachable(edges, starts), kind="table")
    return is_after_start & np.isin(edges[:, 1], reachable(edges[:, ::-1], ends), kind="table")


def cyclic_components(edges: np.ndarray, n_nodes: int) -> np.ndarray:
    """The strongly connected components of more than one node, each as a row of flags.

    >>> cyclic_components(np.array([[0, 1], [1, 2], [2, 1]]), 3).tolist()
    [[False, True, True]]
    """
    graph = csr_array((np.ones(len(edges)), tuple(edges.T)), (n_nodes, n_nodes))
    labels = connected_components(graph, connection="strong")[1]
    return labels == np.flatnonzero(np.bincount(labels) > 1)[:, np.newaxis]


def components_in_order(edges: np.ndarray, n_nodes: int) -> list[set[int]]:
    """All strongly connected components, each after those that lead to it.

    >>> components_in_order(np.array([[2, 0], [0, 1], [1, 0]]), 3)
    [{2}, {0, 1}]
    """
    graph = csr_array((np.ones(len(edges)), tuple(edges.T)), (n_nodes, n_nodes))
    labels = connected_components(graph, connection="strong")[1]
    members = defaultdict(set)
    for node, label in enumerate(labels.tolist()):
        members[label].add(node)
    earlier: dict[int, set[int]] = {label: set() for label in members}
    for source, target in labels[edges].tolist():
        earlier[target] |= {source} - {target}
    return [members[label] for label in TopologicalSorter(earlier).static_order()]
