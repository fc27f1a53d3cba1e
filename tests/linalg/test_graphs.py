"""Searches in random graphs, against powers of the adjacency matrix."""

import numpy as np
import pytest

from rule54_mpo.linalg import graphs

SIZE = 20


@pytest.fixture(params=range(8))
def graph(request):
    """The edges, and for each pair of nodes whether a path leads from the first to the second."""
    edges = np.random.default_rng(request.param).integers(SIZE, size=(20 + 2 * request.param, 2))
    step = np.eye(SIZE)
    step[tuple(edges.T)] = 1
    return edges, np.linalg.matrix_power(step, SIZE) > 0


def test_reachable_nodes(graph):
    edges, leads = graph
    assert sorted(graphs.reachable(edges, [3, 7])) == np.flatnonzero(leads[3] | leads[7]).tolist()


def test_edges_on_a_path(graph):
    edges, leads = graph
    expected = leads[:3].any(axis=0)[edges[:, 0]] & leads[:, -3:].any(axis=1)[edges[:, 1]]
    assert graphs.on_a_path(edges, [0, 1, 2], [17, 18, 19]).tolist() == expected.tolist()


def test_cyclic_components(graph):
    edges, leads = graph
    expected = {tuple(row) for row in leads & leads.T if row.sum() > 1}
    assert sorted(map(tuple, graphs.cyclic_components(edges, SIZE))) == sorted(expected)
