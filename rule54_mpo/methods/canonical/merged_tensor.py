"""A gate on the product of a few neighbouring tensors, which is stored one charge at a time.

::

    a--B-- ... --B--m--B--r      The merged tensor M is a matrix from (a, s) to (e, r). It is block
       |   s     |     |e        diagonal in the charge on the bond m.

The gate gives M[a, s, e, r] <- Σ gate[(s, e), (s', e')] M[a, s', e', r]. It keeps the total charge
of (s, e), so for each such charge the entries are read into a matrix, multiplied and written back.

The blocks lie one after another in a flat array. By the symmetry in `legs.py`, an entry is

    M[a, s, e, r] = entries[rows.own[a, s] + columns.own[e, r]]
                  = conj(entries[rows.partner[a, s] + columns.partner[e, r]])
                    * rows.signs[a, s] * columns.signs[e, r].

A row whose block is not stored has the address -1. At least one of the two forms always exists.
"""

from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.threads import parallel_map
from ...mpo.operator_basis import OperatorBasis
from .conjugation import Superoperator
from .legs import REMEMBERED_LEGS, Leg
from .passes import require_room
from .sectors import Blocks

_COST_OF_MIXING = 80  # measured: the time for one entry, in multiplications of a matrix product


class MergedLegs(NamedTuple):
    left: Leg  # a
    right: Leg  # r
    rows: Leg  # (a, s)
    columns: Leg  # (e, r)
    basis: OperatorBasis
    width: int  # the number of sites in (s, e)


class _Addresses(NamedTuple):
    own: np.ndarray
    partner: np.ndarray
    signs: np.ndarray


class _Group(NamedTuple):
    """The entries in which (s, e) has one total charge, as a matrix from (s, e) to (a, r).

    The r that go with one a are consecutive, and so are their addresses. They form a *run*.
    """

    joint: np.ndarray  # the index (s, e) of each row
    firsts: np.ndarray  # the first r of each a
    edges: np.ndarray  # the run of a fills the columns from edges[a] to edges[a + 1]


def merged_after(gate: Superoperator, head: Blocks, tail: Blocks, legs: MergedLegs) -> Blocks:
    """M = head @ tail, which sums over the bond m, and then the gate."""
    dtype = np.result_type(*head.values(), *tail.values())
    (slices, addresses), groups = _layout(legs), _groups(legs)
    n_entries = slices[max(slices)].stop
    require_room(n_entries * dtype.itemsize, sum(map(len, tail.values())))
    entries = np.empty(n_entries, dtype)
    blocks = {q: entries[at].reshape(len(legs.rows.states[q]), -1) for q, at in slices.items()}

    def multiply(q: int) -> None:
        if q in head and q in tail:
            np.matmul(head[q], tail[q], out=blocks[q])
        else:
            blocks[q][:] = 0

    def mix(group: _Group) -> None:
        matrix = np.empty((len(group.joint), group.edges[-1]), dtype)
        _read(entries, *addresses, group, matrix)
        _write(entries, *addresses, group, np.ascontiguousarray(gate(group.joint, matrix)))

    parallel_map(multiply, list(blocks), [b.size * len(tail.get(q, ())) for q, b in blocks.items()])
    parallel_map(mix, groups, [_COST_OF_MIXING * len(g.joint) * int(g.edges[-1]) for g in groups])
    return blocks


@lru_cache(maxsize=REMEMBERED_LEGS)
def _groups(legs: MergedLegs) -> list[_Group]:
    left, right, _, _, basis, width = legs
    totals, groups = basis.wrap(reduce(np.add.outer, [basis.charges] * width)).ravel(), []
    for charge in filter(left.copies, set(totals.tolist())):
        wanted = basis.wrap(left.charges + charge)
        firsts, edges = right.charges.searchsorted(wanted), np.zeros(len(left) + 1, np.int64)
        (right.charges.searchsorted(wanted, "right") - firsts).cumsum(out=edges[1:])
        if edges[-1]:
            groups.append(_Group((totals == charge).nonzero()[0], firsts, edges))
    return groups


@lru_cache(maxsize=REMEMBERED_LEGS)
def _layout(legs: MergedLegs) -> tuple[dict[int, slice], list[_Addresses]]:
    """The place of each block in the flat array, and the addresses of the rows and the columns."""
    rows, columns, slices, stop = legs.rows, legs.columns, {}, 0
    of_rows, of_columns = np.full(len(rows), -1), np.zeros(len(columns), np.int64)
    for q, states in rows.states.items():
        if n_columns := len(columns.states.get(q, ())):
            slices[q] = slice(start := stop, stop := stop + len(states) * n_columns)
            of_rows[states] = np.arange(start, stop, n_columns)
            of_columns[columns.states[q]] = np.arange(n_columns)
    sides = (rows, of_rows, (len(legs.left), -1)), (columns, of_columns, (-1, len(legs.right)))
    return slices, [
        _Addresses(*(table.reshape(shape) for table in (own, leg.at_partners(own), leg.signs)))
        for leg, own, shape in sides
    ]


@compiled
def _read(
    entries: np.ndarray, rows: _Addresses, columns: _Addresses, group: _Group, matrix: np.ndarray
) -> None:
    """Fill the group's matrix, from the first form of each entry that exists."""
    for n in range(len(matrix)):
        s, e = divmod(group.joint[n], len(columns.own))
        for a, r in enumerate(group.firsts):
            run = matrix[n, group.edges[a] : group.edges[a + 1]]
            if len(run) and rows.own[a, s] >= 0:
                stored = entries[rows.own[a, s] + columns.own[e, r] :]
                for i in range(len(run)):
                    run[i] = stored[i]
            elif len(run):
                stored = entries[rows.partner[a, s] + columns.partner[e, r] :]
                sign, signs = rows.signs[a, s], columns.signs[e, r:]
                for i in range(len(run)):
                    run[i] = sign * signs[i] * stored[i].conjugate()


@compiled
def _write(
    entries: np.ndarray, rows: _Addresses, columns: _Addresses, group: _Group, matrix: np.ndarray
) -> None:
    """Store the group's matrix, in every form of each entry that exists."""
    for n in range(len(matrix)):
        s, e = divmod(group.joint[n], len(columns.own))
        for a, r in enumerate(group.firsts):
            run = matrix[n, group.edges[a] : group.edges[a + 1]]
            if len(run) and rows.own[a, s] >= 0:
                stored = entries[rows.own[a, s] + columns.own[e, r] :]
                for i in range(len(run)):
                    stored[i] = run[i]
            if len(run) and rows.partner[a, s] >= 0:
                stored = entries[rows.partner[a, s] + columns.partner[e, r] :]
                sign, signs = rows.signs[a, s], columns.signs[e, r:]
                for i in range(len(run)):
                    stored[i] = sign * signs[i] * run[i].conjugate()
