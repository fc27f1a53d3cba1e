"""The Schmidt rank at a cut, modulo a prime, with no pass along the chain.

The tensor of a half is four matrices, one for each physical index 2 ket + bra. Each string of
physical indices on the left half leads to a vector of amplitudes on the bond states. These vectors
span the smallest space that holds the vector of the all-zero string and that the four matrices map
into itself. The same holds on the right, and the rank is that of the pairing of the two spaces.
"""

import heapq

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.interrupts import raise_if_interrupted
from ..._tools.memory import require_memory
from ...linalg.modular_matrix import SparseMatrix, factorise, from_entries, multiply, transpose
from .cuts import Cut, pairs_at
from .half_states import HalfTensor, half_tensor

_MULTIPLICATIONS_AT_ONCE = 2**26  # about a second's work between two checks for Ctrl-C


def rank_at(cut: Cut, prime: int) -> int:
    """The rank at a cut whose halves have values that are residues modulo this prime."""
    pairs = pairs_at(cut, None)
    ones = np.ones(len(pairs.numbers[0]))
    left, right = cut.for_both_sides(
        lambda n: _row_space(half_tensor(pairs.halves[n], pairs.labels(n), ones, None), prime)
    )
    return factorise([multiply(left, transpose(right), prime)], prime)[1].n_rows


