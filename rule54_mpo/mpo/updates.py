"""Local updates of a canonical chain, each followed by an optimal truncation."""

import numpy as np

from ..memory import require_memory
from .chain import Chain, absorb, accept, column_charges, weighted_tensor
from .truncation import Limits, split

WORK_COPIES = 8  # arrays of the size of the merged tensor that an update and its SVD hold


def apply_two_site(chain: Chain, index: int, gate: np.ndarray, limits: Limits) -> None:
    """Apply a matrix to the site legs of tensors `index` and `index + 1`."""
    first, second = chain.tensors[index : index + 2]
    left, size, middle = first.shape
    _require_room(left * size**2 * second.shape[2] * first.itemsize, middle)
    merged = first.reshape(-1, middle) @ second.reshape(middle, -1)
    merged = (gate @ merged.reshape(left, size**2, -1)).reshape(left * size, -1)
    part = split(
        np.repeat(chain.values[index], size)[:, np.newaxis] * merged,
        limits,
        column_charges(chain.basis, chain.charges[index + 2]),
        chain.values[index + 1],
    )
    accept(chain, index + 1, part)
    chain.tensors[index] = (merged @ (part.vectors.conj().T / part.norm)).reshape(left, size, -1)


def apply_controlled(chain: Chain, index: int, sources: np.ndarray, limits: Limits) -> None:
    """Permute the site leg of tensor `index` under the control of its two neighbours.

    ::

        a--B--b--B--g--B--d      new[c, s, e] = old[c, sources[c, s, e], e]
           |c    |s    |e

    The controls pass through unchanged, so the left tensor only needs one matrix for each `c`.
    At the centre of a mirrored chain, `sources` must be symmetric in the controls.
    """
    if chain.mirrored and index == 0:
        _apply_at_centre(chain, sources, limits)
        return
    control = np.ascontiguousarray(weighted_tensor(chain, index - 1).transpose(1, 0, 2))  # c a b
    middle, last = chain.tensors[index : index + 2]
    size, left, bond = control.shape
    right = last.shape[2]
    _require_room(left * size**3 * right * middle.itemsize, bond)

    pair = (middle.reshape(-1, len(last)) @ last.reshape(len(last), -1)).reshape(bond, -1, right)
    merged = np.empty((size, left, size**2 * right), dtype=pair.dtype)  # c a (s e d)
    for value, order in enumerate((sources * size + np.arange(size)).reshape(size, -1)):
        np.matmul(control[value], pair.take(order, axis=1).reshape(bond, -1), out=merged[value])
    part = split(merged.reshape(-1, size * right), limits, previous=chain.values[index + 1])
    accept(chain, index + 1, part)

    # Project the pair on the new last tensor, then sum over its control.
    adjoint = np.ascontiguousarray(chain.tensors[index + 1].conj().transpose(1, 2, 0))  # e d g
    projected = pair.reshape(-1, size, right).transpose(1, 0, 2) @ adjoint
    projected = projected.reshape(size, bond, size, -1)  # e b s g
    moved = np.zeros_like(projected)  # c b s g
    for c, s, e in np.ndindex(sources.shape):
        moved[c, :, s] += projected[e, :, sources[c, s, e]]
    moved = moved.reshape(size, bond, -1)
    part = split((control @ moved).reshape(size * left, -1), limits, previous=chain.values[index])
    accept(chain, index, part)
    absorb(chain, index - 1, moved @ (part.vectors.conj().T / part.norm))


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


def _apply_at_centre(chain: Chain, sources: np.ndarray, limits: Limits) -> None:
    centre, arm = chain.tensors[:2]
    bond, size, outer = arm.shape
    _require_room(size**3 * outer**2 * arm.itemsize, bond)
    flat = arm.reshape(bond, -1)
    merged = (flat.T @ centre.transpose(1, 0, 2) @ flat).reshape(size, size, outer, size, outer)
    c, _, e = np.indices(sources.shape, sparse=True)
    merged = merged[sources, c, :, e].transpose(0, 3, 1, 2, 4)  # c a s e d
    chain.tensors[0] = merged.reshape(size * outer, size, size * outer)
    part = split(chain.tensors[0].reshape(-1, size * outer), limits, previous=chain.values[1])
    accept(chain, 1, part)
    absorb(chain, 0, part.vectors.conj().T)


def _require_room(merged_bytes: int, bond: int) -> None:
    require_memory(
        WORK_COPIES * merged_bytes,
        f"the next update, at bond dimension {bond},",
        "set a smaller max_bond or a larger cutoff",
    )
