"""O -> G† O G for a two-site gate, as a linear map on pairs of letters."""

from collections.abc import Callable

import numpy as np

from ..._tools.memory import require_memory
from ..._tools.precision import ROUNDING_AMPLITUDE
from ...mpo.alphabet import Alphabet

# (pairs, block) -> new block. The rows of a block are the pairs of letters of one total charge.
PairMap = Callable[[np.ndarray, np.ndarray], np.ndarray]

_LARGEST_TABULATED = 4  # the map has d^8 entries, which for d = 9 would take 0.7 GiB
_ENTRIES_AT_ONCE = 2**20


def tabulated(matrix: np.ndarray) -> PairMap:
    """The map of a matrix on all pairs of letters."""
    return lambda pairs, block: matrix[pairs][:, pairs] @ block


def conjugation(gate: np.ndarray, alphabet: Alphabet, is_real: bool) -> PairMap:
    """`is_real` says that a symmetry makes the map real."""
    n_pairs = len(alphabet.matrices) ** 2
    part = np.real if is_real else np.asarray
    if alphabet.local_dim <= _LARGEST_TABULATED:
        return tabulated(np.ascontiguousarray(part(_conjugated(np.eye(n_pairs), gate, alphabet).T)))

    def apply(pairs: np.ndarray, block: np.ndarray) -> np.ndarray:
        result, count = np.empty_like(block), max(1, _ENTRIES_AT_ONCE // n_pairs)
        for start in range(0, block.shape[1], count):
            columns = block[:, start : start + count]
            rows = np.zeros((columns.shape[1], n_pairs), block.dtype)
            rows[:, pairs] = columns.T
            result[:, start : start + count] = part(_conjugated(rows, gate, alphabet)[:, pairs].T)
        return result

    return apply


def imaginary_share(gate: np.ndarray, alphabet: Alphabet) -> float:
    """How far the map is from real, as a few random real operators show."""
    rows = np.random.default_rng(54).normal(size=(4, len(alphabet.matrices) ** 2))
    images = _conjugated(rows, gate, alphabet)
    return float(np.abs(images.imag).max() / np.abs(images).max())


def is_real_map(gate: np.ndarray, alphabet: Alphabet) -> bool:
    return imaginary_share(gate, alphabet) <= ROUNDING_AMPLITUDE


def _conjugated(rows: np.ndarray, gate: np.ndarray, alphabet: Alphabet) -> np.ndarray:
    """Each row is an operator on two sites, spelt in pairs of letters."""
    d, size = alphabet.local_dim, len(alphabet.matrices)
    require_memory(80 * rows.size, f"a gate of local dimension {d}", "use smaller sites")
    letters = alphabet.matrices.reshape(size, d * d)
    entries = letters.T @ rows.reshape(-1, size, size) @ letters  # (ket 0, bra 0), (ket 1, bra 1)
    matrices = entries.reshape(-1, d, d, d, d).swapaxes(2, 3).reshape(-1, d * d, d * d)
    images = (gate.conj().T @ matrices @ gate).reshape(-1, d, d, d, d).swapaxes(2, 3)
    duals = letters.conj() / d
    return (duals @ images.reshape(-1, d * d, d * d) @ duals.T).reshape(len(rows), -1)
