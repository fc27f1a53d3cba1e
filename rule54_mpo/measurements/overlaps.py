"""tr(A B_x)/d^L for two evolved operators, where B_x is B moved by x sites.

::

    A:   --o--o--o--o            Outside its window an operator is the identity. So only the sites
              |  |  |            that both windows share need a matrix between the two bonds, and
    B_x:      o--o--o--o--       the other sites are traced out once for all x.

With conserved charges that matrix consists of blocks, which are multiplied one by one.
"""

from collections import defaultdict
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._tools.interrupts import raise_if_interrupted
from .._tools.memory import require_memory
from .._tools.scaled import times_power_of_ten
from .._tools.threads import parallel_map
from ..mpo.canonical import CanonicalMPS
from ..mpo.stored import Matrix, StoredOperator
from .recording import Profile

_SMALLEST_DIVIDED_BOND = 48  # with smaller blocks, calling NumPy costs more than the zeros do


class _Chain(NamedTuple):
    """An operator in a given operator basis, with each bond divided into ranges of states."""

    window: range
    ranges: list[list[slice]]  # on each bond
    # For each site and basis operator: from a range on the left to (a range on the right, a block).
    blocks: list[list[dict[int, list[tuple[int, Matrix]]]]]
    left_traces: list[np.ndarray]  # on each bond, the trace of all that lies on its left
    right_traces: list[np.ndarray]


def shifted_overlaps(
    first: StoredOperator, second: StoredOperator, period: int = 1, is_transposed: bool = False
) -> Profile:
    """At the shifts where the windows meet. Those that `period` does not divide are left at 0.

    With `is_transposed`, B is the transpose of `second`.
    """
    operators = first.site_tensors()[0].operators
    d = operators.shape[1]
    others = second.site_tensors()[0].operators
    others = others.mT if is_transposed else others
    metric = np.einsum("kab,lba->kl", operators, others) / d  # B in the dual of the basis of A
    a = _chain(first, np.eye(len(operators)), np.einsum("kaa->k", operators) / d)
    b = _chain(second, metric, np.einsum("kaa->k", others) / d)
    largest = [max(bond[-1].stop for bond in chain.ranges) for chain in (a, b)]
    require_memory(64 * largest[0] * largest[1], "the overlap of two halves", "set a max_bond")
    shifts = range(a.window[0] - b.window[-1], a.window[-1] - b.window[0] + 1)
    wanted = [shift for shift in shifts if shift % period == 0]
    costs = [max(largest) ** 3 * min(x - shifts[0], shifts[-1] - x) / 10 for x in wanted]
    values = np.zeros(len(shifts) + 1, complex)
    values[[shift - shifts[0] for shift in wanted]] = parallel_map(
        lambda x: _overlap(a, b, x), wanted, costs
    )
    values[-1] = a.left_traces[-1].item() * b.left_traces[-1].item()
    values = times_power_of_ten(
        values * first.phase * second.phase, first.exponent + second.exponent
    )
    return Profile(shifts[0], values[:-1], values[-1])


def _chain(stored: StoredOperator, mixing: np.ndarray, traces: np.ndarray) -> _Chain:
    """Row k of `mixing` combines the operator's own blocks into the new block k."""
    mixing, traces = (np.real_if_close(array.round(15)) for array in (mixing, traces))
    tensors = [tensor.blocks for tensor in stored.site_tensors()]
    sizes = [blocks[0].shape[0] for blocks in tensors] + [1]
    ranges = [[slice(0, size)] for size in sizes]
    if isinstance(stored, CanonicalMPS) and not stored.mirrored:
        for bond, charges in enumerate(stored.charges):
            if len(charges) >= _SMALLEST_DIVIDED_BOND:
                edges = [0, *np.flatnonzero(np.diff(charges)) + 1, len(charges)]
                ranges[bond] = [slice(*pair) for pair in pairwise(edges)]

    def combined(weights: np.ndarray, blocks: list[Matrix]) -> Matrix:
        return sum(
            (w * block for w, block in zip(weights, blocks, strict=True) if w), 0 * blocks[0]
        )

    divided = [
        [_divided(combined(row, list(blocks)), *ranges[site : site + 2]) for row in mixing]
        for site, blocks in enumerate(tensors)
    ]
    traced = [combined(traces, list(blocks)) for blocks in tensors]
    lefts = accumulate(traced, lambda vector, matrix: vector @ matrix, initial=np.ones(1))
    rights = accumulate(traced[::-1], lambda vector, matrix: matrix @ vector, initial=np.ones(1))
    return _Chain(stored.window, ranges, divided, list(lefts), list(rights)[::-1])


def _divided(matrix: Matrix, rows: list[slice], columns: list[slice]) -> dict[int, list]:
    """The blocks that are not zero."""
    found = defaultdict(list)
    for p, q in np.ndindex(len(rows), len(columns)):
        if abs(block := matrix[rows[p], columns[q]]).sum():
            found[p].append((q, block.copy()))
    return dict(found)


def _overlap(a: _Chain, b: _Chain, shift: int) -> complex:
    start, stop = (
        max(a.window.start, b.window.start + shift),
        min(a.window.stop, b.window.stop + shift),
    )
    m, n = start - a.window.start, start - shift - b.window.start
    between = {
        (p, q): np.outer(a.left_traces[m][rows], b.left_traces[n][columns])
        for p, rows in enumerate(a.ranges[m])
        for q, columns in enumerate(b.ranges[n])
        if a.left_traces[m][rows].any() and b.left_traces[n][columns].any()
    }
    for _ in range(start, stop):
        moved: dict[tuple[int, int], np.ndarray] = {}
        for (p, q), matrix in between.items():
            for upper, lower in zip(a.blocks[m], b.blocks[n], strict=True):
                for next_p, first in upper.get(p, ()):
                    for next_q, second in lower.get(q, ()):
                        term = first.T @ matrix @ second
                        moved[next_p, next_q] = term + moved.get((next_p, next_q), 0)
        between, m, n = moved, m + 1, n + 1
    raise_if_interrupted()
    return sum(
        a.right_traces[m][a.ranges[m][p]] @ matrix @ b.right_traces[n][b.ranges[n][q]]
        for (p, q), matrix in between.items()
    )
