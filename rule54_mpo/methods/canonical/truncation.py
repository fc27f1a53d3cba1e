"""The one truncation rule: keep the leading right singular vectors of a matrix.

They come from `eigh` of the Gram matrix when the cut falls well above its rounding error, and
from an SVD otherwise. A wide matrix also gets the SVD, which is then the faster of the two.

A gate that is close to the identity turns the old vectors only a little. The new ones are then
sought within a small space: the old vectors and a few random ones, multiplied once by M†M (a step
of subspace iteration, as in Unfried, Hauschild and Pollmann, arXiv:2212.09782). What lies outside
that space is measured and counts as dropped, so the discarded weight stays true.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._tools.precision import GRAM_RESOLUTION, ROUNDING_WEIGHT
from ..._tools.threads import map_dense
from ...linalg.qr import orthonormal_columns, triangular_factor
from ...linalg.range_finder import random_matrix

# Random vectors beside the old ones: a fixed number and a share. They let a sector's rank grow.
_SPARE_VECTORS, _SPARE_SHARE = 8, 0.15
# Measured: a search gains nothing among fewer columns, or for more vectors than half the columns.
_SMALLEST_SEARCH = 48
# Measured: with this many columns for each row, as near a left end, the SVD is faster than eigh.
_WIDE = 2


class Limits(NamedTuple):
    """Keep at most `max_bond` values, then drop as many as weigh `cutoff` together."""

    max_bond: int | None = None
    cutoff: float = ROUNDING_WEIGHT


class Sector(NamedTuple):
    """A block on the diagonal of the matrix M that is truncated."""

    matrix: np.ndarray
    row_factors: np.ndarray | None = None  # if M is `matrix` with its rows multiplied by these
    guess: np.ndarray | None = None  # rows that nearly span the leading right singular vectors
    copies: int = 1  # 2 if it also stands for the opposite charge

    def weighted(self) -> np.ndarray:
        factors = self.row_factors
        return self.matrix if factors is None else factors[:, np.newaxis] * self.matrix


class Decomposition(NamedTuple):
    """The right singular vectors of a sector, as `rotation` times the adjoint of a `space`."""

    weights: np.ndarray  # squared singular values, descending
    rotation: np.ndarray
    space: np.ndarray | None  # orthonormal columns, or None for the whole space
    in_space: np.ndarray  # the sector's `matrix` times those
    unseen: float = 0.0  # the weight outside the space

    def vectors(self) -> np.ndarray:
        """As rows."""
        return self.rotation if self.space is None else self.rotation @ self.space.conj().T

    def remainder(self, norm: float) -> np.ndarray:
        """The sector's `matrix` times the adjoint of the vectors, over `norm`."""
        return self.in_space @ (self.rotation.conj().T / norm)


class Split(NamedTuple):
    kept: list[Decomposition]  # of each sector, with the vectors that stay
    norm: float  # of the part that was kept
    lost: float  # share of the squared norm that was dropped


def split(sectors: list[Sector], limits: Limits, previous: np.ndarray | None = None) -> Split:
    """Truncate the Schmidt decomposition optimally, but keep both copies of a value or neither.

    `previous`, the values that this bond had before, only chooses the route.
    """
    found = _by_gram(sectors, limits) if _gram_may_suffice(limits, previous) else None
    return found or _truncated(sectors, _each(_by_svd, sectors), limits)


def _each(decompose: Callable[[Sector], Decomposition], sectors: list[Sector]) -> list:
    costs = [s.matrix.size * len(s.matrix.T if s.guess is None else s.guess) * 3 for s in sectors]
    return map_dense(decompose, sectors, costs)


def _truncated(sectors: list[Sector], found: list[Decomposition], limits: Limits) -> Split:
    # This runs for every gate, and methods of arrays cost less than NumPy's functions.
    weights = np.concatenate([part.weights for part in found])
    order = (-weights).argsort(kind="stable")
    owners = np.arange(len(found)).repeat([len(part.weights) for part in found])[order]
    copies = np.array([sector.copies for sector in sectors])[owners]
    weights = weights[order] * copies
    unseen = sum([sector.copies * part.unseen for sector, part in zip(sectors, found, strict=True)])
    tails = unseen + np.add.accumulate(weights[::-1])[::-1]
    is_kept = tails > max(limits.cutoff, ROUNDING_WEIGHT) * tails[0]
    is_kept[0] = True
    if limits.max_bond and (sizes := (copies * is_kept).cumsum())[-1] > limits.max_bond:
        count = int(sizes.searchsorted(limits.max_bond, "right"))
        # If a pair does not fit, the next value that has no partner takes the last place.
        singles = count + (is_kept[count:] & (copies[count:] == 1)).nonzero()[0]
        is_kept[count:] = False
        is_kept[singles[: limits.max_bond - sizes[count - 1]]] = True
    dropped, kept_weight = np.bincount(is_kept, weights, 2).tolist()
    lost_weight = max(dropped + unseen, 0.0)
    counts = np.bincount(owners[is_kept], minlength=len(found)).tolist()
    kept = [
        Decomposition(part.weights[:count], part.rotation[:count], *part[2:])
        for part, count in zip(found, counts, strict=True)
    ]
    return Split(kept, math.sqrt(kept_weight), lost_weight / (kept_weight + lost_weight))


