"""The sum of the lifted summands as one sparse MPO.

A bond holds the states of every summand that spans it. Two more states stand for the identity: one
*before* the summands that start further right, and one *after* those that have ended.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...mpo.sparse import SparseTensor, sums_by_position
from .lifting import Lift


class LiftedSummand(NamedTuple):
    lift: Lift
    sites: range
    # The weights of the states on the site before the first, and of those on the last site.
    opening: np.ndarray
    closing: np.ndarray


def lifted_on(window: range, coefficient: complex, lift: Lift, stored: range) -> LiftedSummand:
    """A summand that is stored on these sites, with <0|.|0> taken on those outside the `window`.

    A finer summand reaches further than the operator does, but there the summands add up to 1.
    """
    sites = range(max(window.start, stored.start), min(window.stop, stored.stop))
    indices_at, d = lift.mpos[0].indices_at, lift.mpos[0].local_dim
    opening = np.array([coefficient if coefficient.imag else coefficient.real, *[0] * (d - 1)])
    for site in range(stored.start, sites.start):
        rows, columns, values = _link(lift, site - 1)
        opening = sums_by_position(columns, opening[rows] * values, len(indices_at(site)))
        opening = opening * (indices_at(site) == 0)
    closing = np.ones(d)
    for site in range(stored[-1], sites[-1] - 1, -1):
        rows, columns, values = _link(lift, site)
        closing = closing * (indices_at(site + 1) == 0)
        closing = sums_by_position(rows, closing[columns] * values, len(indices_at(site)))
    return LiftedSummand(lift, sites, opening, closing)


def joined_tensor(summands: Sequence[LiftedSummand], site: int, d: int) -> SparseTensor:
    left, right = _BondLayout(summands, site - 1), _BondLayout(summands, site)
    parts = [
        (np.full(d, source), np.full(d, target), np.arange(d) * (d + 1), np.ones(d))
        for source, target in ((left.before, right.before), (left.after, right.after))
        if source is not None and target is not None
    ]
    for index, summand in enumerate(summands):
        if site in summand.sites:
            rows, columns, indices, values = _entries(summand, site)
            source, target = (
                left.offsets.get(index, left.before),
                right.offsets.get(index, right.after),
            )
            parts.append((rows + source, columns + target, indices, values))
    rows, columns, indices, values = map(np.concatenate, zip(*parts, strict=True))
    kets, bras = np.divmod(indices, d)
    return SparseTensor((left.size, right.size, d, d), rows, columns, kets, bras, values)


def bond_size(summands: Sequence[LiftedSummand], cut: int) -> int:
    return _BondLayout(summands, cut).size


class _BondLayout:
    """Where the states stand on the bond to the right of site `cut`."""

    def __init__(self, summands: Sequence[LiftedSummand], cut: int) -> None:
        has_before = any(summand.sites[0] > cut for summand in summands)
        has_after = any(summand.sites[-1] <= cut for summand in summands)
        self.before = 0 if has_before else None
        self.after = int(has_before) if has_after else None
        self.size = has_before + has_after
        self.offsets: dict[int, int] = {}
        for index, summand in enumerate(summands):
            if cut in summand.sites[:-1]:
                self.offsets[index] = self.size
                self.size += len(summand.lift.mpos[0].indices_at(cut))


def _entries(summand: LiftedSummand, site: int) -> tuple[np.ndarray, ...]:
    """A site's tensor is the link on its left, with the indices of its states."""
    rows, columns, values = _link(summand.lift, site - 1)
    indices = summand.lift.mpos[0].indices_at(site)[columns].astype(np.int64)
    if site == summand.sites[0]:
        rows, values = np.zeros_like(rows), values * summand.opening[rows]
    if site == summand.sites[-1]:
        columns, values = np.zeros_like(columns), values * summand.closing[columns]
    return rows, columns, indices, values


def _link(lift: Lift, site: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    link = lift.mpos[0].link(site)
    rows = np.repeat(np.arange(link.n_rows), np.diff(link.starts))
    return rows, link.columns.astype(np.int64), lift.values(site)
