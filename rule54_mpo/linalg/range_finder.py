"""The row space of a low-rank matrix, from random combinations of its rows.

The combinations are orthogonalised in turn. Once several in succession add nothing, the earlier
ones span all rows to rounding error. The SVD that follows is then only as large as the rank.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .qr import householder

_OVERSAMPLING = 10
_SMALLEST_SKETCH = 40
# A sketch amplifies rounding error. This threshold holds it far below the default cutoff.
_NOTHING_NEW = 5e-14


def row_space(
    combine_rows: Callable[[int], np.ndarray], largest_rank: int, rank_guess: int
) -> np.ndarray | None:
    """Orthonormal columns Q with M Q Q† = M, or None if the rank is not low enough to gain.

    `combine_rows(n)` returns n random combinations of the rows of M.
    """
    size = int(1.1 * rank_guess) + 2 * _OVERSAMPLING
    while _SMALLEST_SKETCH <= size <= 0.9 * largest_rank:
        factors = householder(combine_rows(size).conj().T)
        novelty = np.abs(np.diagonal(factors.packed))
        needed = np.flatnonzero(novelty >= _NOTHING_NEW * novelty.max())[-1] + 1 + _OVERSAMPLING
        if needed <= size:
            return factors.orthonormal_columns(int(needed))
        size = int(1.3 * size)
    return None


def random_matrix(rows: int, columns: int) -> np.ndarray:
    """Read-only random entries, the same on every call so that runs are repeatable."""
    size = rows * columns
    return _random_numbers(max(size, 2**18).bit_length())[:size].reshape(rows, columns)


@lru_cache(maxsize=3)
def _random_numbers(log_size: int) -> np.ndarray:
    numbers = np.random.default_rng(54).uniform(-1, 1, 2**log_size)
    numbers.flags.writeable = False
    return numbers