def _gram_may_suffice(limits: Limits, previous: np.ndarray | None) -> bool:
    if limits.cutoff >= GRAM_RESOLUTION:
        return True
    return (
        previous is not None
        and len(previous) == limits.max_bond
        and previous.min() ** 2 >= GRAM_RESOLUTION
    )


def _by_gram(sectors: list[Sector], limits: Limits) -> Split | None:
    """None if the cut turns out to fall among weights that a Gram matrix cannot resolve."""
    try:
        found = _each(lambda sector: _near_guess(sector) or _by_eigh(sector), sectors)
        result = _truncated(sectors, found, limits)
        if again := _too_narrow(sectors, found, result, limits):
            for n, part in zip(again, _each(_by_eigh, [sectors[n] for n in again]), strict=True):
                found[n] = part
            result = _truncated(sectors, found, limits)
    except np.linalg.LinAlgError:
        return None
    if limits.cutoff >= GRAM_RESOLUTION:
        return result
    smallest = min(part.weights[-1] for part in result.kept if len(part.weights))
    return result if smallest >= GRAM_RESOLUTION * result.norm**2 else None


def _by_eigh(sector: Sector) -> Decomposition:
    n_rows, n_columns = sector.matrix.shape
    if n_columns >= _WIDE * n_rows:
        return _by_svd(sector)
    return Decomposition(*_eigenvectors(sector.weighted()), None, sector.matrix)


def _eigenvectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weights, vectors = np.linalg.eigh(matrix.conj().T @ matrix)
    return weights[::-1], vectors.conj().T[::-1]


def _near_guess(sector: Sector) -> Decomposition | None:
    matrix, factors, guess, _ = sector
    if guess is None or factors is None or matrix.shape[1] < _SMALLEST_SEARCH:
        return None
    spare = _SPARE_VECTORS + int(_SPARE_SHARE * len(guess))
    if len(guess) + spare > min(matrix.shape[1] // 2, len(matrix)):
        return None
    start = np.concatenate([guess.conj(), random_matrix(spare, matrix.shape[1])])
    # No QR is needed in between: as in a Gram matrix, only weights below 1e-14 are blurred.
    images = (start @ matrix.T).conj()  # vector, row
    images *= (squares := factors**2)
    space = orthonormal_columns((images @ matrix).conj().T)  # column, vector: M†M on each
    in_space = matrix @ space  # row, vector
    weights, rotation = _eigenvectors(factors[:, np.newaxis] * in_space)
    unseen = squares @ (np.vecdot(matrix, matrix) - np.vecdot(in_space, in_space)).real
    return Decomposition(weights, rotation, space, in_space, float(unseen))


def _too_narrow(
    sectors: list[Sector], found: list[Decomposition], result: Split, limits: Limits
) -> list[int]:
    """The searched sectors that keep nearly all that they found, or miss more than may go."""
    if not (searched := [n for n, part in enumerate(found) if part.space is not None]):
        return []
    bond = sum(s.copies * len(part.weights) for s, part in zip(sectors, result.kept, strict=True))
    unseen = sum(sectors[n].copies * found[n].unseen for n in searched)
    is_full = limits.max_bond is not None and bond + 1 >= limits.max_bond
    if not is_full and unseen > limits.cutoff * result.norm**2:
        return searched
    spare = {n: len(found[n].weights) - len(result.kept[n].weights) for n in searched}
    return [n for n in searched if spare[n] < _SPARE_VECTORS / 2]


def _by_svd(sector: Sector) -> Decomposition:
    matrix = sector.weighted()
    if matrix.shape[0] > 1.3 * matrix.shape[1] > 30:
        matrix = triangular_factor(matrix)  # same right vectors, and no tall left ones to find
    values, vectors = _robust_svd(matrix)
    return Decomposition(values**2, vectors, None, sector.matrix)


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
