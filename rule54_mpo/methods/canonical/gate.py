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
from .bonds import cut_bond, in_new_basis
from .conjugation import Superoperator
from .legs import bond_leg, fused, set_bond
from .merged_tensor import MergedLegs, merged_after
from .sectors import blocks_of, matrix_of, on_rows_of, sectors_of, sectors_of_blocks
from .truncation import Limits, Sector


def apply_gate(
    mps: CanonicalMPS,
    index: int,
    width: int,
    gate: Superoperator,
    limits: Limits,
    is_near_identity: bool = False,
) -> tuple[float, float]:
    """Apply a charge-conserving map to `width` tensors, from the tensor `index` on.

    It returns the share that was dropped, for `record_loss`, and the norm that it divided by. Only
    these tensors and the bonds between them change, and only at the very end, so the gates of a
    layer can run on threads.
    """
    basis, dtype, last = mps.basis, mps.tensors[index].dtype, index + width - 1
    bonds = {site: bond_leg(mps, site) for site in range(index, last + 2)}
    rows = {index: bonds[index]}  # the bond a, fused with all sites before this one
    for site in range(index, last):
        rows[site + 1] = fused(rows[site], basis)
    columns = fused(bonds[last + 1], basis, is_right_bond=True)

    head = mps.tensors[index]  # a matrix from rows[site] to bonds[site], for the next site
    for site in range(index + 1, last):
        right = fused(bonds[site + 1], basis, is_right_bond=True)
        first = sectors_of(head, rows[site], bonds[site])
        second = sectors_of(mps.tensors[site], bonds[site], right)
        product = {name: first[name] @ second[name] for name in first if name in second}
        head = matrix_of(product, rows[site], right, dtype)
    tail = blocks_of(mps.tensors[last], bonds[last], columns)
    legs = MergedLegs(bonds[index], bonds[last + 1], rows[last], columns, basis, width)
    blocks = merged_after(gate, blocks_of(head, rows[last], bonds[last]), tail, legs)
    merged = sectors_of_blocks(blocks, rows[last], columns)

    # A gate near the identity hardly changes the tensor that is split off next.
    guesses = sectors_of_blocks(tail, bonds[last], columns) if is_near_identity else {}
    updates, lost, norm = [], 0.0, 1.0
    for site in range(last, index, -1):
        values = np.repeat(mps.values[index], len(rows[site]) // len(bonds[index]))
        sectors = {
            name: Sector(matrix, on_rows_of(name, values, rows[site], dtype), guesses.get(name))
            for name, matrix in merged.items()
        }
        cut = cut_bond(sectors, columns, limits, mps.values[site])
        updates.append((site, cut.leg, cut.values, matrix_of(cut.vectors, cut.leg, columns, dtype)))
        remainders = {name: part.remainder(cut.norm) for name, part in cut.kept.items()}
        head = matrix_of(remainders, rows[site], cut.leg, dtype)
        lost, norm = lost + cut.lost * (1 - lost), norm * cut.norm
        if site > index + 1:
            columns = fused(cut.leg, basis, is_right_bond=True)
            merged = sectors_of(head, rows[site - 1], columns)
            # The old vectors times the adjoint of the new ones lead from the old bond to the new.
            shared = [name for name in guesses if name in cut.vectors]
            overlaps = {name: guesses[name] @ cut.vectors[name].conj().T for name in shared}
            if overlaps:
                old = in_new_basis(mps, site - 1, bonds[site], overlaps, cut.leg)
            guesses = sectors_of(old, bonds[site - 1], columns) if overlaps else {}
    for update in updates:
        set_bond(mps, *update)
    mps.tensors[index] = head.reshape(len(bonds[index]), len(basis.matrices), -1)
    return lost, norm
