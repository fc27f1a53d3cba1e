"""The solitonic algorithm: did two given solitons leave the origin together t steps ago?

Each collision delays a soliton by two sites. So two counters, j_l and j_r, that start from where
the solitons would be without collisions and count the solitons between them, decide the question.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._tools.checks import as_integer
from .._tools.lattice import chain_sites
from .sites import LEFT_MOVER_OFFSET, RIGHT_MOVER_OFFSET, as_doubled_site, doubled_sites
from .solitons import as_admissible


class SolitonicRun(NamedTuple):
    """The verdict for each configuration, and its counters on each soliton site."""

    accepted: NDArray[np.bool_]
    j_l: NDArray[np.float64]
    j_r: NDArray[np.float64]


def solitonic_algorithm(solitons: ArrayLike, t: int, x1: object, x2: object) -> SolitonicRun:
    """Decide whether the left mover at x1 and the right mover at x2 were a pair at site 0.

    `solitons` is the configuration at time t >= 0, and the pair is sought at time 0, t steps
    *earlier*. The chain is taken to continue, empty, beyond its ends: nothing was reflected.

    Parameters
    ----------
    solitons : admissible occupations of the `soliton_sites`, as `to_solitons` gives them
    t : int
    x1, x2 : positions with x1 <= x2, such as -3, 3.5, Fraction(7, 2) or "7/2"

    Returns
    -------
    accepted : bool array of shape (...)
    j_l, j_r : arrays of the shape of `solitons`
        The counters once a site has been read, going from x2 down to x1, where they are checked
        and do not change. They are NaN on other sites, and everywhere if x2 has no right mover.

    Examples
    --------
    >>> run = solitonic_algorithm("010000010", 1, x1=-1.5, x2=1.5)
    >>> bool(run.accepted), float(run.j_l[1]), float(run.j_r[1])
    (True, -1.5, 1.5)
    """
    occupied, t = as_admissible(solitons) == 1, as_integer("t", t, minimum=0)
    qubits = chain_sites((occupied.shape[-1] + 1) // 2)
    start, stop = as_doubled_site("x2", x2, qubits), as_doubled_site("x1", x1, qubits)
    if stop > start:
        raise ValueError(f"x1={x1} lies to the right of x2={x2}; pass the left mover as x1")
    doubled = np.array(doubled_sites(qubits))

    opened = occupied[..., start - doubled[0]] & (start % 4 in RIGHT_MOVER_OFFSET)
    between = occupied & (stop < doubled) & (doubled < start)
    right_movers = _count_from_right(between & np.isin(doubled % 4, list(RIGHT_MOVER_OFFSET)))
    left_movers = _count_from_right(between & np.isin(doubled % 4, list(LEFT_MOVER_OFFSET)))
    running = opened[..., None] & (stop <= doubled) & (doubled <= start)
    first_j_r = (start + RIGHT_MOVER_OFFSET.get(start % 4, 0)) / 2
    j_l = np.where(running, -2 * t + 0.5 + 2 * right_movers, np.nan)
    j_r = np.where(running, first_j_r + 2 * left_movers, np.nan)

    if stop == start:
        # The two share a site only before they have left.
        return SolitonicRun(opened & (t == 0 and start == 0), j_l, j_r)
    end = stop - doubled[0]
    closed = occupied[..., end] & (stop % 4 in LEFT_MOVER_OFFSET)
    last_j_l = (stop - LEFT_MOVER_OFFSET.get(stop % 4, 0)) / 2
    accepted = closed & (j_l[..., end] == last_j_l) & (j_r[..., end] == 2 * t - 0.5)
    return SolitonicRun(accepted, j_l, j_r)


def _count_from_right(present: NDArray[np.bool_]) -> NDArray[np.int64]:
    return np.cumsum(present[..., ::-1], axis=-1, dtype=np.int64)[..., ::-1]
