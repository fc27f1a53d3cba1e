"""Cutting a bond sector by sector, and passing what remains to the tensor on its left."""

from typing import NamedTuple

import numpy as np

from ...mpo.canonical import CanonicalMPS
from .legs import Leg, SectorName, bond_leg, fused, leg_of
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
    sectors: dict[SectorName, Sector], columns: Leg, limits: Limits, old: np.ndarray | None = None
) -> CutBond:
    """The matrix has the leg `columns` on its right. The bond had the Schmidt values `old`."""
    counted = [sector._replace(copies=columns.copies(q)) for (q, _), sector in sectors.items()]
    result = split(counted, limits, old)
    values, vectors, remainders = {}, {}, {}
    for n, (name, part) in enumerate(zip(sectors, result.kept, strict=True)):
        if len(part.weights):
            values[name], vectors[name] = result.values(n), part.vectors()
            remainders[name] = part.remainder(result.norm)
    on_all_states = np.concatenate(list(columns.with_opposites(values).values()))
    return CutBond(leg_of(values, columns), on_all_states, vectors, remainders, result.lost)


def in_new_basis(
    mps: CanonicalMPS, index: int, right: Leg, matrices: Sectors, new_right: Leg
) -> np.ndarray:
    """The tensor `index`, as a matrix from (left, physical) to right, times these matrices."""
    tensor, rows = mps.tensors[index], fused(bond_leg(mps, index), mps.basis)
    old = sectors_of(tensor, rows, right)
    new = {name: old[name] @ matrix for name, matrix in matrices.items() if name in old}
    return matrix_of(new, rows, new_right, tensor.dtype).reshape(*tensor.shape[:2], -1)
