"""The Schmidt rank at a cut, modulo a prime, with no pass along the chain.

The tensor of a half is four matrices, one for each physical index 2 ket + bra. Each string of
physical indices on the left half leads to a vector of amplitudes on the bond states. These vectors
span the smallest space that holds the vector of the all-zero string and that the four matrices map
into itself. The same holds on the right, and the rank is that of the pairing of the two spaces.
"""

import heapq
from itertools import pairwise

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.interrupts import raise_if_interrupted
from ..._tools.memory import require_memory
from ...linalg.modular_matrix import SparseMatrix, factorise, from_entries, multiply, transpose
from .cuts import Cut, pairs_at
from .half_states import HalfTensor, half_tensor

_MULTIPLICATIONS_AT_ONCE = 2**26  # about a second's work between two checks for Ctrl-C
_NO_ROW = -1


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
    span, count = _invariant_span(half, prime), len(half.targets)
    onto = from_entries(half.targets, np.arange(count), np.ones(count), (span.n_columns, count))
    return multiply(span, onto, prime)


def _invariant_span(half: HalfTensor, prime: int) -> SparseMatrix:
    """A basis of the invariant space, in echelon form.

    Each row lists its states in descending order, and starts with the value 1 on its *pivot*, a
    state with which no other row starts.
    """
    tensor, size = half.tensor, half.tensor.shape[0]
    sources = 4 * tensor.left.astype(np.int64) + 2 * tensor.upper + tensor.lower
    transitions = from_entries(sources, tensor.right, tensor.values, (4 * size, size))[:3]
    empty = _empty_chain(transitions, half.start.astype(np.int64) % prime, size, prime)
    columns = np.flatnonzero(empty)[::-1].astype(np.uint32)
    starts, row_with_pivot = np.zeros(size + 2, np.int64), np.full(size, _NO_ROW)
    if not len(columns):
        return from_entries([], [], [], (0, size))
    values = (empty[columns] * pow(int(empty[columns[0]]), -1, prime) % prime).astype(np.int32)
    rank, starts[1], row_with_pivot[columns[0]] = 1, len(columns), 0
    is_done = np.zeros(size, bool)
    while not is_done[:rank].all():
        if len(columns) < starts[rank] + 4 * size:
            more = len(columns) + 5 * size
            require_memory(16 * more, f"the rank of {size} states", "use a smaller t")
            columns, values = np.pad(columns, (0, more)), np.pad(values, (0, more))
        rank = _extend((starts, columns, values), row_with_pivot, is_done, rank, transitions, prime)
        raise_if_interrupted()
    end = starts[rank]
    return SparseMatrix(starts[: rank + 1].astype(np.uint32), columns[:end], values[:end], size)


def _empty_chain(transitions: tuple, start: np.ndarray, size: int, prime: int) -> np.ndarray:
    """The vector of the all-zero string on an even bond, which A = <0|.|0> maps to an odd one."""
    # The states before the marker forget the end of the chain within as many sites as they number.
    bonds = np.zeros((len(start) + 2, 2, len(start)), np.int64)  # axes: (bond, its parity, state)
    bonds[0, 0] = start
    for before, after in pairwise(bonds):
        _add_empty_site(transitions, before, after, 0, prime)
    # Any other state is entered only from states before it, so one pass in place finds them all.
    vectors = np.pad(bonds[-2] + bonds[-1], ((0, 0), (0, size - len(start))))
    _add_empty_site(transitions, vectors, vectors, len(start), prime)
    return vectors[0]


@compiled
def _add_empty_site(
    transitions: tuple, before: np.ndarray, after: np.ndarray, first: int, prime: int
) -> None:
    """after[1 - p, first:] += (before[p] A)[first:], taking the sources in ascending order."""
    starts, targets, values = transitions
    for state in range(before.shape[1]):
        for entry in range(starts[4 * state], starts[4 * state + 1]):
            target = targets[entry]
            for p in range(2 if first <= target < after.shape[1] else 0):
                after[1 - p, target] += before[p, state] * values[entry]
                after[1 - p, target] %= prime


@compiled
def _extend(
    basis: tuple,
    row_with_pivot: np.ndarray,
    is_done: np.ndarray,
    rank: int,
    transitions: tuple,
    prime: int,
) -> int:
    """Apply the four matrices to each row not yet done, and add the independent images as rows.

    The shortest row comes first, since images of short rows stay short. Return the new rank once
    all are done, or once the room or the allowed work has run out.
    """
    starts, columns, values = basis
    waiting = [(starts[row + 1] - starts[row], row) for row in range(rank) if not is_done[row]]
    heapq.heapify(waiting)
    size, n_multiplications = len(is_done), 0
    image = np.zeros(size, np.int64), np.zeros(size, np.bool_), [np.int64(0) for _ in range(0)]
    while waiting and n_multiplications < _MULTIPLICATIONS_AT_ONCE:
        if starts[rank] + 4 * size > len(columns):
            break
        row = heapq.heappop(waiting)[1]
        is_done[row] = True
        for physical in range(4):
            for entry in range(starts[row], starts[row + 1]):
                _add_row(transitions, 4 * columns[entry] + physical, values[entry], image, prime)
            n_multiplications += _eliminate(image, basis, row_with_pivot, rank, prime)
            if starts[rank + 1] > starts[rank]:
                heapq.heappush(waiting, (starts[rank + 1] - starts[rank], rank))
                rank += 1
    return rank


@compiled
def _eliminate(
    vector: tuple, basis: tuple, row_with_pivot: np.ndarray, row: int, prime: int
) -> int:
    """Move the vector, less rows of the basis, into this new row. Return the multiplications used.

    While its highest state is the pivot of a row, a multiple of that row is subtracted. What then
    remains is independent of the basis, or is zero. Subtracting more rows would mostly lengthen it,
    but a row with one entry only deletes that entry, so those are subtracted too.
    """
    (amplitudes, is_listed, listed), (starts, columns, values) = vector, basis
    end, scale, n_multiplications = starts[row], 0, 0
    while listed:
        state = -heapq.heappop(listed)
        value, other = amplitudes[state], row_with_pivot[state]
        length = 0 if other == _NO_ROW else starts[other + 1] - starts[other]
        if value and length and (end == starts[row] or length == 1):
            _add_row(basis, other, -value, vector, prime)
            n_multiplications += length
        elif value:
            if end == starts[row]:
                scale, row_with_pivot[state] = _inverse(value, prime), row
            columns[end], values[end] = state, value * scale % prime
            end += 1
        amplitudes[state], is_listed[state] = 0, False
    starts[row + 1] = end
    return n_multiplications


@compiled
def _add_row(matrix: tuple, row: int, factor: int, vector: tuple, prime: int) -> None:
    """Add `factor` times a row of the matrix to a sparse vector.

    The vector is its amplitudes on all states, flags on the states in use, and a heap that lists
    minus those states, so that the highest comes out first.
    """
    (starts, columns, values), (amplitudes, is_listed, listed) = matrix, vector
    for entry in range(starts[row], starts[row + 1]):
        state = np.int64(columns[entry])
        amplitudes[state] = (amplitudes[state] + np.int64(factor) * values[entry]) % prime
        if not is_listed[state]:
            is_listed[state] = True
            heapq.heappush(listed, -state)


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
