"""Following each soliton through collisions and reflections.

Solitons of one species never overtake each other, and an end turns one species into the other.
So they keep their order round a ring: the right movers from left to right, then the left movers
from right to left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._tools.checks import as_integer
from .._tools.memory import require_memory
from .rule import Bits, as_bits, history
from .sites import LEFT_MOVER, RIGHT_MOVER, soliton_sites
from .solitons import to_solitons


class Trajectories(NamedTuple):
    """Two arrays of shape (..., |t| + 1, solitons), with one column for each soliton."""

    positions: NDArray[np.float64]
    directions: NDArray[np.int8]


def soliton_trajectories(qubits: ArrayLike, t: int) -> Trajectories:
    """Where each soliton is after 0, 1, ..., |t| steps of U, backwards in time if t is negative.

    Returns
    -------
    positions, directions : arrays of shape (..., |t| + 1, solitons)
        The site j, and +1 for a right mover or -1 for a left mover, as seen forwards in time.
        Columns are ordered by starting position. A pair is two solitons on one site, except on an
        end site, where it is one soliton that has just been reflected. Configurations with fewer
        solitons than the others are filled up with NaN and 0.

    Examples
    --------
    >>> soliton_trajectories("000010000", 2).positions.tolist()
    [[0.0, 0.0], [1.5, -1.5], [3.5, -3.5]]
    """
    bits, t = as_bits("qubits", qubits), as_integer("t", t)
    require_memory(
        100 * bits.size * (abs(t) + 1), f"following solitons for t={t} steps", "use a smaller t"
    )
    solitons = to_solitons(history(bits, t))
    stack, sites = solitons.shape[:-1], soliton_sites(bits.shape[-1])
    solitons = solitons.reshape(-1, abs(t) + 1, len(sites))
    ring = _ring(solitons, sites)
    counts = ring[:, 0].sum(axis=-1)

    # Each reflection at the left end carries the last soliton of the ring to its front.
    at_end = solitons[..., 0].astype(np.int64)
    arrivals = np.cumsum(at_end, axis=-1)
    turns = arrivals - at_end[:, :1] if t >= 0 else at_end - arrivals
    configuration, time, place = np.nonzero(ring)
    rank = np.cumsum(ring, axis=-1, dtype=np.int32)[ring] - 1
    column = (rank - turns[configuration, time]) % counts[configuration]

    shape = (*solitons.shape[:2], int(counts.max(initial=0)))
    positions, directions = np.full(shape, np.nan), np.zeros(shape, np.int8)
    positions[configuration, time, column] = np.concatenate([sites, sites[::-1]])[place]
    directions[configuration, time, column] = np.where(place < len(sites), 1, -1)
    order = np.argsort(positions[:, :1], axis=-1, kind="stable")
    return Trajectories(
        np.take_along_axis(positions, order, -1).reshape(*stack, shape[-1]),
        np.take_along_axis(directions, order, -1).reshape(*stack, shape[-1]),
    )


def _ring(solitons: Bits, sites: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Occupation by right movers from left to right, then by left movers from right to left."""
    kinds = 2 * sites % 4
    holds_right, holds_left = kinds != LEFT_MOVER, kinds != RIGHT_MOVER
    holds_right[-1], holds_left[0] = len(sites) == 1, False
    occupied = solitons == 1
    return np.concatenate([occupied & holds_right, (occupied & holds_left)[..., ::-1]], axis=-1)
