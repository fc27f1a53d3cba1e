"""The sparse MPO of a term at one time t, with the values of the counters written on the bonds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..automaton.sites import doubled_sites
from ..mpo.sparse import SparseMPO, SparseTensor, matching_pairs
from .transitions import LEFT_END, RIGHT_END, ControlState, TransitionsByKind

LABEL = np.dtype([("a", np.int8), ("j_l", np.float32), ("j_r", np.float32), ("b", object)])

IntegerColumns = NDArray[np.int64]


def unroll(by_kind: TransitionsByKind, t: int, sites: range) -> SparseMPO:
    """The MPO of the accepted paths on these qubits. It is built from right to left."""
    used = (control for kind in by_kind for m in kind for control in (m.source, m.target))
    controls = list(dict.fromkeys([RIGHT_END, LEFT_END, *used]))
    number = {control: n for n, control in enumerate(controls)}
    activation = np.array([control.a for control in controls])
    tables = [
        np.array([(number[m.source], number[m.target], m.ket, m.bra, m.dl, m.dr) for m in kind]).T
        for kind in by_kind
    ]
    # Only the transition on x1 can lower a counter, and it does so by at most this much.
    slack = -min(0, *(min(m.dl, m.dr) for kind in by_kind for m in kind if m.source.a == 2))

    # The states of a bond are the columns (control, 2 j_l, 2 j_r).
    states = [np.array([[number[RIGHT_END]], [0], [0]])]
    tensors = []
    doubled = doubled_sites(sites)
    for site in reversed(doubled):
        entries = _read_site(states[-1], tables[site % 4], activation, site, t, slack)
        if site == doubled[0]:
            entries = entries[:, entries[0] == number[LEFT_END]]
        reached, left = _distinct_columns(entries[:3])
        shape = (reached.shape[1], states[-1].shape[1], 2, 2)
        right, ket, bra = entries[3:].copy()
        tensors.append(SparseTensor(shape, left, right, ket, bra, np.ones(len(left))))
        states.append(reached)
    labels = [bond_labels(controls, bond) for bond in reversed(states)]
    return SparseMPO(tuple(reversed(tensors)), labels).trim()


def bond_labels(controls: list[ControlState], states: IntegerColumns) -> Any:
    """The records (a, j_l, j_r, b) of the columns (control, 2 j_l, 2 j_r)."""
    labels = np.array([(control.a, 0, 0, control.b) for control in controls], LABEL)[states[0]]
    labels["j_l"], labels["j_r"] = states[1:] / 2
    return labels.view(np.recarray)


def _read_site(
    states: IntegerColumns,
    table: IntegerColumns,
    activation: IntegerColumns,
    site: int,
    t: int,
    slack: int,
) -> IntegerColumns:
    """Extend the paths that end in `states` by one site to the left, in every possible way.

    Each column of the result is (control state, 2 j_l, 2 j_r, number of the old state, ket, bra).
    """
    state, transition = matching_pairs(states[0], table[1])
    control, previous, ket, bra, dl, dr = table[:, transition]
    a, previous_a = activation[control], activation[previous]
    opens = (previous_a == 0) & (a > 0)
    closes = (previous_a < 2) & (a == 2)
    j_l = np.where(opens, -4 * t, states[1, state]) + dl
    j_r = np.where(opens, site, states[2, state]) + dr
    counting = a == 1
    overshoots = counting & ((j_l >= site + slack) | (j_r > 4 * t + slack))
    rejected = closes & ((j_l != site) | (j_r != 4 * t))
    entries = np.stack([control, j_l * counting, j_r * counting, state, ket, bra])
    return entries[:, ~(overshoots | rejected)]


def _distinct_columns(columns: IntegerColumns) -> tuple[IntegerColumns, IntegerColumns]:
    """`np.unique(columns, axis=1, return_inverse=True)`, but sorting integers, which is faster."""
    shifted = columns - columns.min(axis=1, keepdims=True)
    keys = np.ravel_multi_index(tuple(shifted), tuple(shifted.max(axis=1) + 1))
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return columns[:, first], inverse
