"""From a stored operator to dense arrays, a quimb MPO or a dense matrix."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import issparse

from .._tools.memory import require_memory
from .._tools.scaled import require_in_range
from .arrays import Arrays, padded
from .convert import to_quimb
from .stored import SiteTensor, StoredOperator, is_zero

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

_LARGEST_SAFE_EXPONENT = 140  # quimb squares norms, and floats end at 1e308


def dense_arrays(stored: StoredOperator, sites: range) -> list[np.ndarray]:
    """`lrud` arrays on `sites`, all real or all complex, with the phase but not the exponent."""
    arrays = site_arrays(stored.site_tensors())
    arrays[0] = arrays[0] * stored.phase
    arrays = padded(arrays, stored.window, sites)
    if any(np.iscomplexobj(array) and array.imag.any() for array in arrays):
        return [array.astype(complex, copy=False) for array in arrays]
    return [array.real for array in arrays]


def site_arrays(tensors: Sequence[SiteTensor]) -> list[np.ndarray]:
    """Site tensors as `lrud` arrays: Σ_k blocks[k][l, r] operators[k][u, d]."""
    sizes = []
    # A sparse operator builds its tensors on demand, so the widest one is asked about first.
    for tensor in chain([tensors[len(tensors) // 2]], tensors):
        sizes.append(tensor.operators[0].size * math.prod(tensor.blocks[0].shape))
        require_memory(
            tensor.operators.itemsize * 2 * sum(sizes),
            f"a dense MPO on {len(tensors)} sites, with a bond of {tensor.blocks[0].shape[0]},",
            "use the result's own methods, which copy nothing and keep it sparse",
        )
    return [
        np.tensordot([b.toarray() if issparse(b) else b for b in blocks], operators, (0, 0))
        for operators, blocks in tensors
    ]


def scaled_mpo(stored: StoredOperator, sites: range) -> "MatrixProductOperator":
    """The quimb MPO on `sites`, with its true scale.

    The scale goes into the first array. Where the norm would overflow, quimb's `compress` would
    silently lose rank, so there the arrays get norm 1 and `mpo.exponent` holds the scale.
    """
    stored = stored.compact()
    arrays = dense_arrays(stored, sites)
    root = math.sqrt(arrays[0].shape[2])
    log_norm = stored.exponent + len(arrays) * math.log10(root)
    if is_zero(stored) or abs(log_norm) < _LARGEST_SAFE_EXPONENT:
        # Padding shares one array between its sites, and the user may change this MPO in place.
        rest = [array.copy() if array.shape[:2] == (1, 1) else array for array in arrays[1:]]
        return to_quimb([arrays[0] * 10.0**stored.exponent, *rest])
    return to_quimb([array / root for array in arrays], log_norm)


def dense_matrix(stored: StoredOperator, local_dim: int) -> np.ndarray:
    """The matrix on `stored.sites`."""
    _require_dense_fits(len(stored.sites), 24 * local_dim ** (2 * min(len(stored.sites), 10**4)))
    stored = stored.compact()
    require_in_range(stored.exponent)
    return contracted(dense_arrays(stored, stored.sites), 10.0**stored.exponent)


def contracted(arrays: Arrays, scale: float) -> np.ndarray:
    """The matrix of an MPO. The leftmost site comes first, as in `np.kron`."""
    d = arrays[0].shape[2]
    _require_dense_fits(len(arrays), 24 * d ** (2 * len(arrays)))

    def join(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        n_entries = len(left) * right.shape[1] * (left.shape[2] * right.shape[2]) ** 2
        _require_dense_fits(len(arrays), 3 * n_entries * max(left.itemsize, right.itemsize))
        return joined(left, right)

    # The halves grow from the ends, so that only the last product has the size of the result.
    middle = len(arrays) // 2
    left = reduce(join, arrays[:middle], np.full((1, 1, 1, 1), scale))
    right = reduce(lambda half, array: join(array, half), reversed(arrays[middle:]))
    return join(left, right)[0, 0]


def joined(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Two neighbouring `lrud` arrays as one: lmud,mrUD->lr(uU)(dD)."""
    product = np.tensordot(left, right, (1, 0)).transpose(0, 3, 1, 4, 2, 5)
    return product.reshape(*product.shape[:2], left.shape[2] * right.shape[2], -1)


def _require_dense_fits(n_sites: int, n_bytes: int) -> None:
    require_memory(n_bytes, f"a dense matrix on {n_sites} sites", "use .element(ket, bra) or .mpo")
