"""tr(O R) for a product R of MPOs, such as a probe times a state, one site at a time.

::

    O:   --o--o--o--      The part left of a bond is an *environment*, with one axis for the bond
           |  |  |        of each factor of R, and a last one for the bond of O.
    R:   --r--r--r--
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._tools.warn import warn
from ..mpo.operator_basis import matrix_units
from ..mpo.scans import OnDemand
from ..mpo.stored import SiteTensor, StoredOperator, scale_of

Stack: TypeAlias = Sequence[np.ndarray]  # the `lrud` arrays of R's factors on one site

_RELIABLE_TRACE = 1e-7  # of the operator's norm; a trace that is less certain gets a warning


def carry(environment: np.ndarray, tensor: SiteTensor, stack: Stack) -> np.ndarray:
    """Move an environment one site to the right."""
    rows = environment.reshape(-1, environment.shape[-1])
    if len(stack) == 1 and stack[0].shape[:2] == (1, 1):  # a product: most basis operators drop out
        weights = tensor.operators.reshape(len(tensor.operators), -1) @ stack[0].ravel("F")
        parts = (w * (rows @ block) for w, block in zip(weights, tensor.blocks, strict=True) if w)
        return sum(parts, np.zeros((1, tensor.blocks[0].shape[1])))
    moved = np.tensordot(tensor.operators, [rows @ block for block in tensor.blocks], (0, 0))
    moved = moved.reshape(*tensor.operators.shape[1:], *environment.shape[:-1], -1)
    # The axes are O's ket, the open leg, the left bonds to come, O's bond, and the right bonds.
    for array in stack:
        moved = np.moveaxis(np.tensordot(moved, array, ((1, 2), (2, 0))), -1, 1)
    return np.moveaxis(np.trace(moved), 0, -1)


def carry_back(environment: np.ndarray, tensor: SiteTensor, stack: Stack) -> np.ndarray:
    """Move the environment of the right part one site to the left."""
    return carry(environment, tensor.mirrored(), [array.swapaxes(0, 1) for array in stack])


def end_of(stack: Stack) -> np.ndarray:
    """The environment at either end."""
    return np.ones((1,) * (len(stack) + 1))


def identity_tensor(local_dim: int) -> SiteTensor:
    basis = matrix_units(local_dim, diagonal=True)
    return SiteTensor(basis.matrices, list(basis.identity.reshape(-1, 1, 1)))


def tensors_on(
    stored: StoredOperator, sites: range, local_dim: int, state_bound: np.ndarray | None = None
) -> Sequence[SiteTensor]:
    """The operator's tensors, with the identity on those of `sites` that lie outside its window."""
    tensors, window, identity = (
        stored.site_tensors(state_bound),
        stored.window,
        identity_tensor(local_dim),
    )
    return OnDemand(
        len(sites), lambda n: tensors[sites[n] - window[0]] if sites[n] in window else identity
    )


def trace(
    stored: StoredOperator, tensors: Sequence[SiteTensor], stacks: Sequence[Stack]
) -> complex:
    """The whole trace. Where terms cancel, taking it from both ends shows the rounding error."""
    values, sites = [], range(len(tensors))
    for move, order in [(carry, sites), (carry_back, sites[::-1])][: 1 + stored.can_cancel]:
        environment, exponent = end_of(stacks[0]), 0.0
        for site in order:
            environment = move(environment, tensors[site], stacks[site])
            norm = np.abs(environment).max(initial=0) or 1
            environment, exponent = environment / norm, exponent + math.log10(norm)
        values.append(
            complex(environment.item() * scale_of(stored, exponent) if environment.any() else 0)
        )
    warn_of_rounding(
        abs(values[0] - values[-1]), max(abs(values[0]), 10.0 ** min(stored.exponent, 308))
    )
    return values[0]


def warn_of_rounding(difference: float, size: float) -> None:
    if difference > _RELIABLE_TRACE * size:
        warn(
            f"rounding makes this number uncertain by about {difference:.0e}, since it rests on "
            "rare configurations; for Rule 54 on the infinite chain use method='explicit'"
        )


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