def _row_space(half: HalfTensor, prime: int) -> SparseMatrix:
    """Rows that span the amplitudes of all strings on the target states."""
    starts, columns, values = _invariant_span(half, prime)
    target_numbers = np.full(half.tensor.shape[0], -1)
    target_numbers[half.targets] = np.arange(len(half.targets))
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    is_kept = target_numbers[columns] >= 0
    used, rows = np.unique(rows[is_kept], return_inverse=True)
    centred = (values[is_kept].astype(np.int64) + prime // 2) % prime - prime // 2
    return from_entries(
        rows, target_numbers[columns[is_kept]], centred, (len(used), len(half.targets))
    )


def _invariant_span(half: HalfTensor, prime: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A basis of the invariant space, as the three arrays of a compressed sparse row matrix.

    Each row lists its states in descending order. The first is its pivot, and has the value 1.
    """
    tensor, size = half.tensor, half.tensor.shape[0]
    sources = 4 * tensor.left.astype(np.int64) + 2 * tensor.upper + tensor.lower
    transitions = from_entries(sources, tensor.right, tensor.values, (4 * size, size))[:3]
    states, amplitudes = _empty_chain(transitions, half.start % prime, prime)
    starts, row_with_pivot = np.zeros(size + 2, np.int64), np.full(size, -1, np.int64)
    columns, values = states.astype(np.int32), amplitudes
    if not len(states):
        return starts[:1], columns, values
    values = (values * pow(int(values[0]), -1, prime) % prime).astype(np.int32)
    starts[1], row_with_pivot[columns[0]] = len(columns), 0
    rank, waiting = 1, np.zeros(1, np.int64)
    while len(waiting):
        if len(columns) < starts[rank] + 4 * size:
            more = len(columns) + 5 * size
            require_memory(16 * more, f"the rank of {size} states", "use a smaller t")
            columns, values = np.pad(columns, (0, more)), np.pad(values, (0, more))
        basis = starts, columns, values, row_with_pivot
        rank, waiting = _extend(basis, rank, waiting, transitions, prime, _MULTIPLICATIONS_AT_ONCE)
        raise_if_interrupted()
    return starts[: rank + 1], columns[: starts[rank]], values[: starts[rank]]


def _empty_chain(
    transitions: tuple, start: np.ndarray, prime: int
) -> tuple[np.ndarray, np.ndarray]:
    """Apply <0|.|0> on pairs of sites until the vector stops changing.

    Return the states on which it is not zero, in descending order, and their amplitudes.
    """
    size = len(transitions[0]) // 4
    scratch = np.zeros(size, np.int64), np.zeros(size, np.bool_)
    vector = np.arange(len(start)), start.astype(np.int64)
    while True:
        before = vector
        for _ in range(2):
            vector = _over_an_empty_site(transitions, *vector, *scratch, prime)
        if all(map(np.array_equal, vector, before)):
            return vector


@compiled
def _over_an_empty_site(
    transitions: tuple,
    states: np.ndarray,
    amplitudes: np.ndarray,
    work: np.ndarray,
    is_pending: np.ndarray,
    prime: int,
) -> tuple[np.ndarray, np.ndarray]:
    """`work` and `is_pending` have an item for each state, and are zero before and after."""
    pending = [np.int64(0) for _ in range(0)]
    for n in range(len(states)):
        _add_row(transitions, 4 * states[n], amplitudes[n], (work, is_pending, pending), prime)
    reached, values, count = np.empty(len(pending), np.int64), np.empty(len(pending), np.int64), 0
    while pending:
        state = -heapq.heappop(pending)
        reached[count], values[count] = state, work[state]
        count += work[state] != 0
        work[state], is_pending[state] = 0, False
    return reached[:count], values[:count]


@compiled
def _extend(
    basis: tuple,
    rank: int,
    unfinished: np.ndarray,
    transitions: tuple,
    prime: int,
    allowed_work: int,
) -> tuple[int, np.ndarray]:
    """Apply the four matrices to each waiting row, and add the independent images to the basis.

    `unfinished` is a heap of length * 2^32 + row. The shortest row comes first, since images of
    short rows stay short. Return the new rank and heap once no row waits, or once the room or the
    allowed work has run out.
    """
    starts, columns, values, row_with_pivot = basis
    size, waiting = len(row_with_pivot), list(unfinished)
    work, is_pending = np.zeros(size, np.int64), np.zeros(size, np.bool_)
    pending = [np.int64(0) for _ in range(0)]
    while waiting and allowed_work > 0 and starts[rank] + 4 * size <= len(columns):
        row = heapq.heappop(waiting) % 2**32
        for physical in range(4):
            for entry in range(starts[row], starts[row + 1]):
                source = 4 * np.int64(columns[entry]) + physical
                _add_row(
                    transitions, source, np.int64(values[entry]), (work, is_pending, pending), prime
                )
            end, scale = starts[rank], 0
            while pending:
                state = -heapq.heappop(pending)
                value, other = work[state], row_with_pivot[state]
                # Once the row has a pivot, only a row of one entry is sure to shorten it.
                if value and other >= 0 and (scale == 0 or starts[other + 1] == starts[other] + 1):
                    _add_row(
                        (starts, columns, values), other, -value, (work, is_pending, pending), prime
                    )
                    allowed_work -= starts[other + 1] - starts[other]
                elif value:
                    if scale == 0:
                        scale, row_with_pivot[state] = _inverse(value, prime), rank
                    columns[end], values[end] = state, value * scale % prime
                    end += 1
                work[state], is_pending[state] = 0, False
            if scale:
                heapq.heappush(waiting, (end - starts[rank]) * 2**32 + rank)
                rank += 1
                starts[rank] = end
    return rank, np.array(waiting)


@compiled
def _add_row(matrix: tuple, row: int, factor: int, vector: tuple, prime: int) -> None:
    """Add `factor` times a row of the matrix to a sparse vector.

    The vector is a dense array, flags on the states in use, and a heap of minus those states.
    """
    (starts, columns, values), (work, is_pending, pending) = matrix, vector
    for entry in range(starts[row], starts[row + 1]):
        state = np.int64(columns[entry])
        work[state] = (work[state] + factor * np.int64(values[entry])) % prime
        if not is_pending[state]:
            is_pending[state] = True
            heapq.heappush(pending, -state)


@compiled
def _inverse(value: int, prime: int) -> int:
    """The inverse modulo a prime, by Fermat's little theorem.

    It is not imported, since numba's cache would miss a change to a kernel in another file.
    """
    result, power = 1, 0 if value == 1 else prime - 2
    while power:
        result, value = result * value % prime if power % 2 else result, value * value % prime
        power //= 2
    return result
