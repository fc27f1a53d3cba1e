"""Orders of elimination that create little fill. Each gives every row the number of its node."""

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array
from scipy.sparse.linalg import spilu

_HUB = 8  # a row with this many times the usual number of entries is eliminated last
_SMALLEST_LEVEL = 4  # boxes of 2**this points are not split


def minimum_degree(pattern: coo_array, nodes: np.ndarray) -> np.ndarray:
    """For any pattern. Rows with the same number in `nodes` stay together.

    SciPy offers the ordering only as part of a factorisation, so make one.
    """
    size = int(nodes.max()) + 1
    graph = csr_array((pattern.data, (nodes[pattern.row], nodes[pattern.col])), (size, size))
    dominant = (graph.astype(float) + size * eye_array(size)).tocsc()
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    factors = spilu(dominant, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **options)
    return factors.perm_c[nodes]


def dissection(pattern: coo_array, points: np.ndarray) -> np.ndarray:
    """For rows that lie at integer `points` (2, rows) of a plane, and touch only their neighbours.

    Nested dissection: the plane is halved again and again, first through the origin. The rows that
    reach across a line wait for both of its sides. With the bits of the two coordinates
    interleaved, the highest bit in which two points differ names the first line between them.
    """
    n_bits = int(np.abs(points).max()).bit_length() + 1
    x, y = points.astype(np.int64) + 2 ** (n_bits - 1)
    codes = np.zeros_like(x)
    for bit in range(n_bits):
        codes |= (2 * (x >> bit & 1) + (y >> bit & 1)) << 2 * bit
    degrees = np.bincount(pattern.row, minlength=len(x))
    is_hub = degrees > _HUB * degrees.mean()
    own, other = codes[pattern.row], codes[pattern.col]
    reaches = (own > other) & ~is_hub[pattern.col]
    levels = np.where(is_hub, 2 * n_bits + 1, _SMALLEST_LEVEL)
    np.maximum.at(levels, pattern.row[reaches], np.frexp((own ^ other)[reaches])[1])
    # A line comes right after the last point of the box that it halves, and after shorter lines.
    last_points = codes | (1 << levels) - 1
    return np.unique(last_points * (2 * n_bits + 2) + levels, return_inverse=True)[1]
