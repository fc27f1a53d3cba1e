"""Orders of elimination that create little fill, for `frontal.make_plan`.

Each function returns the node of every row, with the nodes numbered in their order of elimination.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

_HUB = 8  # a row with this many times the usual number of entries is eliminated last
_SMALLEST_LEVEL = 4  # boxes of 2**this points are not split


def graph_dissection(pattern: coo_array, nodes: np.ndarray) -> np.ndarray:
    """Nested dissection of any pattern, by METIS. Rows with equal `nodes` stay together.

    Determinants were observed to take half as long in this order as in a minimum degree order.
    """
    import pymetis

    size, sources, targets = int(nodes.max()) + 1, nodes[pattern.row], nodes[pattern.col]
    is_link = sources != targets
    graph = csr_array((is_link[is_link], (sources[is_link], targets[is_link])), (size, size))
    graph = graph + graph.T
    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    return np.asarray(pymetis.nested_dissection(adjacency)[1])[nodes] if graph.nnz else nodes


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
