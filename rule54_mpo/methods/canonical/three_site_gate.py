"""A gate with two controls on a canonical form, truncated optimally.

::

    a--B--b--B--g--B--d      new[c, s, e] = Σ_r maps[c, s, e, r] old[c, r, e]
       |c    |s    |e

The letters c and e of the controls pass through unchanged, and choose the map on the target. The
update has three parts:

1. Apply the gate to the last two tensors, once for each c. The first tensor is left out, since it
   only needs one matrix for each c in the end.
2. Cut the bond g, between (a, c, s) and (e, d). That gives the new last tensor.
3. Cut the bond b, between (a, c) and (s, g). That gives the new middle tensor.

Until truncation sets in, both matrices that are cut have a rank far below their size. Their row
space is then found first, from random combinations of rows, and all else happens within it.
"""

from collections.abc import Callable

import numpy as np

from ...linalg.range_finder import random_matrix, row_space
from ...mpo.canonical import CanonicalForm
from .conjugation import tabulated
from .passes import HARMLESS_LOSS, absorb, accept, require_room, weighted_tensor
from .truncation import Limits, Split, split
from .two_site_gate import apply_two_site


def apply_controlled(
    form: CanonicalForm, index: int, maps: np.ndarray, limits: Limits, *, defer: bool = False
) -> None:
    """Update the letter of tensor `index` under the control of its two neighbours.

    At the centre of a mirrored form, `maps` must be symmetric in the controls.

    With `defer`, the caller promises that another gate will rewrite the bond g before its Schmidt
    values are read. They may then be left as NaN, which saves an SVD.
    """
    at_centre = form.mirrored and index == 0
    first = form.tensors[1].T if at_centre else weighted_tensor(form, index - 1)
    first = np.ascontiguousarray(first.swapaxes(0, 1))  # legs (c, a, b)
    middle, last = form.tensors[index : index + 2]
    size, left, bond = first.shape
    require_room(size**2 * max(left, bond) * last.shape[2] * middle.itemsize, bond)

    shape = (size * left * size, size * last.shape[2])
    space = _row_space(form, index + 1, shape, lambda n: _random_rows(first, middle, last, maps, n))
    if space is None:
        require_room(size**3 * max(left, bond) * last.shape[2] * middle.itemsize // 2, bond)
        gated = _gated_pair(middle, last, maps)
    else:
        gated = _gated_pair_within(space, middle, last, maps)
    if defer and space is not None and (rank := space.shape[1]) <= (limits.max_bond or rank):
        unknown, neutral = np.full(rank, np.nan), np.zeros(rank, dtype=np.int64)
        accept(form, index + 1, Split(unknown, space.conj().T, neutral, norm=1.0, lost=0.0))
    else:
        gated = _cut_right_bond(form, index, first, gated, space, limits)
    gated = gated.reshape(size, bond, -1)
    if at_centre:
        _update_centre(form, first, gated)
    else:
        _cut_left_bond(form, index, first, gated, limits)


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

    Combination n has the weights on_bond[n, a] * on_letters[n, c, s]. In that product form it can
    be contracted from the left, one tensor at a time.
    """
    size, left, _ = first.shape
    on_bond, on_letters = np.split(random_matrix(count, left + size**2), [left], axis=1)
    before_gate = np.einsum("ncs,cser->enrc", on_letters.reshape(count, size, size), maps)
    rows = before_gate @ (on_bond @ first).swapaxes(0, 1)  # e, n, r, b
    rows = _times(rows.reshape(size, count, -1), middle.swapaxes(0, 1).reshape(-1, len(last)))
    return (rows @ last.swapaxes(0, 1)).swapaxes(0, 1).reshape(count, -1)


def _cut_right_bond(
    form: CanonicalForm,
    index: int,
    first: np.ndarray,
    gated: np.ndarray,
    space: np.ndarray | None,
    limits: Limits,
) -> np.ndarray:
    """Store the new last tensor, and return what remains of `gated`: the legs (c, b, s, g)."""
    merged = (first @ gated.reshape(*gated.shape[:2], -1)).reshape(-1, gated.shape[3])
    part = split(merged, limits, previous=form.values[index + 1])
    accept(form, index + 1, _in_full_space(part, space))
    return _times(gated, part.vectors.conj().T)


def _cut_left_bond(
    form: CanonicalForm, index: int, first: np.ndarray, gated: np.ndarray, limits: Limits
) -> None:
    """Store the new middle tensor, and give what remains of `gated` to the first."""
    merged = (first @ gated).reshape(-1, gated.shape[2])
    space = _row_space(form, index, merged.shape, lambda n: random_matrix(n, len(merged)) @ merged)
    part = split(merged if space is None else merged @ space, limits, previous=form.values[index])
    part = _in_full_space(part, space)
    accept(form, index, part)
    absorb(form, index - 1, _times(gated, part.vectors.conj().T / part.norm))


def _update_centre(form: CanonicalForm, first: np.ndarray, gated: np.ndarray) -> None:
    """By symmetry the new first tensor mirrors the new last one, so the bond b needs no cut."""
    arm = form.tensors[1].reshape(len(form.tensors[1]), -1)
    centre = arm.conj() @ (first @ gated).reshape(-1, gated.shape[2])
    form.tensors[0] = (centre / np.linalg.norm(centre)).reshape(len(arm), len(first), -1)


def _row_space(
    form: CanonicalForm,
    bond: int,
    shape: tuple[int, ...],
    combine_rows: Callable[[int], np.ndarray],
) -> np.ndarray | None:
    """Until truncation blurs it, the new rank is close to the old ones nearby."""
    if form.discarded_weight > HARMLESS_LOSS:
        return None
    guess = max(len(values) for values in form.values[max(bond - 1, 1) : bond + 2])
    return row_space(combine_rows, min(shape), guess)


def _in_full_space(part: Split, space: np.ndarray | None) -> Split:
    return part if space is None else part._replace(vectors=part.vectors @ space.conj().T)


def _times(tensor: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Contract the last leg with a matrix, or each of a stack, in as few products as possible."""
    product = tensor.reshape(-1, tensor.shape[-1]) @ matrices
    return product.reshape(*matrices.shape[:-2], *tensor.shape[:-1], -1)


def apply_at_end(form: CanonicalForm, index: int, maps: np.ndarray, limits: Limits) -> None:
    """As `apply_controlled`, for a tensor at an end, where a missing control has the letter 0."""
    same = np.eye(len(maps))
    if len(form.tensors) == 1:
        form.tensors[0] = maps[0, :, 0] @ form.tensors[0]
    elif index == 0:
        gate = np.einsum("ser,ef->serf", maps[0], same)
        apply_two_site(form, 0, tabulated(gate.reshape(same.size, -1)), limits)
    else:
        gate = np.einsum("csr,cf->csfr", maps[:, :, 0], same)
        apply_two_site(form, index - 1, tabulated(gate.reshape(same.size, -1)), limits)
