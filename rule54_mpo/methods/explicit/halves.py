"""The left half of a machine on the infinite chain, whose states are the same on every bond.

Left of the marker x1, the counter j_l loses 1 on every two sites, so it only measures the distance
to the end of the window. Adding 1 on every two sites of the chain cancels that, and gives a counter
`j_own` that is measured from the cut instead. Up to a constant, it is half the distance from x1 to
the cut plus the solitons that j_l has counted on the way. The other counter, `j_other`, is j_r::

    ... 1 1 1 1 [x1] . . . . . . | . . . . [x2] 1 1 1 1 ...
     j_own stays     j_own rises |  The right half is the same with the machine reversed,
     constant                    |  so its j_own comes from j_r, and its j_other from j_l.

The *left part* of a state (control state, j_own, j_other) is the operator that all paths into it
spell on the left half. It depends on neither t nor the cut, which only decide with which state of
the right half it pairs. Once a path has met the marker, j_own rises on every cycle of control
states. So whatever a pass along the chain would find bond by bond can instead be found once, in
ascending order of j_own.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ...linalg.graphs import cyclic_components, reachable
from ...machines.machine import BRA, DL, DR, KET, OUTSIDE, SOURCE, TARGET, Machine


class Half(NamedTuple):
    """A machine whose column DL adds to j_own, and whose column DR adds to j_other.

    On a bond with n sites on its left, a state of the left half with the control state c has

        j_own = j_l + drifts[c] * ceil(n / 2) - offsets[c].
    """

    starts: Machine  # the transitions from the end of the chain into states before the marker
    inner: Machine  # the transitions of a site
    offsets: np.ndarray  # chosen so that no transition lowers j_own
    drifts: np.ndarray  # 1, or 0 for the identity, which has no counters
    parities: np.ndarray  # of the bonds on which each control state occurs
    # These states lead to a cycle that leaves j_own unchanged. The identity's are among them.
    is_before_marker: np.ndarray
    # The control states, with those before the marker first. Among the others, a transition that
    # leaves j_own unchanged leads only forwards in this order.
    order: np.ndarray
    positions: np.ndarray  # of each control state in `order`

    def counter(self, controls: np.ndarray, j_own: np.ndarray | int, n_sites: int) -> np.ndarray:
        """Convert j_own back to what the left half has added to j_l, or the right half to j_r."""
        return j_own + self.offsets[controls] - self.drifts[controls] * ((n_sites + 1) // 2)


def halves_of(machine: Machine) -> tuple[Half, Half]:
    """The left and the right half of a machine whose last two control states are the identity."""
    mirrored = machine.table[:, [TARGET, SOURCE, KET, BRA, DR, DL]]
    return _left_half(machine), _left_half(Machine(mirrored, machine.values))


def without_borders(halves: tuple[Half, Half]) -> tuple[Half, Half]:
    """The halves with no transition into a state that has passed both markers."""

    def shortened(half: Half, other: Half) -> Half:
        is_kept = (half.is_before_marker | ~other.is_before_marker)[half.inner.table[:, TARGET]]
        return half._replace(inner=Machine(half.inner.table[is_kept], half.inner.values[is_kept]))

    return shortened(*halves), shortened(*halves[::-1])


def _left_half(machine: Machine) -> Half:
    """Change from j_l to j_own. By the equation in `Half`, a transition c -> c' then adds

        dl + (drifts[c] if c lies on even bonds) + offsets[c] - offsets[c'].

    The offset of a state is the least sum of the first two terms on a path to it. A path to c' may
    go through c, so no transition adds less than 0.
    """
    size, is_used = machine.n_states, machine.table[:, TARGET] != OUTSIDE
    table, values = machine.table[is_used], machine.values[is_used]
    source, target = table[:, SOURCE], table[:, TARGET]
    is_site = source != OUTSIDE
    parities = least_sums(table, is_site, size).astype(np.int64) % 2
    drifts = np.append(np.ones(size - 2, np.int64), [0, 0])
    drifted = table[:, DL] + is_site * drifts[source] * (parities[source] == 0)
    offsets = least_sums(table, drifted, size).astype(np.int64)
    d_own = drifted + is_site * offsets[source] - offsets[target]
    table = np.column_stack([table[:, :DL], d_own, table[:, DR]])

    is_before_marker, order = _ordered_controls(table[is_site], size)
    is_start = ~is_site & is_before_marker[target]
    starts, inner = (Machine(table[rows], values[rows]) for rows in (is_start, is_site))
    return Half(starts, inner, offsets, drifts, parities, is_before_marker, order, order.argsort())


def _ordered_controls(inner: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The fields `is_before_marker` and `order` of the half with these inner transitions."""
    constant = inner[inner[:, DL] == 0, :2]  # the edges that leave j_own unchanged
    on_cycles = np.flatnonzero(cyclic_components(constant, size).any(axis=0))
    is_before_marker = np.isin(np.arange(size), reachable(inner[:, [TARGET, SOURCE]], on_cycles))
    earlier: dict[int, list[int]] = {c: [] for c in np.flatnonzero(~is_before_marker).tolist()}
    for source, target in constant[~is_before_marker[constant[:, SOURCE]]].tolist():
        earlier[target].append(source)
    order = [*np.flatnonzero(is_before_marker), *TopologicalSorter(earlier).static_order()]
    return is_before_marker, np.array(order)


def least_sums(table: np.ndarray, steps: np.ndarray, size: int) -> np.ndarray:
    """For each control state, the least sum of `steps` on a path from OUTSIDE, or inf if none.

    This is the Bellman-Ford algorithm, since a step may be negative.
    """
    sums = np.append(np.full(size, np.inf), 0)
    for _ in range(size + 2):
        before = sums.copy()
        np.minimum.at(sums, table[:, TARGET], before[table[:, SOURCE]] + steps)
        if np.array_equal(sums, before):
            return sums[:-1]
    raise AssertionError("a cycle of the machine lowers a counter that can only rise")
