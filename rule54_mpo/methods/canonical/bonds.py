"""Cutting a bond sector by sector, and passing what remains to the tensor on its left."""

from typing import NamedTuple

import numpy as np

from ...mpo.canonical import CanonicalMPS
from .legs import Leg, SectorName, bond_leg, fused, leg_of
from .sectors import Sectors, matrix_of, sectors_of
from .truncation import Decomposition, Limits, Sector, split


class CutBond(NamedTuple):
    """matrix = remainder @ vectors in each sector, up to `norm` and to the share `lost`."""

    leg: Leg
    values: np.ndarray
    vectors: Sectors
    kept: dict[SectorName, Decomposition]  # for the remainders
    norm: float
    lost: float


def cut_bond(
    sectors: dict[SectorName, Sector], columns: Leg, limits: Limits, old: np.ndarray | None = None
) -> CutBond:
    """The matrix has the leg `columns` on its right. The bond had the Schmidt values `old`."""
    counted = [Sector(*sector[:3], columns.copies(q)) for (q, _), sector in sectors.items()]
    parts, norm, lost = split(counted, limits, old)
    kept = {name: part for name, part in zip(sectors, parts, strict=True) if len(part.weights)}
    leg, weights = leg_of({name: part.weights for name, part in kept.items()}, columns)
    vectors = {name: part.vectors() for name, part in kept.items()}
    return CutBond(leg, np.sqrt(np.concatenate(weights)) / norm, vectors, kept, norm, lost)


def in_new_basis(
    mps: CanonicalMPS, index: int, right: Leg, matrices: Sectors, new_right: Leg
) -> np.ndarray:
    """The tensor `index`, as a matrix from (left, physical) to right, times these matrices."""
    tensor, rows = mps.tensors[index], fused(bond_leg(mps, index), mps.basis)
    old = sectors_of(tensor, rows, right)
    new = {name: old[name] @ matrix for name, matrix in matrices.items() if name in old}
    return matrix_of(new, rows, new_right, tensor.dtype).reshape(*tensor.shape[:2], -1)
