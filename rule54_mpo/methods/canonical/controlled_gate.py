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
from .bonds import set_bond
from .conjugation import tabulated
from .gate import apply_gate
from .legs import NEUTRAL, leg_of
from .passes import HARMLESS_LOSS, absorb, require_room
from .truncation import Limits, Sector, split


def apply_controlled(
    mps: CanonicalMPS, index: int, maps: np.ndarray, limits: Limits, *, defer: bool = False
) -> float:
    """Update tensor `index` under the control of its two neighbours, and return the share lost.

    At the centre of a mirrored MPS, `maps` must be symmetric in the controls.

    With `defer`, the caller promises that another gate will rewrite the bond g before its Schmidt
    values are read. They may then be left as NaN, which saves an SVD.
    """
    at_centre = mps.mirrored and index == 0
    first = mps.tensors[1].T if at_centre else mps.weighted_tensor(index - 1)
    first = np.ascontiguousarray(first.swapaxes(0, 1))  # legs (c, a, b)
    middle, last = mps.tensors[index : index + 2]
    size, left, bond = first.shape
    require_room(size**2 * max(left, bond) * last.shape[2] * middle.itemsize, bond)

    shape = (size * left * size, size * last.shape[2])
    space = _row_space(mps, index + 1, shape, partial(_random_rows, first, middle, last, maps))
    if space is None:
        require_room(size**3 * max(left, bond) * last.shape[2] * middle.itemsize // 2, bond)
        gated = _gated_pair(middle, last, maps)
    else:
        gated = _gated_pair_within(space, middle, last, maps)
    if defer and space is not None and (rank := space.shape[1]) <= (limits.max_bond or rank):
        _store(mps, index + 1, np.full(rank, np.nan), space.conj().T)
        lost = 0.0
    else:
        gated, lost = _cut_right_bond(mps, index, first, gated, space, limits)
    gated = gated.reshape(size, bond, -1)
    if at_centre:
        _update_centre(mps, first, gated)
        return lost
    return lost + (1 - lost) * _cut_left_bond(mps, index, first, gated, limits, lost)


def _gated_pair(middle: np.ndarray, last: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """The last two tensors after the gate, with the legs (c, b, s, (e d))."""
    size, bond = len(maps), len(middle)
    pair = _times(middle, last.reshape(len(last), -1)).reshape(bond, size**2, -1)  # b, (r e), d
    on_pairs = np.einsum("cser,ef->cserf", maps, np.eye(size)).reshape(size, 1, size**2, size**2)
    return (on_pairs @ pair).reshape(size, bond, size, -1)


def _gated_pair_within(
    space: np.ndarray, middle: np.ndarray, last: np.ndarray, maps: np.ndarray
) -> np.ndarray:
    """`_gated_pair` times `space`, without forming the former: the legs are (c, b, s, n)."""
    size = len(maps)
    projected = last.swapaxes(0, 1) @ space.reshape(size, last.shape[2], -1)  # e, g, n
    pair = _times(middle.swapaxes(0, 1), projected)  # e, r, b, n
    return np.ascontiguousarray(np.tensordot(maps, pair, 2).swapaxes(1, 2))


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
    rows = _times(rows.reshape(size, count, -1), middle.swapaxes(0, 1).reshape(-1, len(last)))
    return (rows @ last.swapaxes(0, 1)).swapaxes(0, 1).reshape(count, -1)


def _cut_right_bond(
    mps: CanonicalMPS,
    index: int,
    first: np.ndarray,
    gated: np.ndarray,
    space: np.ndarray | None,
    limits: Limits,
) -> tuple[np.ndarray, float]:
    """Store the new last tensor. Return the rest of `gated`, as (c, b, s, g), and the loss."""
    merged = (first @ gated.reshape(*gated.shape[:2], -1)).reshape(-1, gated.shape[3])
    result = split([Sector(merged)], limits, previous=mps.values[index + 1])
    vectors = result.kept[0].vectors()
    _store(mps, index + 1, result.values(), _in_full_space(vectors, space))
    return _times(gated, vectors.conj().T), result.lost


def _cut_left_bond(
    mps: CanonicalMPS, index: int, first: np.ndarray, gated: np.ndarray, limits: Limits, lost: float
) -> float:
    """Store the new middle tensor, give the rest of `gated` to the first, and return the loss."""
    merged = (first @ gated).reshape(-1, gated.shape[2])
    space = _row_space(
        mps, index, merged.shape, lambda n: random_matrix(n, len(merged)) @ merged, lost
    )
    sector = Sector(merged if space is None else merged @ space)
    result = split([sector], limits, previous=mps.values[index])
    vectors = _in_full_space(result.kept[0].vectors(), space)
    _store(mps, index, result.values(), vectors)
    absorb(mps, index - 1, _times(gated, vectors.conj().T / result.norm))
    return result.lost


def _update_centre(mps: CanonicalMPS, first: np.ndarray, gated: np.ndarray) -> None:
    """By symmetry the new first tensor mirrors the new last one, so the bond b needs no cut."""
    arm = mps.tensors[1].reshape(len(mps.tensors[1]), -1)
    centre = arm.conj() @ (first @ gated).reshape(-1, gated.shape[2])
    mps.tensors[0] = (centre / np.linalg.norm(centre)).reshape(len(arm), len(first), -1)


def _row_space(
    mps: CanonicalMPS,
    bond: int,
    shape: tuple[int, ...],
    combine_rows: Callable[[int], np.ndarray],
    just_lost: float = 0.0,
) -> np.ndarray | None:
    """Find the row space by randomised range finding, starting from the rank of the bonds nearby.

    Return None after truncation, when the matrix has full rank.
    """
    if mps.discarded_weight + just_lost > HARMLESS_LOSS:
        return None
    guess = max(len(values) for values in mps.values[max(bond - 1, 1) : bond + 2])
    return row_space(combine_rows, min(shape), guess)


def _in_full_space(vectors: np.ndarray, space: np.ndarray | None) -> np.ndarray:
    return vectors if space is None else vectors @ space.conj().T


def _store(mps: CanonicalMPS, index: int, values: np.ndarray, vectors: np.ndarray) -> None:
    leg = leg_of({NEUTRAL: values}, is_paired=False)
    set_bond(mps, index, leg, values, np.ascontiguousarray(vectors))


def _times(tensor: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Contract the last leg with a matrix, or each of a stack, in as few products as possible."""
    product = tensor.reshape(-1, tensor.shape[-1]) @ matrices
    return product.reshape(*matrices.shape[:-2], *tensor.shape[:-1], -1)


def apply_at_end(mps: CanonicalMPS, index: int, maps: np.ndarray, limits: Limits) -> float:
    """As `apply_controlled`, for a tensor at an end, where a missing control is a frozen zero."""
    same = np.eye(len(maps))
    if len(mps.tensors) == 1:
        mps.tensors[0] = maps[0, :, 0] @ mps.tensors[0]
        return 0.0
    if index == 0:
        gate = np.einsum("ser,ef->serf", maps[0], same)
    else:
        gate = np.einsum("csr,cf->csfr", maps[:, :, 0], same)
    return apply_gate(mps, max(index - 1, 0), 2, tabulated(gate.reshape(same.size, -1)), limits)
