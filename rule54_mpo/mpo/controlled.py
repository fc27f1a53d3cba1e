"""A permutation gate with two controls on a canonical chain, truncated optimally."""

from collections.abc import Callable

import numpy as np

from .chain import HARMLESS_LOSS, Chain, absorb, accept, require_room, weighted_tensor
from .sketch import random_matrix, row_space
from .truncation import Limits, Split, split
from .two_site import apply_two_site


def apply_controlled(
    chain: Chain, index: int, sources: np.ndarray, limits: Limits, *, defer: bool = False
) -> None:
    """Permute the site leg of tensor `index` under the control of its two neighbours.

    ::

        a--B--b--B--g--B--d      new[c, s, e] = old[c, sources[c, s, e], e]
           |c    |s    |e

    The controls pass through unchanged, so the left tensor only needs one matrix for each `c`.
    At the centre of a mirrored chain, `sources` must be symmetric in the controls.

    With `defer`, the caller promises that another gate will rewrite the bond right of the target
    before its Schmidt values are read. They may then be left as NaN, which saves an SVD.
    """
    at_centre = chain.mirrored and index == 0
    if at_centre:
        control = np.ascontiguousarray(chain.tensors[1].transpose(1, 2, 0))  # c a b
    else:
        control = np.ascontiguousarray(weighted_tensor(chain, index - 1).transpose(1, 0, 2))
    size, left, _ = control.shape
    moved = _update_right_bond(chain, index, control, sources, limits, defer)  # c b (s g)
    merged = (control @ moved).reshape(size * left, -1)
    if at_centre:
        arm = chain.tensors[1].reshape(len(chain.tensors[1]), -1)
        centre = (arm.conj() @ merged).reshape(len(arm), size, -1)
        chain.tensors[0] = centre / np.linalg.norm(centre)
        return
    space = _row_space(chain, index, merged.shape, lambda n: random_matrix(n, len(merged)) @ merged)
    part = split(merged if space is None else merged @ space, limits, previous=chain.values[index])
    part = _in_full_space(part, space)
    accept(chain, index, part)
    absorb(chain, index - 1, _times(moved, part.vectors.conj().T / part.norm))


def _update_right_bond(
    chain: Chain, index: int, control: np.ndarray, sources: np.ndarray, limits: Limits, defer: bool
) -> np.ndarray:
    """Make the last of the three tensors new, and return the middle one for each left control."""
    middle, last = chain.tensors[index : index + 2]
    size, left, bond = control.shape
    right = last.shape[2]
    shape = (size * left * size, size * right)  # (c a s) by (e d), never formed if its rank is low
    require_room(size**2 * max(left, bond) * right * middle.itemsize, bond)
    by_control = np.ascontiguousarray(last.transpose(1, 0, 2))  # e g d

    def combine_rows(count: int) -> np.ndarray:
        on_bond, on_sites = np.split(random_matrix(count, left + size**2), [left], axis=1)
        # For each right control, the weight of each old middle value: e n s c.
        weights = np.zeros((size, count, size, size))
        for c, s, e in np.ndindex(sources.shape):
            weights[e, :, sources[c, s, e], c] = on_sites[:, c * size + s]
        rows = weights @ (on_bond @ control).transpose(1, 0, 2)  # e n s b
        rows = _times(
            rows.reshape(size, count, -1), middle.transpose(1, 0, 2).reshape(-1, len(last))
        )
        return (rows @ by_control).transpose(1, 0, 2).reshape(count, -1)

    space = _row_space(chain, index + 1, shape, combine_rows)
    if space is None:
        require_room(size**3 * max(left, bond) * right * middle.itemsize // 2, bond)
        pair = _times(middle, last.reshape(len(last), -1)).reshape(bond, -1, right)
        orders = (sources * size + np.arange(size)).reshape(size, -1)
        moved = np.stack([pair.take(order, axis=1) for order in orders])
    else:
        projected = _times(middle, by_control @ space.reshape(size, right, -1))  # e b s n
        moved = np.zeros_like(projected)
        for c, s, e in np.ndindex(sources.shape):
            moved[c, :, s] += projected[e, :, sources[c, s, e]]
        if defer and (rank := space.shape[1]) <= (limits.max_bond or rank):
            unknown, neutral = np.full(rank, np.nan), np.zeros(rank, dtype=np.int64)
            accept(chain, index + 1, Split(unknown, space.conj().T, neutral, norm=1.0, lost=0.0))
            return moved.reshape(size, bond, -1)
    merged = (control @ moved.reshape(size, bond, -1)).reshape(shape[0], -1)
    part = split(merged, limits, previous=chain.values[index + 1])
    accept(chain, index + 1, _in_full_space(part, space))
    moved = moved.reshape(-1, merged.shape[1]) @ part.vectors.conj().T
    return moved.reshape(size, bond, -1)


def _row_space(
    chain: Chain, bond: int, shape: tuple[int, ...], combine_rows: Callable[[int], np.ndarray]
) -> np.ndarray | None:
    """Until truncation blurs it, the new rank is close to the old ones nearby."""
    if chain.discarded_weight > HARMLESS_LOSS:
        return None
    guess = max(len(values) for values in chain.values[max(bond - 1, 1) : bond + 2])
    return row_space(combine_rows, min(shape), guess)


def _in_full_space(part: Split, space: np.ndarray | None) -> Split:
    return part if space is None else part._replace(vectors=part.vectors @ space.conj().T)


def _times(tensor: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Contract the last leg with a matrix, or each of a stack, in as few products as possible."""
    product = tensor.reshape(-1, tensor.shape[-1]) @ matrices
    return product.reshape(*matrices.shape[:-2], *tensor.shape[:-1], -1)


def apply_at_end(chain: Chain, index: int, sources: np.ndarray, limits: Limits) -> None:
    """As `apply_controlled`, for a tensor at an end, where a missing control has the value 0."""
    size = len(sources)
    if len(chain.tensors) == 1:
        chain.tensors[0] = chain.tensors[0][:, sources[0, :, 0]]
    elif index == 0:
        order = sources[0] * size + np.arange(size)
        apply_two_site(chain, 0, np.eye(size**2)[order.ravel()], limits)
    else:
        order = np.arange(size)[:, np.newaxis] * size + sources[:, :, 0]
        apply_two_site(chain, index - 1, np.eye(size**2)[order.ravel()], limits)
