"""ln|det(A + σB)| from the plan of `frontal.py`, at the cost of a Cholesky decomposition.

A front has the block E of its pivots, their side S, and the rest R. Eliminating the pivots gives

    det [[E, S], [S†, R]] = det E · det(R - S† E⁻¹ S).

1. Factorise E = Π U D U† Πᵀ. Π permutes, U is upper triangular with a unit diagonal, and D has
   blocks of 1×1 and 2×2.
2. Diagonalise those blocks, D = V Λ V†. Then ln|det E| = Σ ln|Λ_i|.
3. Solve for X = U⁻¹ Πᵀ S. Then S† E⁻¹ S = X† D⁻¹ X.
4. Sort the rows of |Λ|^(-1/2) V† X by the sign of Λ into Y₊ and Y₋. The Schur complement is
   R - Y₊†Y₊ + Y₋†Y₋, and BLAS computes only one triangle of each product.

The formulas are in LAPACK's column order. Our arrays are in row order, so each holds the transpose
of its matrix, and a lower triangle for an upper one. The determinant is the same.
All of it is compiled, so several determinants can run on threads at once.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._tools.compiled import compiled
from .._tools.interrupts import raise_if_interrupted
from .._tools.memory import require_memory
from .frontal import Plan
from .lapack import LAPACK_BLOCK, Routine, routine

_COST_AT_ONCE = 2e9  # multiplications, or about a tenth of a second, between two looks for Ctrl-C
# LAPACK's flags, each under the name of what it asks for.
_UPPER, _FROM_LEFT, _AS_IT_IS, _ADJOINT_FIRST, _CONVERT, _UNIT_DIAGONAL = (
    np.frombuffer(flag, np.uint8) for flag in (b"U", b"L", b"N", b"C", b"C", b"U")
)


class _Routines(NamedTuple):
    """Compiled code can be cached only if it gets these as arguments. They take addresses."""

    hetrf: Routine
    syconv: Routine
    trsm: Routine
    herk: Routine


def log_determinant(plan: Plan, sigma: float) -> float:
    dtype, count = plan.constant.values.dtype, plan.n_pivots.sum() // 2
    remedy = "use a smaller t or a larger cutoff"
    require_memory(plan.work_size * dtype.itemsize, f"a determinant of {count} states", remedy)
    kind = "he" if dtype.kind == "c" else "sy"  # Hermitian, or real and symmetric
    names = f"{kind}trf", "syconv", "trsm", f"{kind}rk"
    lapack = _Routines(*(routine(name, dtype) for name in names))
    work, logs = np.empty(plan.work_size, dtype), np.empty(len(plan.n_pivots))
    scratch = np.empty(LAPACK_BLOCK * plan.n_pivots.max(), dtype)
    batches = np.cumsum(plan.costs) // _COST_AT_ONCE
    for first, stop in pairwise(np.flatnonzero(np.diff(batches, prepend=-1, append=-1))):
        _eliminate_fronts(plan, float(sigma), first, stop, work, scratch, logs, lapack)
        raise_if_interrupted()
    return math.fsum(logs)


@compiled
def _eliminate_fronts(
    plan: Plan,
    sigma: float,
    first: int,
    stop: int,
    work: np.ndarray,
    scratch: np.ndarray,
    logs: np.ndarray,
    lapack: _Routines,
) -> None:
    """Write ln|det| of these fronts' pivots into `logs`, and their complements into `work`."""
    for front in range(first, stop):
        count, others = plan.n_pivots[front], plan.n_others[front]
        area = work[plan.front_offsets[front] :]
        rest = area[: others**2].reshape(others, others)
        columns = area[others**2 :][: (count + others) * count].reshape(count + others, count)
        _assemble(plan, sigma, front, work, columns, rest)
        spare = area[rest.size + columns.size :]
        logs[front] = _eliminate(columns, rest, spare, scratch, lapack)
        # The complement moves down, so no entry is overwritten before it has been read.
        complement = work[plan.complement_offsets[front] :]
        for i in range(others):
            source, target = rest[i], complement[i * (i + 1) // 2 :]
            for j in range(i + 1):
                target[j] = source[j]


@compiled
def _assemble(
    plan: Plan, sigma: float, front: int, work: np.ndarray, columns: np.ndarray, rest: np.ndarray
) -> None:
    """Fill a front, which is the `columns` of its pivots and the square `rest`."""
    count, flat = columns.shape[1], columns.reshape(-1)
    flat[:] = 0
    for i in range(len(rest)):
        rest[i, : i + 1] = 0
    for entries, factor in ((plan.constant, 1.0), (plan.slope, sigma)):
        for entry in range(entries.starts[front], entries.starts[front + 1]):
            flat[entries.places[entry]] += factor * entries.values[entry]
    child = plan.first_child[front]
    while child >= 0:
        rows = plan.rows_in_parent[plan.row_starts[child] : plan.row_starts[child + 1]]
        n_pivots = 0
        while n_pivots < len(rows) and rows[n_pivots] < count:
            n_pivots += 1
        for i in range(len(rows)):
            source = work[plan.complement_offsets[child] + i * (i + 1) // 2 :]
            target = columns[rows[i]]
            for j in range(min(i + 1, n_pivots)):
                target[np.uint64(rows[j])] += source[j]
            if i >= n_pivots:
                source, target, later = source[n_pivots:], rest[rows[i] - count], rows[n_pivots:]
                for j in range(i + 1 - n_pivots):
                    target[np.uint64(later[j] - count)] += source[j]
        child = plan.next_sibling[child]


@compiled
def _eliminate(
    columns: np.ndarray, rest: np.ndarray, spare: np.ndarray, scratch: np.ndarray, lapack: _Routines
) -> float:
    """Return ln|det E|, and overwrite R with the Schur complement. `columns` holds E and then S."""
    count, others = columns.shape[1], len(rest)
    pivots, side = columns[:count], columns[count:]
    swaps, above = _factorise(pivots, scratch, lapack)  # step 1
    places, factors = np.empty((count, 2), np.uint32), np.empty((count, 2), columns.dtype)
    log_size, n_positive = _diagonalise(pivots, above, swaps, places, factors)  # step 2
    if others:
        _permute(side, swaps)  # step 3
        _solve(pivots, side, lapack)
        for first, stop, sign in ((0, n_positive, -1.0), (n_positive, count, 1.0)):  # step 4
            if stop > first:
                part = spare[: others * (stop - first)].reshape(others, stop - first)
                _mix(side, places[first:stop], factors[first:stop], part)
                _add_square(rest, sign, part, lapack)
    return log_size


@compiled
def _factorise(pivots: np.ndarray, scratch: np.ndarray, lapack: _Routines) -> tuple:
    """Overwrite E with U and the diagonal of D. Return Π, and the entries above that diagonal."""
    swaps, above = np.empty(len(pivots), np.int32), np.empty(len(pivots), pivots.dtype)
    size, room = _integer(len(pivots)).ctypes, _integer(len(scratch)).ctypes
    upper, matrix, info = _UPPER.ctypes, pivots.ctypes, _integer(0).ctypes
    lapack.hetrf(upper, size, matrix, size, swaps.ctypes, scratch.ctypes, room, info)
    lapack.syconv(upper, _CONVERT.ctypes, size, matrix, size, swaps.ctypes, above.ctypes, info)
    return swaps, above


@compiled
def _solve(triangle: np.ndarray, side: np.ndarray, lapack: _Routines) -> None:
    """S -> U⁻¹ S."""
    count, others = _integer(len(triangle)).ctypes, _integer(len(side)).ctypes
    one = np.ones(1, side.dtype).ctypes
    flags = _FROM_LEFT.ctypes, _UPPER.ctypes, _AS_IT_IS.ctypes, _UNIT_DIAGONAL.ctypes
    lapack.trsm(*flags, count, others, one, triangle.ctypes, count, side.ctypes, count)


@compiled
def _add_square(rest: np.ndarray, sign: float, part: np.ndarray, lapack: _Routines) -> None:
    """R -> sign Y†Y + R, where Y is `part`."""
    others, count = _integer(len(rest)).ctypes, _integer(part.shape[1]).ctypes
    of_square, of_rest = np.full(1, sign).ctypes, np.ones(1).ctypes
    flags = _UPPER.ctypes, _ADJOINT_FIRST.ctypes
    lapack.herk(*flags, others, count, of_square, part.ctypes, count, of_rest, rest.ctypes, others)


@compiled
def _integer(value: int) -> np.ndarray:
    """LAPACK takes even its sizes by their addresses, and only an array has one."""
    return np.full(1, value, np.int32)


@compiled
def _diagonalise(
    packed: np.ndarray,
    above: np.ndarray,
    swaps: np.ndarray,
    places: np.ndarray,
    factors: np.ndarray,
) -> tuple[float, int]:
    """Diagonalise D = V Λ V†, which has the diagonal of `packed` and these entries just above it.

    Returns ln|det D| and the number of positive eigenvalues. A row of |Λ|^(-1/2) V† has at most two
    entries, whose columns go into `places` and whose values go into `factors`. Those of positive
    eigenvalues are filled in from the top, and the others from the bottom.
    """
    log_size, n_positive, n_negative, first = 0.0, 0, 0, 0
    while first < len(swaps):
        last = first if swaps[first] > 0 else first + 1
        size, tangent, cosine, phase = 0.0, 0.0, 1.0, packed.dtype.type(0)
        if last > first:
            # A Jacobi rotation. LAPACK takes a 2×2 pivot only if its off-diagonal entry is large.
            size = abs(above[last])
            phase = above[last] / size
            tilt = (packed[last, last].real - packed[first, first].real) / (2 * size)
            tangent = np.copysign(1.0, tilt) / (abs(tilt) + np.hypot(1.0, tilt))
            cosine = 1 / np.hypot(1.0, tangent)
        for i in range(first, last + 1):
            if i == first:
                shift, on_first, on_last = -tangent * size, 1.0, -tangent
            else:
                shift, on_first, on_last = tangent * size, tangent, 1.0
            value = packed[i, i].real + shift
            if value > 0:
                row, n_positive = n_positive, n_positive + 1
            else:
                row, n_negative = len(swaps) - 1 - n_negative, n_negative + 1
            scale = cosine / np.sqrt(abs(value))
            places[row, 0], places[row, 1] = first, last
            factors[row, 0], factors[row, 1] = scale * on_first, scale * on_last * phase
            log_size += np.log(abs(value))
        first = last + 1
    return log_size, n_positive


@compiled
def _permute(side: np.ndarray, swaps: np.ndarray) -> None:
    """Apply LAPACK's interchanges, which count from 1 and run from the last pivot to the first."""
    i = len(swaps) - 1
    while i >= 0:
        if swaps[i] < 0:
            i -= 1
        other = abs(swaps[i]) - 1
        if other != i:
            for row in side:
                row[i], row[other] = row[other], row[i]
        i -= 1


@compiled
def _mix(side: np.ndarray, places: np.ndarray, factors: np.ndarray, part: np.ndarray) -> None:
    """Apply some rows from `_diagonalise` to X, which gives Y₊ or Y₋."""
    for i in range(len(side)):
        source, target = side[i], part[i]
        for j in range(len(target)):
            target[j] = factors[j, 0] * source[places[j, 0]] + factors[j, 1] * source[places[j, 1]]
