"""One pass that turns the bond states of a canonical MPS into states of definite charge."""

import math

import numpy as np

from ...mpo.canonical import CanonicalMPS
from ...mpo.operator_basis import OperatorBasis
from .bonds import cut_bond
from .legs import Leg, bond_leg, fused, set_bond
from .sectors import matrix_of, sectors_of_blocks
from .truncation import Limits, Sector


def resolve_charges(
    mps: CanonicalMPS, basis: OperatorBasis, total_charge: int, is_paired: bool
) -> None:
    """`basis` is that of the MPS, but with charges. Only a Hermitian operator can be paired.

    The Schmidt vectors of each bond are found again, now charge by charge. Only the order of the
    states changes, and their basis where Schmidt values are equal.
    """
    mps.basis, mps.charges[-1] = basis, np.array([total_charge])
    mps.parities = [np.ones(1)] * len(mps.charges) if is_paired else []
    for index in reversed(range(len(mps.tensors))):
        columns = fused(bond_leg(mps, index + 1), basis, is_right_bond=True)
        matrix = mps.tensors[index].reshape(-1, len(columns))  # old left, (physical right)
        weighted = mps.values[index][:, np.newaxis] * matrix
        blocks = {q: weighted[:, states] for q, states in columns.states.items()}
        if is_paired and 0 in blocks:
            blocks[0] = np.ascontiguousarray(blocks[0]) / math.sqrt(2)
        parts = sectors_of_blocks(blocks, _with_adjoints(len(matrix), is_paired), columns)
        sectors = {name: Sector(part) for name, part in parts.items()}
        cut = cut_bond(sectors, columns, Limits(max_bond=len(matrix)))
        vectors = matrix_of(cut.vectors, cut.leg, columns, matrix.dtype)
        set_bond(mps, index, cut.leg, cut.values, vectors)
        mps.record_loss(cut.lost)
        overlaps = matrix @ mps.dense_tensor(index).reshape(-1, len(columns)).conj().T
        if index:
            mps.tensors[index - 1] = (
                mps.tensors[index - 1] @ overlaps
            )  # from the old states to the new
        else:
            mps.phase *= overlaps.item() / abs(overlaps.item())


def _with_adjoints(size: int, is_paired: bool) -> Leg:
    """The old bond states are not paired, so they stand beside their adjoints, at half the weight.

    A sector is read from the first state of each pair alone, so the adjoints need no rows.
    """
    numbers = np.arange(2 * size)
    return Leg(0 * numbers, np.roll(numbers, size), np.ones(2 * size), is_paired, numbers, 2 * size)
