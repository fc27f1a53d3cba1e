"""The passes along a canonical MPS that build it, truncate it and keep it canonical."""

import math
from dataclasses import replace

import numpy as np

from ..._tools.memory import require_memory
from ...linalg.range_finder import orthonormal_columns
from ...mpo.arrays import ScaledMPO
from ...mpo.canonical import CanonicalMPS
from ...mpo.operator_basis import OperatorBasis
from .symmetries import real_part, total_charge
from .truncation import Limits, Sector, Split, charge_sectors, split_sectors, triangular_factor

WORK_COPIES = 10  # arrays of the size of the merged tensor that an update and its SVD hold
HARMLESS_LOSS = 1e-18  # a step that drops less leaves the canonical form intact to rounding
_LARGE_TOTAL_LOSS = 1e-3  # a difference of two such totals can no longer show that small a loss


def canonical_mps(first_site: int, mpo: ScaledMPO, basis: OperatorBasis) -> CanonicalMPS:
    """An MPO in this basis, whose symmetry it must have. The tensors are real if they can be."""
    tensors = [basis.expand(array) for array in mpo.arrays]
    tensors, phase = real_part(tensors) or ([tensor.astype(complex) for tensor in tensors], 1)
    # The pass finds the charges of each bond from those on its right.
    charges = [np.zeros(len(tensor), np.int64) for tensor in tensors]
    charges.append(np.array([total_charge(mpo.arrays, basis.modulus)]))
    values = [np.ones(1)] * len(charges)
    mps = CanonicalMPS(first_site, tensors, values, charges, basis, mpo.exponent, phase)
    canonicalise(mps, Limits())
    return mps


def keep_right_half(mps: CanonicalMPS) -> CanonicalMPS:
    """The mirrored version of an MPS that is symmetric about its middle site."""
    middle = len(mps.tensors) // 2
    # The overlap of the left half with the reflected right half becomes part of the centre.
    overlap = np.ones((1, 1))
    for left, right in zip(mps.tensors[:middle], mps.tensors[:middle:-1], strict=True):
        overlap = np.einsum("ba,asc,dsb->dc", overlap, left, right.conj(), optimize=True)
    return replace(
        mps,
        first_site=mps.first_site + middle,
        tensors=[np.tensordot(overlap, mps.tensors[middle], 1), *mps.tensors[middle + 1 :]],
        values=mps.values[middle:],
        charges=mps.charges[middle:],
        mirrored=True,
    )


def extend(mps: CanonicalMPS, sites: range) -> None:
    """Store the identity explicitly until the window covers `sites`."""
    before = 0 if mps.mirrored else max(0, mps.first_site - sites.start)
    after = max(0, sites.stop - mps.first_site - len(mps.tensors))
    if before or after:
        require_memory(500 * (before + after), f"a window of {len(sites)} sites", "use fewer sites")
        dtype = mps.tensors[0].dtype if mps.tensors else float
        identity = mps.basis.identity.reshape(1, -1, 1).astype(dtype)
        mps.tensors = [identity] * before + mps.tensors + [identity] * after
        mps.values = [np.ones(1)] * before + mps.values + [np.ones(1)] * after
        mps.charges = mps.charges[:1] * before + mps.charges + mps.charges[-1:] * after
        mps.first_site -= before


def column_charges(basis: OperatorBasis, right_charges: np.ndarray) -> np.ndarray:
    """The charge on a tensor's left bond, for each value of its (physical, right) legs."""
    return basis.wrap(right_charges - basis.charges[:, np.newaxis]).ravel()


def make_complex(mps: CanonicalMPS) -> None:
    mps.tensors = [tensor.astype(complex, copy=False) for tensor in mps.tensors]


def absorb(mps: CanonicalMPS, index: int, matrices: np.ndarray) -> float:
    """Multiply a tensor's right bond by one matrix, or by one for each physical index.

    The centre of a mirrored MPS is normalised again. It returns the norm that it divided by.
    """
    norm, tensor = 1.0, mps.tensors[index].transpose(1, 0, 2) @ matrices
    if mps.mirrored and index == 0:
        tensor = np.swapaxes(matrices, -1, -2) @ tensor
        norm = float(np.linalg.norm(tensor))
        tensor /= norm
    mps.tensors[index] = np.ascontiguousarray(tensor.transpose(1, 0, 2))
    return norm


