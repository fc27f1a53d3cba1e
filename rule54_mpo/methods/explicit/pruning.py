"""The site tensors of a machine on a chain of given length, between the states that matter.

A bond state (control state, j_l, j_r) is named by one integer key. The key is linear in the three,
so a transition adds a constant to it. Beyond both ends, the only state is (OUTSIDE, 0, 0).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._tools.interrupts import raise_if_interrupted
from ...machines.machine import BRA, DL, DR, KET, OUTSIDE, SOURCE, TARGET, Machine
from ...mpo.scans import OnDemand
from ...mpo.sparse import SparseTensor, concatenated_ranges, sums_by_position
from .counting import runs_on_paths
from .cuts import Cut
from .half_states import weigh_states
from .halves import Half

_BITS = 21  # for each third of a key; a counter is at most of the order of the number of sites
_HALF_RANGE = 2 ** (_BITS - 1)
# A right part is trimmed before its left weight, of order 1 at most, is known. So it is compared
# with a threshold this many times lower. Whatever that removes shows in the measured loss.
_TRIM_MARGIN = 8


class BondStates(NamedTuple):
    """The ascending keys of a bond, and the weights of their left and right parts, if known."""

    keys: np.ndarray
    left_weights: np.ndarray | None = None
    right_weights: np.ndarray | None = None


def all_states(
    machine: Machine, n_sites: int, state_bound: np.ndarray | None = None
) -> Sequence[BondStates]:
    """For every bond, the states on the paths whose state_bound[site, ket, bra] is nowhere 0."""
    runs = list(runs_on_paths(machine, n_sites, range(n_sites + 1), state_bound))

    def listed(bond: int) -> BondStates:
        controls, j_l, starts, stops = runs[bond]
        which, j_r = concatenated_ranges(starts, stops)
        return BondStates(_key(controls, j_l, 0)[which] + j_r)

    return OnDemand(len(runs), listed)


def heavy_states(
    machine: Machine, halves: tuple[Half, Half], n_sites: int, threshold: float
) -> tuple[list[BondStates], float]:
    """For every bond, the states s with L(s) R(s) > threshold, and the weight of the kept paths.

    The right weight R is looked up in the right half. The left weight is carried along the chain,

        L(s') = Σ |value|² / 2 · L(s), over the transitions s -> s' from the kept states s.

    So beyond the right end, L is the sum of |value|² / 2^n_sites over the paths that are left.
    That is exact, although R belongs to the infinite chain and so differs on the last few bonds.
    """
    # Of all cuts, the one at the left end needs most of the right half.
    right = weigh_states(halves[1], Cut(halves, (0, n_sites)).limits(1), threshold / _TRIM_MARGIN)
    squares = np.abs(machine.values) ** 2
    keys, lefts, bonds = np.array([_key(OUTSIDE, 0, 0)]), np.ones(1), []
    for bond in range(n_sites + 1):
        sources, rows, reached = _successors(machine, keys)
        keys, targets = np.unique(reached, return_inverse=True)
        lefts = np.bincount(targets, lefts[sources] * squares[rows]) / (2 if bond else 1)
        # The right part must bring both counters back to zero.
        controls, j_l, j_r = _labels(keys)
        j_own = -j_r - halves[1].counter(controls, 0, n_sites - bond)
        numbers = right.numbers(np.array([controls, j_own, -j_l]))
        rights = right.weights[numbers] * ((numbers >= 0) & (controls != OUTSIDE))
        is_kept = lefts * rights > threshold
        keys, lefts = keys[is_kept], lefts[is_kept]
        bonds.append(BondStates(keys, lefts, rights[is_kept]))
        raise_if_interrupted()
    sources, _, rows = _transitions(machine, keys, np.array([_key(OUTSIDE, 0, 0)]))
    return bonds, float(lefts[sources] @ squares[rows])


def site_tensor(machine: Machine, bonds: Sequence[BondStates], site: int) -> SparseTensor:
    """The components between the kept states. An end tensor includes its boundary vector."""
    before, after = bonds[site].keys, bonds[site + 1].keys
    left, right, rows = _transitions(machine, before, after)
    values, outside = machine.values[rows], np.array([_key(OUTSIDE, 0, 0)])
    n_left, n_right = max(1, len(before)), max(1, len(after))  # an empty bond has one unused state
    if site == 0:
        _, states, starts = _transitions(machine, outside, before)
        values = values * sums_by_position(states, machine.values[starts], n_left)[left]
        n_left, left = 1, np.zeros_like(left)
    if site == len(bonds) - 2:
        states, _, ends = _transitions(machine, after, outside)
        values = values * sums_by_position(states, machine.values[ends], n_right)[right]
        n_right, right = 1, np.zeros_like(right)
    kets, bras = machine.table[:, KET][rows], machine.table[:, BRA][rows]
    return SparseTensor((n_left, n_right, 2, 2), left, right, kets, bras, values)


def _transitions(machine: Machine, before: np.ndarray, after: np.ndarray) -> tuple:
    """For each transition between two lists of keys: its index in each, and its row."""
    sources, rows, reached = _successors(machine, before)
    targets = np.searchsorted(after, reached)
    found = np.flatnonzero(np.append(after, np.iinfo(np.int64).max)[targets] == reached)
    return sources[found], targets[found], rows[found]


def _successors(machine: Machine, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each transition out of these states: the index of its source, its row and its new key."""
    source, target, dl, dr = machine.table[:, [SOURCE, TARGET, DL, DR]].T
    starts, stops = np.searchsorted(keys, [_key(c, -_HALF_RANGE, 0) for c in (source, source + 1)])
    rows, sources = concatenated_ranges(starts, stops)
    return sources, rows, keys[sources] + _key(target - source, dl, dr)[rows]


def _key(control: np.ndarray | int, j_l: np.ndarray | int, j_r: np.ndarray | int) -> np.ndarray:
    return np.asarray((control << 2 * _BITS) + (j_l << _BITS) + j_r)


def _labels(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inverse of `_key`."""
    digits, mask = keys + _key(0, _HALF_RANGE, _HALF_RANGE), 2**_BITS - 1
    j_l, j_r = (digits >> _BITS) & mask, digits & mask
    return digits >> 2 * _BITS, j_l - _HALF_RANGE, j_r - _HALF_RANGE
