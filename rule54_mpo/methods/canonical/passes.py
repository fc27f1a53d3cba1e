"""The passes along a canonical MPS that build it, truncate it and keep it canonical."""

import math
from dataclasses import replace

import numpy as np

from ..._tools.memory import require_memory
from ...linalg.qr import orthonormal_columns, triangular_factor
from ...mpo.arrays import ScaledMPO
from ...mpo.canonical import CanonicalMPS
from ...mpo.operator_basis import OperatorBasis
from .bonds import cut_bond, in_new_basis
from .legs import NEUTRAL, bond_leg, fused, leg_of, set_bond
from .sectors import Sectors, each_sector, matrix_of, sectors_of, sectors_of_blocks
from .symmetries import real_part
from .truncation import Limits, Sector

WORK_COPIES = 10  # arrays of the size of the merged tensor that an update and its SVD hold
HARMLESS_LOSS = 1e-18  # a step that drops less leaves the canonical form intact to rounding
_LARGE_TOTAL_LOSS = 1e-3  # a difference of two such totals can no longer show that small a loss


def canonical_form(
    first_site: int, mpo: ScaledMPO, basis: OperatorBasis, cutoff: float = 0.0
) -> CanonicalMPS:
    """An MPO in this basis, but without its charges. The tensors are real if they can be."""
    tensors = [basis.expand(array) for array in mpo.arrays]
    tensors, phase = real_part(tensors) or ([tensor.astype(complex) for tensor in tensors], 1)
    mps = CanonicalMPS(first_site, [], [], [], replace(basis, modulus=1), mpo.exponent, phase)
    mps.set_tensors(tensors)
    compress(mps, Limits(cutoff=cutoff))
    return mps


def require_room(merged_bytes: int, bond: int) -> None:
    """Refuse an update whose merged tensor has this size, if its work cannot fit."""
    require_memory(
        WORK_COPIES * merged_bytes,
        f"the next update, at bond dimension {bond},",
        "set a smaller max_bond or a larger cutoff",
    )


def finish_step(mps: CanonicalMPS, weight_before: float) -> None:
    """Restore the canonical form if truncation since `weight_before` has disturbed it."""
    lost = mps.discarded_weight - weight_before
    if lost > HARMLESS_LOSS or mps.discarded_weight > _LARGE_TOTAL_LOSS:
        canonicalise(mps, Limits())


def compress(mps: CanonicalMPS, limits: Limits) -> None:
    """Truncate tensors in any gauge optimally, and leave them canonical with norm 1."""
    weight_before = mps.discarded_weight
    canonicalise(mps, limits)
    finish_step(mps, weight_before)


def canonicalise(mps: CanonicalMPS, limits: Limits) -> float:
    """Pass right, then left. Each truncation outdates the Schmidt values to its right.

    The tensors are left with norm 1. It returns log10 of the factor that they were divided by.
    """
    log_norm = 0.0
    if mps.is_centre(0):  # what lies on its left is the right half, so that must be orthonormal
        for index in range(len(mps.tensors) - 1, 0, -1):
            log_norm += _orthonormalise(mps, index, _identity_on(mps, index), Limits())
    # environments[i] is the left part up to bond i, with its orthonormal factor left out.
    environments = [_identity_on(mps, 0)]
    for index in range(len(mps.tensors) - 1):
        environments.append(_next_environment(mps, index, environments[-1]))
    for index in range(len(mps.tensors) - 1, 0, -1):
        log_norm += _orthonormalise(mps, index, environments.pop(), limits)
    norm = np.linalg.norm(mps.tensors[0])
    mps.tensors[0] = mps.tensors[0] / norm
    return log_norm + math.log10(norm)


def _identity_on(mps: CanonicalMPS, bond: int) -> Sectors:
    leg = bond_leg(mps, bond)
    blocks = {q: np.eye(len(s), dtype=mps.tensors[bond].dtype) for q, s in leg.states.items()}
    return sectors_of_blocks(blocks, leg, leg)


def _next_environment(mps: CanonicalMPS, index: int, environment: Sectors) -> Sectors:
    """The R in Σ_a environment[x, a] tensor[a, s, b] = Σ_y Q[(x s), y] R[y, b], up to a factor."""
    tensor, left, right = mps.tensors[index], bond_leg(mps, index), bond_leg(mps, index + 1)
    rows, columns = leg_of(environment, left)[0], fused(right, mps.basis, is_right_bond=True)
    parts = sectors_of(tensor, left, columns)
    parts = {name: environment[name] @ parts[name] for name in parts if name in environment}
    product = matrix_of(parts, rows, columns, tensor.dtype)
    tall = sectors_of(product, fused(rows, mps.basis), right)
    factors = each_sector(triangular_factor, tall)
    largest = max(map(np.linalg.norm, factors.values()))
    return {name: factor / largest for name, factor in factors.items()}


def _orthonormalise(mps: CanonicalMPS, index: int, environment: Sectors, limits: Limits) -> float:
    """Give a tensor orthonormal rows, which are Schmidt vectors, and pass the rest to the left.

    Each sector is first written as R Q, where Q has orthonormal rows. So only a square matrix is
    decomposed. It returns log10 of the factor that the MPS was divided by.
    """
    tensor, left = mps.tensors[index], bond_leg(mps, index)
    columns = fused(bond_leg(mps, index + 1), mps.basis, is_right_bond=True)
    parts = sectors_of(tensor, left, columns)
    factors = each_sector(_r_and_q, {name: parts[name] for name in parts if name in environment})
    sectors = {name: Sector(environment[name] @ r) for name, (r, _) in factors.items()}
    cut = cut_bond(sectors, columns, limits)
    vectors, carried = {}, {}
    for name, inner in cut.vectors.items():
        r, q = factors[name]
        vectors[name], carried[name] = inner if q is None else inner @ q, r @ inner.conj().T
    set_bond(mps, index, cut.leg, cut.values, matrix_of(vectors, cut.leg, columns, tensor.dtype))
    mps.record_loss(cut.lost)
    norm = max(map(np.linalg.norm, carried.values()))
    carried = {name: matrix / norm for name, matrix in carried.items()}
    if mps.is_centre(index - 1):
        return 2 * math.log10(norm) + math.log10(mps.absorb(0, carried[NEUTRAL]))
    mps.tensors[index - 1] = in_new_basis(mps, index - 1, left, carried, cut.leg)
    return mps.n_halves * math.log10(norm)


def _r_and_q(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Q is None where it would not make R smaller."""
    if not matrix.shape[1] > len(matrix) > 1:
        return matrix, None
    q = orthonormal_columns(matrix.conj().T)
    return matrix @ q, q.conj().T
