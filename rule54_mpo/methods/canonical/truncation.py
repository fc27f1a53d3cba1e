"""The one truncation rule: keep the leading right singular vectors of a matrix.

They come from `eigh` of the Gram matrix when the cut falls well above its rounding error, and
from the slower SVD otherwise.

A gate that is close to the identity turns the old vectors only a little. The new ones are then
sought within a small space: the old vectors and a few random ones, multiplied once by M†M (a step
of subspace iteration, as in Unfried, Hauschild and Pollmann, arXiv:2212.09782). What lies outside
that space is measured and counts as dropped, so the discarded weight stays true.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._tools.precision import GRAM_RESOLUTION, ROUNDING_WEIGHT
from ...linalg.range_finder import orthonormal_columns, random_matrix

# Random vectors beside the old ones: a fixed number and a share. They let a sector's rank grow.
_SPARE_VECTORS, _SPARE_SHARE = 8, 0.15
# Measured: a search gains nothing among fewer columns, or for more vectors than half the columns.
_SMALLEST_SEARCH = 48
# The product M†M runs at a lower rate than a general one, so it must save some multiplications.
_GRAM_MARGIN = 0.9


class Limits(NamedTuple):
    """Keep at most `max_bond` values, then drop as many as weigh `cutoff` together."""

    max_bond: int | None = None
    cutoff: float = ROUNDING_WEIGHT


class Split(NamedTuple):
    values: np.ndarray  # singular values, scaled to unit norm, descending within each charge
    vectors: np.ndarray  # the right singular vectors, as rows
    charges: np.ndarray  # of each vector
    norm: float  # of the part that was kept
    lost: float  # share of the squared norm that was dropped


class Sector(NamedTuple):
    """The columns of one charge in a matrix, without the rows that are zero there."""

    charge: int
    columns: np.ndarray | slice
    matrix: np.ndarray
    guess: np.ndarray | None = None  # rows that nearly span the leading right singular vectors


class _Block(NamedTuple):
    weights: np.ndarray  # squared singular values, descending
    vectors: np.ndarray
    unseen: float = 0.0  # the weight outside the space that was searched


def split(
    matrix: np.ndarray,
    limits: Limits,
    charges: np.ndarray | None = None,
    previous: np.ndarray | None = None,
) -> Split:
    """Truncate the Schmidt decomposition of `matrix` optimally.

    Columns of different `charges` must be orthogonal. `previous`, the values that this bond had
    before, only chooses the route.
    """
    if charges is None:
        charges = np.zeros(matrix.shape[1], dtype=np.int64)
    return split_sectors(list(charge_sectors(matrix, charges)), len(charges), limits, previous)


def split_sectors(
    sectors: list[Sector], n_columns: int, limits: Limits, previous: np.ndarray | None
) -> Split:
    """`split`, for a matrix that is given by its sectors, in order of charge."""
    matrices = [sector.matrix for sector in sectors]
    blocks = _by_gram(sectors, limits) if _gram_may_suffice(limits, previous) else None
    if blocks is None:
        blocks = [_by_svd(block) for block in matrices]
    weights = np.concatenate([block.weights for block in blocks])
    unseen = sum(block.unseen for block in blocks)
    kept = _kept(weights, limits, unseen)

    vectors = np.zeros((np.count_nonzero(kept), n_columns), dtype=matrices[0].dtype)
    new_charges = np.empty(len(vectors), dtype=np.int64)
    row = start = 0
    for (charge, columns, *_), block in zip(sectors, blocks, strict=True):
        count = int(kept[start : start + len(block.weights)].sum())
        vectors[row : row + count, columns] = block.vectors[:count]
        new_charges[row : row + count] = charge
        row, start = row + count, start + len(block.weights)
    kept_weight, lost_weight = weights[kept].sum(), max(weights[~kept].sum() + unseen, 0.0)
    return Split(
        np.sqrt(weights[kept] / kept_weight),
        vectors,
        new_charges,
        float(np.sqrt(kept_weight)),
        float(lost_weight / (kept_weight + lost_weight)),
    )


def charge_sectors(matrix: np.ndarray, charges: np.ndarray) -> Iterator[Sector]:
    """The sectors of a matrix whose columns have these charges."""
    if charges.min() == charges.max():
        yield Sector(int(charges[0]), slice(None), matrix)
        return
    non_zero = matrix != 0
    for charge in np.unique(charges):
        columns = np.flatnonzero(charges == charge)
        rows = np.flatnonzero(non_zero[:, columns].any(axis=1))
        if len(rows):
            yield Sector(int(charge), columns, matrix[rows][:, columns])


def triangular_factor(matrix: np.ndarray) -> np.ndarray:
    """R of a thin QR decomposition."""
    size = min(matrix.shape)
    (geqrt,) = scipy.linalg.get_lapack_funcs(("geqrt",), (matrix,))
    return np.triu(geqrt(min(size, 32), matrix)[0][:size])


def _kept(weights: np.ndarray, limits: Limits, unseen: float) -> np.ndarray:
    order = np.argsort(-weights, kind="stable")
    tails = unseen + np.cumsum(weights[order[::-1]])
    droppable = np.count_nonzero(tails <= max(limits.cutoff, ROUNDING_WEIGHT) * tails[-1])
    count = max(1, min(len(weights) - droppable, limits.max_bond or len(weights)))
    kept = np.zeros(len(weights), dtype=bool)
    kept[order[:count]] = True
    return kept


def _gram_may_suffice(limits: Limits, previous: np.ndarray | None) -> bool:
    if limits.cutoff >= GRAM_RESOLUTION:
        return True
    return (
        previous is not None
        and len(previous) == limits.max_bond
        and previous.min() ** 2 >= GRAM_RESOLUTION
    )


def _by_gram(sectors: list[Sector], limits: Limits) -> list[_Block] | None:
    """None if the cut turns out to fall among weights that a Gram matrix cannot resolve."""
    try:
        searched = [_near_guess(sector) for sector in sectors]
        blocks = [
            found or _eigenvectors(s.matrix) for found, s in zip(searched, sectors, strict=True)
        ]
        for index in _too_narrow(blocks, limits) if any(searched) else ():
            blocks[index] = _eigenvectors(sectors[index].matrix)
    except np.linalg.LinAlgError:
        return None
    if limits.cutoff >= GRAM_RESOLUTION:
        return blocks
    weights = np.concatenate([block.weights for block in blocks])
    kept = _kept(weights, limits, sum(block.unseen for block in blocks))
    return blocks if weights[kept].min() >= GRAM_RESOLUTION * weights.sum() else None


def _eigenvectors(matrix: np.ndarray) -> _Block:
    weights, vectors = np.linalg.eigh(matrix.conj().T @ matrix)
    return _Block(weights[::-1], vectors.conj().T[::-1])


def _near_guess(sector: Sector) -> _Block | None:
    matrix, guess = sector.matrix, sector.guess
    if guess is None or matrix.shape[1] < _SMALLEST_SEARCH:
        return None
    spare = _SPARE_VECTORS + int(_SPARE_SHARE * len(guess))
    if len(guess) + spare > min(matrix.shape[1] // 2, len(matrix)):
        return None
    start = np.concatenate([guess.conj(), random_matrix(spare, matrix.shape[1])])
    if _gram_is_cheaper(len(matrix), matrix.shape[1], len(start)):
        return _search_in_gram(_gram(matrix), start)
    # No QR is needed in between: as in a Gram matrix, only weights below 1e-14 are blurred.
    space = orthonormal_columns(((start @ matrix.T).conj() @ matrix).conj().T)
    inside = matrix @ space
    weights, vectors, _ = _eigenvectors(inside)
    unseen = np.vdot(matrix, matrix).real - np.vdot(inside, inside).real
    return _Block(weights, vectors @ space.conj().T, float(unseen))


def _gram_is_cheaper(n_rows: int, n_columns: int, n_vectors: int) -> bool:
    """Compare the multiplications for each column. The tall matrices of wide gates gain by it."""
    return n_columns * (n_rows / 2 + 2 * n_vectors) < _GRAM_MARGIN * 3 * n_rows * n_vectors


def _gram(matrix: np.ndarray) -> np.ndarray:
    """M†M, of which only one half is computed."""
    if np.isrealobj(matrix):
        return matrix.T @ matrix
    upper = scipy.linalg.blas.zherk(1.0, matrix.T)  # of the complex conjugate, as M.T needs no copy
    return upper.conj() + np.triu(upper, 1).T


def _search_in_gram(gram: np.ndarray, start: np.ndarray) -> _Block:
    """The search of `_near_guess`, with the matrix M†M formed once."""
    space = orthonormal_columns((start @ gram.T).T)
    weights, vectors = np.linalg.eigh(space.conj().T @ (gram @ space))
    unseen = np.trace(gram).real - weights.sum()
    return _Block(weights[::-1], (space @ vectors).conj().T[::-1], float(unseen))


def _too_narrow(blocks: list[_Block], limits: Limits) -> list[int]:
    """The searched sectors that keep nearly all that they found, or miss more than may go."""
    weights = np.concatenate([block.weights for block in blocks])
    unseen = sum(block.unseen for block in blocks)
    kept = _kept(weights, limits, unseen)
    allowed = math.inf if kept.sum() == limits.max_bond else limits.cutoff * weights.sum()
    parts = np.split(kept, np.cumsum([len(block.weights) for block in blocks])[:-1])
    return [
        index
        for index, (block, part) in enumerate(zip(blocks, parts, strict=True))
        if len(part) < block.vectors.shape[1]
        and (unseen > allowed or part[-_SPARE_VECTORS // 2 :].any())
    ]


def _by_svd(matrix: np.ndarray) -> _Block:
    if matrix.shape[0] > 1.3 * matrix.shape[1] > 30:
        matrix = triangular_factor(matrix)
    values, vectors = _robust_svd(matrix)
    return _Block(values**2, vectors)


def _robust_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and right vectors. The fast driver fails on rare matrices; the slow one follows."""
    try:
        columns, values, _ = np.linalg.svd(matrix.T, full_matrices=False)
        if np.isfinite(values).all():
            return values, columns.T
    except np.linalg.LinAlgError:
        pass
    _, values, vectors = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, vectors
