"""A gate on two or more neighbouring sites of a canonical MPS, truncated optimally.

::

    a--B--B--B--r    ->    a--[ T ]--r    ->    a--[ T ]--B--r    ->    a--B--B--B--r
       |  |  |                | | |                |   |  |                |  |  |
       [gate ]

The tensors are merged and the gate is applied, block by block in the charges. The sites are then
split off from the right. With the Schmidt values of a on its rows, T stands between orthonormal
bases, so its leading right singular vectors V are the best new tensor, and T V† is what remains.
Each split drops a share of what the earlier ones kept, so the losses combine exactly.
"""

import numpy as np

from ...mpo.canonical import CanonicalMPS
from .conjugation import Superoperator
from .merged_tensor import ChargeBlock, empty_blocks, gated_blocks, row_charges, span
from .passes import accept, column_charges
from .truncation import Limits, Sector, split_sectors


def apply_gate(
    mps: CanonicalMPS,
    index: int,
    width: int,
    gate: Superoperator,
    limits: Limits,
    is_near_identity: bool = False,
) -> None:
    """Apply a charge-conserving map to `width` tensors, from the tensor `index` on.

    `is_near_identity` says that the map is close to the identity.
    """
    size, dtype = len(mps.basis.matrices), mps.tensors[index].dtype
    of_rows = row_charges(mps.basis, mps.charges[index], width - 1)
    blocks = gated_blocks(mps, index, of_rows, gate)
    weights = np.tile(np.repeat(mps.values[index], size), size ** (width - 2))[:, np.newaxis]
    last = index + width - 1
    # The old tensor of the site that is split off next, with its right bond in the new basis.
    guesses = _in_blocks(mps.tensors[last], mps.charges[last], blocks) if is_near_identity else {}
    for site in range(last, index, -1):
        old_charges, n_columns = mps.charges[site], size * len(mps.charges[site + 1])
        sectors = [
            Sector(charge, columns, weights[rows] * matrix, guesses.get(charge))
            for charge, (rows, columns, matrix) in blocks.items()
        ]
        part = split_sectors(sectors, n_columns, limits, mps.values[site])
        accept(mps, site, part)
        adjoints = {
            charge: part.vectors[span(part.charges, charge), block.columns].conj().T
            for charge, block in blocks.items()
        }
        rests = {q: blocks[q].matrix @ (adjoint / part.norm) for q, adjoint in adjoints.items()}
        if site > index + 1:
            blocks = _with_a_leg_moved_right(mps, site, rests, of_rows[site - index - 2])
            if is_near_identity:
                overlaps = {q: guesses[q] @ adjoint for q, adjoint in adjoints.items()}
                guesses = _in_new_basis(mps, site - 1, old_charges, overlaps, blocks)

    first = np.zeros((len(of_rows[0]), len(part.values)), dtype)
    for charge, rest in rests.items():
        first[blocks[charge].rows, span(part.charges, charge)] = rest
    mps.tensors[index] = first.reshape(-1, size, len(part.values))


def _in_blocks(
    tensor: np.ndarray, charges: np.ndarray, blocks: dict[int, ChargeBlock]
) -> dict[int, np.ndarray]:
    """The rows of each charge of a tensor, on the columns of that charge's block."""
    matrix = tensor.reshape(len(tensor), -1)
    return {q: matrix[span(charges, q), block.columns] for q, block in blocks.items()}


def _with_a_leg_moved_right(
    mps: CanonicalMPS, site: int, rests: dict[int, np.ndarray], of_rows: np.ndarray
) -> dict[int, ChargeBlock]:
    """From blocks with the rows (s, row) and the columns m to those with `row` and (s, m).

    m is the bond left of `site`.
    """
    basis, bond = mps.basis, mps.charges[site]
    _, blocks = empty_blocks(
        of_rows, column_charges(basis, bond), mps.tensors[site].dtype, len(bond)
    )
    n_rows = dict(zip(*map(np.ndarray.tolist, np.unique(of_rows, return_counts=True)), strict=True))
    columns_filled = dict.fromkeys(blocks, 0)
    rows_taken = dict.fromkeys(rests, 0)
    for moved in basis.charges:
        for charge, rest in rests.items():
            target = int(basis.wrap(charge - moved))
            if target in n_rows and rest.size:
                row, column = rows_taken[charge], columns_filled[target]
                rows_taken[charge] += n_rows[target]
                columns_filled[target] += rest.shape[1]
                taken = rest[row : rows_taken[charge]]
                blocks[target].matrix[:, column : columns_filled[target]] = taken
    return blocks


def _in_new_basis(
    mps: CanonicalMPS,
    site: int,
    old_right: np.ndarray,
    overlaps: dict[int, np.ndarray],
    blocks: dict[int, ChargeBlock],
) -> dict[int, np.ndarray]:
    """`_in_blocks` of an old tensor, times the overlap of the old and the new part on its right.

    `old_right` holds the charges that its right bond had.
    """
    tensor, left, basis = mps.tensors[site], mps.charges[site], mps.basis
    rights = {charge: span(old_right, charge) for charge in overlaps}
    guesses = {}
    for charge in blocks:
        rows = tensor[span(left, charge)]
        parts = [
            rows[:, s, rights[target]] @ overlaps[target]
            for s, target in enumerate(basis.wrap(charge + basis.charges).tolist())
            if target in overlaps
        ]
        guesses[charge] = np.concatenate(parts, axis=1)
    return guesses