def accept(mps: CanonicalMPS, index: int, part: Split) -> None:
    """Make the vectors of a split the tensor `index`, and account for what it dropped."""
    mps.tensors[index] = part.vectors.reshape(len(part.values), len(mps.basis.matrices), -1)
    mps.values[index] = part.values
    mps.charges[index] = part.charges
    for _ in range(2 if mps.mirrored else 1):
        mps.discarded_weight += part.lost * (1 - mps.discarded_weight)
        mps.exponent += math.log1p(-part.lost) / math.log(100)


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
    if mps.mirrored:
        for index in range(len(mps.tensors) - 1, 0, -1):
            log_norm += _orthonormalise(mps, index, np.eye(len(mps.tensors[index])), Limits())
    # environments[i] is the left part up to bond i, with its orthonormal factor left out.
    environments = [np.eye(len(mps.tensors[0]))]
    for tensor, charges in zip(mps.tensors[:-1], mps.charges[1:], strict=False):
        environments.append(_next_environment(environments[-1], tensor, charges))
    for index in range(len(mps.tensors) - 1, 0, -1):
        log_norm += _orthonormalise(mps, index, environments.pop(), limits)
    norm = np.linalg.norm(mps.tensors[0])
    mps.tensors[0] = mps.tensors[0] / norm
    return log_norm + math.log10(norm)


def _next_environment(
    environment: np.ndarray, tensor: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    matrix = (environment @ tensor.reshape(len(tensor), -1)).reshape(-1, len(charges))
    rows = []
    for _, columns, block, _ in charge_sectors(matrix, charges):
        factor = triangular_factor(block)
        rows.append(np.zeros((len(factor), len(charges)), dtype=factor.dtype))
        rows[-1][:, columns] = factor
    stacked = np.concatenate(rows)
    return stacked / np.linalg.norm(stacked)


def _orthonormalise(
    mps: CanonicalMPS, index: int, environment: np.ndarray, limits: Limits
) -> float:
    """Give a tensor orthonormal rows, which are Schmidt vectors, and pass the rest to the left.

    The block of each charge is first written as R Q, where Q has orthonormal rows. So only a
    square matrix is decomposed. It returns log10 of the factor that the MPS was divided by.
    """
    matrix = mps.tensors[index].reshape(len(mps.tensors[index]), -1)
    charges, is_nonzero = column_charges(mps.basis, mps.charges[index + 1]), matrix != 0
    sectors, blocks, size = [], [], 0
    for charge in np.unique(charges).tolist():
        columns = np.flatnonzero(charges == charge)
        rows = np.flatnonzero(is_nonzero[:, columns].any(axis=1))
        left = environment[:, rows]
        if not len(left := left[left.any(axis=1)]):
            continue
        r = block = matrix[rows][:, columns]
        q = orthonormal_columns(block.conj().T) if len(columns) > len(rows) > 1 else None
        if q is not None:
            r = block @ q
        sectors.append(Sector(charge, slice(size, size := size + r.shape[1]), left @ r))
        blocks.append((rows, columns, r, q))
    part = split_sectors(sectors, size, limits, None)
    vectors = np.zeros((len(part.values), len(charges)), part.vectors.dtype)
    carried = np.zeros((len(matrix), len(part.values)), part.vectors.dtype)
    for sector, (rows, columns, r, q) in zip(sectors, blocks, strict=True):
        kept = slice(*part.charges.searchsorted([sector.charge, sector.charge + 1]))
        inner = part.vectors[kept, sector.columns]
        vectors[kept, columns] = inner if q is None else inner @ q.conj().T
        carried[rows, kept] = r @ inner.conj().T
    accept(mps, index, part._replace(vectors=vectors))
    norm = np.linalg.norm(carried)
    centre_norm = absorb(mps, index - 1, carried / norm)
    return (1 + mps.mirrored) * math.log10(norm) + math.log10(centre_norm)
