"""From `lrud` arrays and a separate scale to a quimb MPO or a dense matrix."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..memory import require_memory
from .convert import to_quimb

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

_LARGEST_SAFE_EXPONENT = 140  # quimb squares norms, and floats end at 1e308


def scaled_mpo(arrays: list[np.ndarray], exponent: float) -> "MatrixProductOperator":
    """The MPO of 10**exponent times `arrays`, whose tr(O†O)/d^L should be of order 1.

    The scale goes into the first array. Where the norm would overflow, quimb's `compress` would
    silently lose rank, so there the arrays get norm 1 and `mpo.exponent` holds the scale.
    """
    root = math.sqrt(arrays[0].shape[2])
    log_norm = exponent + len(arrays) * math.log10(root)
    if exponent == -math.inf or abs(log_norm) < _LARGEST_SAFE_EXPONENT:
        return to_quimb([arrays[0] * 10.0**exponent, *arrays[1:]])
    return to_quimb([array / root for array in arrays], log_norm)


def as_scale(exponent: float) -> float:
    """10**exponent, with an error that can be acted on if a float cannot hold it."""
    if exponent > 308:
        raise ValueError(
            f"the result is of order 1e{exponent:.0f}, beyond any float; "
            "divide the operator by a constant"
        )
    return 10.0**exponent


def require_dense_fits(n_sites: int, local_dim: int) -> None:
    """Refuse a dense matrix that cannot fit, before any tensor is built for it."""
    require_memory(
        3 * 8 * local_dim ** (2 * n_sites),
        f"a dense matrix on {n_sites} sites",
        "use .element(ket, bra) or .mpo",
    )


def dense_matrix(arrays: list[np.ndarray], exponent: float) -> np.ndarray:
    """Contract the arrays. The leftmost site comes first, as in `np.kron`."""
    matrix = np.full((1, 1, 1), as_scale(exponent))  # kets, bras, bond
    for array in arrays:
        rows = len(matrix) * array.shape[2]
        require_memory(
            2 * rows**2 * array.shape[1] * array.itemsize,
            f"a dense matrix on {len(arrays)} sites",
            "use .element(ket, bra) or .mpo",
        )
        matrix = np.tensordot(matrix, array, 1).transpose(0, 3, 1, 4, 2).reshape(rows, rows, -1)
    return matrix[:, :, 0]
