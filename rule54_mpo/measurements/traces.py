"""tr(O R) for a product R of MPOs, such as a probe times a state, one site at a time.

::

    O:   --o--o--o--      The part left of a bond is an *environment*, with one axis for the bond
           |  |  |        of each factor of R, and a last one for the bond of O.
    R:   --r--r--r--

With the factors R1 and R2, and O's tensor Σ_k B_k ⊗ P_k, it moves one site to the right as

    E'[a', b', o'] = Σ E[a, b, o] B_k[o, o'] P_k[u, v] R1[a, a', v, w] R2[b, b', w, u].

On a long chain an environment leaves the range of floats, so its scale is carried beside it.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._tools.memory import require_memory
from .._tools.scaled import Scaled, as_floats, rescaled
from .._tools.warn import warn
from ..mpo.operator_basis import matrix_units
from ..mpo.scans import OnDemand
from ..mpo.stored import SiteTensor, StoredOperator, answerable

Stack: TypeAlias = Sequence[np.ndarray]  # the `lrud` arrays of R's factors on one site

_RELIABLE_TRACE = 1e-7  # of the operator's norm; a trace that is less certain gets a warning


def move_right(environment: Scaled, tensor: SiteTensor, stack: Stack) -> Scaled:
    """Move an environment one site to the right."""
    (left, power), (operators, blocks) = environment, tensor
    rows = left.reshape(-1, left.shape[-1])  # (a b), o
    if len(stack) == 1 and stack[0].shape[:2] == (1, 1):  # a product: most basis operators drop out
        weights = operators.reshape(len(operators), -1) @ stack[0].ravel("F")  # kuv,vu->k
        parts = (w * (rows @ block) for w, block in zip(weights, blocks, strict=True) if w)
        return rescaled(sum(parts, np.zeros((1, blocks[0].shape[1]))), power)
    bonds = [max(array.shape[:2]) for array in stack] + [max(blocks[0].shape)]
    require_memory(
        16 * environments_at_work(operators.shape[1]) * math.prod(bonds),
        f"a trace through the bond dimensions {' x '.join(map(str, bonds))}",
        "compress the state, or evolve with a smaller max_bond",
    )
    moved = np.tensordot(operators, [rows @ block for block in blocks], (0, 0))  # u, v, (a b), o'
    moved = moved.reshape(*operators.shape[1:], *left.shape[:-1], -1)
    for array in stack:  # [u, v, a, b, o'] -> [u, w, b, o', a'] -> [u, u, o', a', b']
        moved = np.moveaxis(np.tensordot(moved, array, ((1, 2), (2, 0))), -1, 1)
    return rescaled(np.moveaxis(np.trace(moved), 0, -1), power)  # a', b', o'


def environments_at_work(local_dim: int) -> int:
    """The memory that `move_right` takes, in environments.

    A contraction holds its input, a reordered copy and its result, each with two physical legs.
    """
    return 3 * local_dim**2 + 2


def move_left(environment: Scaled, tensor: SiteTensor, stack: Stack) -> Scaled:
    """Move the environment of the right part one site to the left."""
    return move_right(environment, tensor.mirrored(), [array.swapaxes(0, 1) for array in stack])


def end_of(stack: Stack) -> Scaled:
    """The environment at either end."""
    return Scaled(np.ones((1,) * (len(stack) + 1)))


def whole_trace(tensors: Sequence[SiteTensor], stacks: Sequence[Stack], step: int = 1) -> Scaled:
    """The environment after all sites, from the left, or with the `step` -1 from the right."""
    environment, move = end_of(stacks[0]), move_right if step > 0 else move_left
    for site in range(len(stacks))[::step]:
        environment = move(environment, tensors[site], stacks[site])
    return environment


def identity_tensor(local_dim: int) -> SiteTensor:
    basis = matrix_units(local_dim, diagonal=True)
    return SiteTensor(basis.matrices, list(basis.identity.reshape(-1, 1, 1)))


def tensors_on(
    stored: StoredOperator, sites: range, local_dim: int, state_bound: np.ndarray | None = None
) -> Sequence[SiteTensor]:
    """The operator's tensors, with the identity on those of `sites` that lie outside its window."""
    tensors, window = stored.site_tensors(state_bound), stored.window
    identity = identity_tensor(local_dim)
    return OnDemand(
        len(sites), lambda n: tensors[sites[n] - window[0]] if sites[n] in window else identity
    )


def trace(
    stored: StoredOperator, tensors: Sequence[SiteTensor], stacks: Sequence[Stack]
) -> complex:
    """The whole trace. Where terms cancel, taking it from both ends shows the rounding error."""
    from_left = whole_trace(tensors, stacks)
    if stored.can_cancel:
        warn_of_rounding(from_left, whole_trace(tensors, stacks, -1), stored.exponent)
    return complex(stored.phase * as_floats([from_left], stored.exponent)[0])


def warn_of_rounding(from_left: Scaled, from_right: Scaled, exponent: float) -> None:
    """Compare two contractions of one trace, of an operator whose norm is 10**exponent."""
    power = max(from_left.power, from_right.power, 0)
    norm = 2.0**-power
    left, right = (end.array.item() * 2.0 ** (end.power - power) for end in (from_left, from_right))
    if abs(left - right) > _RELIABLE_TRACE * max(abs(left), norm):
        difference = abs(as_floats([Scaled(np.array(left - right), power)], exponent)[0])
        warn(
            f"rounding makes this number uncertain by about {difference:.0e}, since it rests on "
            "rare configurations; for Rule 54 on the infinite chain use method='explicit'"
        )


@answerable("element")
def element(stored: StoredOperator, ket: Sequence[int], bra: Sequence[int], d: int) -> complex:
    """<ket|O|bra>, with one digit for each of `stored.sites`."""
    inside = np.isin(stored.sites, stored.window)
    kets, bras = np.array(ket), np.array(bra)
    if (kets != bras)[~inside].any():
        return 0j
    state_bound = np.einsum("nk,nb->nkb", np.eye(d)[kets[inside]], np.eye(d)[bras[inside]])
    return trace(
        stored,
        stored.site_tensors(state_bound),
        [[unit.T[np.newaxis, np.newaxis]] for unit in state_bound],
    )
