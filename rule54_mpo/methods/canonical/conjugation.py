"""O -> G† O G for a gate on a few sites, as a superoperator in an operator basis."""

import math
from collections.abc import Callable

import numpy as np

from ..._tools.memory import require_memory
from ...mpo.operator_basis import OperatorBasis

# (indices, block) -> new block. The rows of the block belong to these joint physical indices of
# the gate's sites, which must be all those of one total charge.
Superoperator = Callable[[np.ndarray, np.ndarray], np.ndarray]

_LARGEST_TABULATED = 256  # rows; the matrix for two sites of dimension 9 would take 0.7 GiB
_ENTRIES_AT_ONCE = 2**20
# Conjugating by an n x n gate takes two complex products, which is 8 n³ real multiplications.
_DIRECT_COST = 8


def tabulated(matrix: np.ndarray) -> Superoperator:
    parts: dict[bytes, np.ndarray] = {}

    def apply(indices: np.ndarray, block: np.ndarray) -> np.ndarray:
        if (key := indices.tobytes()) not in parts:
            parts[key] = matrix[np.ix_(indices, indices)]
        return parts[key] @ block

    return apply


def conjugation(
    gate: np.ndarray, basis: OperatorBasis, is_real: bool, kets_only: bool
) -> Superoperator:
    """`is_real` says that a symmetry makes the superoperator real. With `kets_only` it is G† O."""
    size, part = gate.size, np.real if is_real else np.asarray
    if size <= _LARGEST_TABULATED:
        return tabulated(
            np.ascontiguousarray(part(_conjugated(np.eye(size), gate, basis, kets_only).T))
        )

    def directly(indices: np.ndarray, block: np.ndarray) -> np.ndarray:
        result, count = np.empty_like(block), max(1, _ENTRIES_AT_ONCE // size)
        for start in range(0, block.shape[1], count):
            columns = block[:, start : start + count]
            rows = np.zeros((columns.shape[1], size), block.dtype)
            rows[:, indices] = columns.T
            result[:, start : start + count] = part(
                _conjugated(rows, gate, basis, kets_only)[:, indices].T
            )
        return result

    def apply(indices: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Tabulating one charge costs as much as applying the map to as many columns as rows."""
        count = len(indices)
        if block.shape[1] < 2 * count or count**2 > _DIRECT_COST * size * len(gate):
            return directly(indices, block)
        return directly(indices, np.eye(count, dtype=block.dtype)) @ block

    return apply


def imaginary_share(gate: np.ndarray, basis: OperatorBasis) -> float:
    """How far the superoperator is from real, as a few random real operators show."""
    images = _conjugated(np.random.default_rng(54).normal(size=(4, gate.size)), gate, basis)
    return float(np.abs(images.imag).max() / np.abs(images).max())


def width_of(gate: np.ndarray, local_dim: int) -> int:
    return round(math.log(len(gate), local_dim))


def _conjugated(
    rows: np.ndarray, gate: np.ndarray, basis: OperatorBasis, kets_only: bool = False
) -> np.ndarray:
    """Each row holds the coefficients of an operator on the gate's sites."""
    d, width = basis.local_dim, width_of(gate, basis.local_dim)
    require_memory(80 * rows.size, f"a gate of local dimension {d}", "use smaller sites")
    operators, digits = basis.matrices.reshape(d * d, d * d), (-1, *[d] * (2 * width))
    # From the legs (ket 0, bra 0, ket 1, ...) to all kets and then all bras.
    legs = [0, *range(1, 2 * width, 2), *range(2, 2 * width + 1, 2)]
    entries = _on_each_site(rows, operators, width).reshape(digits).transpose(legs)
    images = gate.conj().T @ entries.reshape(-1, *gate.shape)  # row, kets, bras
    images = images if kets_only else images @ gate
    images = images.reshape(digits).transpose(np.argsort(legs)).reshape(rows.shape)
    return _on_each_site(images, operators.conj().T / d, width)


def _on_each_site(rows: np.ndarray, matrix: np.ndarray, width: int) -> np.ndarray:
    """Each round multiplies the first site's index, and moves it behind the others."""
    for _ in range(width):
        rows = rows.reshape(len(rows), len(matrix), -1).swapaxes(1, 2) @ matrix  # nkx,kl->nxl
    return rows.reshape(len(rows), -1)
