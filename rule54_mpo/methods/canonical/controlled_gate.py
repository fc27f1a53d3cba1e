"""A gate with two controls on a canonical MPS, truncated optimally.

::

    a--B--b--B--g--B--d      new[c, s, e] = Σ_r maps[c, s, e, r] old[c, r, e]
       |c    |s    |e

The physical indices c and e of the controls pass through unchanged, and choose the map on the
target. The update has three parts:

1. Apply the gate to the last two tensors, once for each c. The first tensor is left out, since it
   only needs one matrix for each c in the end.
2. Cut the bond g, between (a, c, s) and (e, d). That gives the new last tensor.
3. Cut the bond b, between (a, c) and (s, g). That gives the new middle tensor.

Until truncation sets in, both matrices that are cut have a rank far below their size. Their row
space is then found first, from random combinations of rows, and all else happens within it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...linalg.range_finder import random_matrix, row_space
from ...mpo.canonical import CanonicalMPS
from .bonds import CutBond, cut_bond
from .conjugation import tabulated
from .gate import apply_gate
from .legs import NEUTRAL, bond_leg, set_bond
from .passes import HARMLESS_LOSS, require_room
from .truncation import Limits, Sector


def apply_controlled(mps: CanonicalMPS, index: int, maps: np.ndarray, limits: Limits) -> float:
    """Update tensor `index` under the control of its two neighbours, and return the share lost.

    At the centre of a mirrored MPS, `maps` must be symmetric in the controls. The MPS changes only
    at the very end, so gates that share no tensor can run on threads.
    """
    first = mps.tensors[1].T if mps.is_centre(index) else mps.weighted_tensor(index - 1)
    first = np.ascontiguousarray(first.swapaxes(0, 1))  # c, a, b
    middle, last = mps.tensors[index : index + 2]
    size, left, bond = first.shape
    require_room(size**2 * max(left, bond) * last.shape[2] * middle.itemsize, bond)

    def merged(gated: np.ndarray) -> np.ndarray:
        """All three tensors as a matrix, whose columns are the last leg of `gated`."""
        return (first @ gated.reshape(size, bond, -1)).reshape(-1, gated.shape[-1])

    shape = (size * left * size, size * last.shape[2])
    rows: Callable = partial(_random_rows, first, middle, last, maps)
    space = _row_space(rows, shape, mps.values[max(index, 1) : index + 3], mps.discarded_weight)
    if space is None:
        require_room(size**3 * max(left, bond) * last.shape[2] * middle.itemsize // 2, bond)
        gated = _gated_pair(middle, last, maps)
    else:
        gated = _gated_pair_within(space, middle, last, maps)
    g, new_last = _cut(mps, index + 1, merged(gated), space, limits)
    gated = _times(gated, g.vectors[NEUTRAL].conj().T).reshape(size, bond, -1)  # c, b, (s g)

    matrix, lost = merged(gated), g.lost  # (c a), (s g)
    if mps.is_centre(index):  # the new first tensor mirrors the new last one, so b needs no cut
        centre = new_last.conj() @ matrix  # b, (s g)
        mps.tensors[0] = (centre / np.linalg.norm(centre)).reshape(len(centre), size, -1)
    else:
        nearby = [*mps.values[max(index - 1, 1) : index + 1], g.values]
        rows = lambda n: random_matrix(n, len(matrix)) @ matrix  # noqa: E731
        space = _row_space(rows, matrix.shape, nearby, mps.discarded_weight + lost)
        b, new = _cut(mps, index, matrix if space is None else matrix @ space, space, limits)
        mps.absorb(index - 1, _times(gated, new.conj().T / b.norm))  # c, old b, new b
        set_bond(mps, index, b.leg, b.values, new)
        lost += (1 - lost) * b.lost
    set_bond(mps, index + 1, g.leg, g.values, new_last)
    return lost


def _gated_pair(middle: np.ndarray, last: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """The last two tensors after the gate, with the legs (c, b, s, (e d))."""
    size, bond = len(maps), len(middle)
    pair = _times(middle, last.reshape(len(last), -1)).reshape(bond, size**2, -1)  # b, (r e), d
    on_pairs = np.einsum("cser,ef->cserf", maps, np.eye(size)).reshape(size, 1, size**2, size**2)
    return (on_pairs @ pair).reshape(size, bond, size, -1)  # summed over (r e)


def _gated_pair_within(
    space: np.ndarray, middle: np.ndarray, last: np.ndarray, maps: np.ndarray
) -> np.ndarray:
    """`_gated_pair` times `space`, without forming the former: the legs are (c, b, s, n)."""
    size = len(maps)
    projected = last.swapaxes(0, 1) @ space.reshape(size, last.shape[2], -1)  # e, g, n
    pair = _times(middle.swapaxes(0, 1), projected)  # e, r, b, n
    return np.ascontiguousarray(np.tensordot(maps, pair, 2).swapaxes(1, 2))  # summed over e, r


def _random_rows(
    first: np.ndarray, middle: np.ndarray, last: np.ndarray, maps: np.ndarray, count: int
) -> np.ndarray:
    """`count` random combinations of the rows (a, c, s) of the three tensors after the gate.

    Combination n has the weights on_bond[n, a] * on_physical[n, c, s]. In that product form it can
    be contracted from the left, one tensor at a time.
    """
    size, left, _ = first.shape
    on_bond, on_physical = np.split(random_matrix(count, left + size**2), [left], axis=1)
    before_gate = np.einsum("ncs,cser->enrc", on_physical.reshape(count, size, size), maps)
    rows = before_gate @ (on_bond @ first).swapaxes(0, 1)  # e, n, r, b
    middle = middle.swapaxes(0, 1).reshape(-1, len(last))  # (r b), g
    rows = _times(rows.reshape(size, count, -1), middle)  # e, n, g
    return (rows @ last.swapaxes(0, 1)).swapaxes(0, 1).reshape(count, -1)  # n, (e d)


def _row_space(
    combine_rows: Callable[[int], np.ndarray],
    shape: tuple[int, ...],
    nearby: list[np.ndarray],
    discarded_weight: float,
) -> np.ndarray | None:
    """Find the row space by randomised range finding, starting from the rank of the bonds nearby.

    Return None after truncation, when the matrix has full rank.
    """
    if discarded_weight > HARMLESS_LOSS:
        return None
    return row_space(combine_rows, min(shape), max(map(len, nearby)))


def _cut(
    mps: CanonicalMPS, bond: int, matrix: np.ndarray, space: np.ndarray | None, limits: Limits
) -> tuple[CutBond, np.ndarray]:
    """Cut a matrix that is given within its row `space`. The new tensor is in the full space."""
    cut = cut_bond({NEUTRAL: Sector(matrix)}, bond_leg(mps, bond), limits, mps.values[bond])
    rows = cut.vectors[NEUTRAL]
    return cut, np.ascontiguousarray(rows if space is None else rows @ space.conj().T)


def _times(tensor: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Contract the last leg with a matrix, or each of a stack, in as few products as possible."""
    product = tensor.reshape(-1, tensor.shape[-1]) @ matrices
    return product.reshape(*matrices.shape[:-2], *tensor.shape[:-1], -1)


def apply_at_end(mps: CanonicalMPS, index: int, maps: np.ndarray, limits: Limits) -> float:
    """As `apply_controlled`, for a tensor at an end, where a missing control is a frozen zero."""
    same = np.eye(len(maps))
    if len(mps.tensors) == 1:
        mps.tensors[0] = maps[0, :, 0] @ mps.tensors[0]  # sr,ard->asd
        return 0.0
    if index == 0:
        gate = np.einsum("ser,ef->serf", maps[0], same)
    else:
        gate = np.einsum("csr,cf->csfr", maps[:, :, 0], same)
    return apply_gate(mps, max(index - 1, 0), 2, tabulated(gate.reshape(same.size, -1)), limits)[0]
