"""Cutting a bond sector by sector, and putting the result into the MPS."""

from typing import NamedTuple

import numpy as np

from ...mpo.canonical import CanonicalMPS
from .legs import Leg, SectorName, fused, leg_of, on_all_states
from .sectors import Sectors, matrix_of, sectors_of
from .truncation import Limits, Sector, split


class CutBond(NamedTuple):
    """matrix = remainders @ vectors, up to a norm and to the share `lost` of its weight."""

    leg: Leg
    values: np.ndarray
    vectors: Sectors
    remainders: Sectors
    lost: float


def cut_bond(
    sectors: dict[SectorName, Sector],
    is_paired: bool,
    limits: Limits,
    previous: np.ndarray | None = None,
) -> CutBond:
    """`previous` is as for `split`."""
    counted = [
        sector._replace(copies=2) if is_paired and charge else sector
        for (charge, _), sector in sectors.items()
    ]
    result = split(counted, limits, previous)
    values, vectors, remainders = {}, {}, {}
    for n, (name, part) in enumerate(zip(sectors, result.kept, strict=True)):
        if len(part.weights):
            values[name], vectors[name] = result.values(n), part.vectors()
            remainders[name] = part.remainder(result.norm)
    leg = leg_of(values, is_paired)
    return CutBond(leg, on_all_states(values, is_paired), vectors, remainders, result.lost)


def set_bond(mps: CanonicalMPS, index: int, leg: Leg, values: np.ndarray, rows: np.ndarray) -> None:
    """Make these orthonormal rows the tensor `index`, with this bond on its left."""
    mps.tensors[index] = rows.reshape(len(leg), len(mps.basis.matrices), -1)
    mps.values[index], mps.charges[index] = values, leg.charges
    if leg.is_paired:
        mps.parities[index] = leg.signs


def in_new_basis(
    mps: CanonicalMPS, index: int, left: Leg, right: Leg, matrices: Sectors, new_right: Leg
) -> np.ndarray:
    """The tensor `index`, with its right bond multiplied by these matrices."""
    tensor, rows = mps.tensors[index], fused(left, mps.basis)
    old = sectors_of(tensor, rows, right)
    new = {name: old[name] @ matrix for name, matrix in matrices.items() if name in old}
    return matrix_of(new, rows, new_right, tensor.dtype).reshape(*tensor.shape[:2], -1)
