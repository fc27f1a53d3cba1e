"""MPOs as lists of NumPy `lrud` arrays: norms, sums and distances that cannot overflow.

Norms are those of tr(A†B)/d^L, in which the identity has norm 1 on any number of sites.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._tools.memory import require_memory
from .._tools.precision import ROUNDING_AMPLITUDE

Arrays = Sequence[np.ndarray]


class ScaledMPO(NamedTuple):
    """10**exponent times arrays of norm 1. The zero operator has the exponent -inf."""

    arrays: list[np.ndarray]
    exponent: float = 0.0


def identity_arrays(local_dim: int, n_sites: int) -> list[np.ndarray]:
    """The identity. Its sites share one array."""
    require_memory(500 * n_sites, f"an MPO on {n_sites} sites", "use fewer sites")
    return [np.eye(local_dim).reshape(1, 1, local_dim, local_dim)] * n_sites


def padded(arrays: Arrays, sites: range, wider: range) -> list[np.ndarray]:
    """An MPO on `sites`, with the identity on the other sites of `wider`."""
    d = arrays[0].shape[2]
    before, after = sites.start - wider.start, wider.stop - sites.stop
    return [*identity_arrays(d, before), *arrays, *identity_arrays(d, after)]


def mirrored(arrays: Arrays) -> list[np.ndarray]:
    """The MPO with its sites in reverse order."""
    return [array.swapaxes(0, 1) for array in reversed(arrays)]


def normalised(arrays: Arrays, exponent: float = 0.0) -> ScaledMPO:
    """The same operator, with left parts that are orthonormal on every bond.

    The checkpoints of a Floquet model hold these arrays, so their signs must never change.
    """
    carried, result = np.ones((1, 1)), []
    for array in arrays:
        require_memory(6 * array.nbytes, f"an MPO with bond dimension {len(array)}", "compress it")
        largest, d = np.abs(array).max() or 1, array.shape[2]
        merged = np.tensordot(carried, array / largest, 1).transpose(0, 2, 3, 1)  # al,lrud->audr
        isometry, carried = np.linalg.qr(merged.reshape(-1, array.shape[1]))
        if not (norm := np.linalg.norm(carried)):
            return ScaledMPO(identity_arrays(d, len(arrays)), -math.inf)
        carried = carried / norm
        exponent += math.log10(largest) + math.log10(norm / math.sqrt(d))
        result.append(math.sqrt(d) * isometry.reshape(*merged.shape[:3], -1).transpose(0, 3, 1, 2))
    result[-1] = result[-1] * carried.item()
    return ScaledMPO(result, exponent)


def add(first: Arrays, second: Arrays, weight: complex = 1) -> list[np.ndarray]:
    """first + weight * second. The bonds add."""
    result = []
    for a, b in zip(first, [second[0] * weight, *second[1:]], strict=True):
        shape = (len(a) + len(b), a.shape[1] + b.shape[1], *a.shape[2:])
        require_memory(
            16 * math.prod(shape), f"an MPO with bond dimension {shape[0]}", "compress it"
        )
        result.append(np.zeros(shape, np.result_type(a, b)))
        result[-1][: len(a), : a.shape[1]] = a
        result[-1][len(a) :, a.shape[1] :] = b
    result[0] = result[0].sum(axis=0, keepdims=True)
    result[-1] = result[-1].sum(axis=1, keepdims=True)
    return result


def overlap(first: Arrays, second: Arrays) -> complex:
    """tr(first† second) / d^L, for arrays whose left parts have norms of order 1."""
    carried = np.ones((1, 1))
    for a, b in zip(first, second, strict=True):
        half = np.tensordot(carried, b, 1)  # kl,lrud->krud, and then kqud,krud->qr
        carried = np.tensordot(a.conj(), half, ((0, 2, 3), (0, 2, 3))) / a.shape[2]
    return complex(carried.item())


def distance(first: Arrays, second: Arrays, weight: complex = 1) -> float:
    """The norm of first - weight * second, to 1e-16: no squares are subtracted."""
    return 10.0 ** normalised(add(first, second, -weight)).exponent


def phase_between(first: Arrays, second: Arrays) -> complex | None:
    """The z with first = z * second to rounding error, if there is one. Both have norm 1."""
    phase = overlap(second, first)
    if abs(abs(phase) - 1) > 1e-10:  # spares the slower test, which sees faint parts too
        return None
    phase /= abs(phase)
    return (
        phase
        if distance(first, second, phase) < ROUNDING_AMPLITUDE * math.sqrt(len(first))
        else None
    )


def split_matrix(matrix: np.ndarray, local_dim: int) -> ScaledMPO:
    """A matrix on several sites, the leftmost first, with the smallest bonds."""
    d, n_sites = local_dim, round(math.log(len(matrix), local_dim))
    largest, arrays = np.abs(matrix).max(), []
    if not largest:
        return ScaledMPO(identity_arrays(d, n_sites), -math.inf)
    # The copy, the two factors and the workspace of an SVD.
    require_memory(10 * matrix.nbytes, f"splitting a matrix on {n_sites} sites", "pass an MPO")
    rest = (matrix / largest)[np.newaxis]
    for _ in range(n_sites - 1):
        bond, size = len(rest), rest.shape[1] // d
        # From (left bond, kets, bras) to rows (left bond, u, d) and columns (other kets and bras).
        rest = rest.reshape(bond, d, size, d, size).transpose(0, 1, 3, 2, 4).reshape(-1, size**2)
        isometry = _column_space(rest)
        rest = (isometry.conj().T @ rest).reshape(-1, size, size)  # right bond, kets, bras
        arrays.append(isometry.reshape(bond, d, d, -1).transpose(0, 3, 1, 2))
    return normalised([*arrays, rest[:, np.newaxis]], math.log10(largest))


def _column_space(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal columns, which are exactly zero in the rows where `matrix` is."""
    rows, columns = matrix.any(axis=1), matrix.any(axis=0)
    vectors, values, _ = np.linalg.svd(matrix[np.ix_(rows, columns)], full_matrices=False)
    space = np.zeros((len(matrix), np.count_nonzero(values > 1e-15 * values[0])), matrix.dtype)
    space[rows] = vectors[:, : space.shape[1]]
    return space
