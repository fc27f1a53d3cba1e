"""tr([O, B_x]† [O, B_x]) / (2 d^L), where B_x is a probe B moved by x sites.

The commutator changes only the tensors under the probe, so its norm is local, between the Gram
matrices of the two sides. Under the probe, OB and -BO lie side by side on a wider bond. For a probe
on one site they are added first, and nothing cancels later. With the commutator's blocks C_u on
the last site, one for each matrix unit u, the squared norm is

    Σ conj(C_u[a, b]) left[a, a'] C_u[a', b'] right[b, b'].

On each earlier site under the probe, left becomes Σ_u C_u† left C_u.
"""

import math
from functools import partial
from itertools import islice
from typing import cast

import numpy as np
from scipy.sparse import issparse, kron

from .._tools.lattice import hull
from .._tools.memory import require_memory
from .._tools.scaled import Scaled, as_floats
from ..mpo.arrays import add, mirrored
from ..mpo.dense import site_arrays
from ..mpo.operator_basis import matrix_units
from ..mpo.product import adjoint
from ..mpo.scans import backwards
from ..mpo.stored import Matrix, SiteTensor, StoredOperator, answerable
from ..operators.local import LocalOperator
from .probing import PROBING, Probing, probe_profile
from .recording import MEASUREMENTS, Measurement, Profile
from .states import State
from .traces import Stack, end_of, environments_at_work, move_left, move_right, tensors_on


def otoc(stored: StoredOperator, probing: Probing, is_tracked: bool = False) -> Profile:
    return probe_profile(_otoc_in_state if probing.state else _otoc, stored, probing, is_tracked)


@answerable("otoc")
def _otoc(stored: StoredOperator, probing: Probing, shifts: range) -> Profile:
    """At each of the `shifts`, the probe meets the operator's window."""
    probe, window, d = probing.probe, stored.window, probing.probe.local_dim
    width, commutator = len(probe.sites), _commutator(probe)
    sites = range(window.start - width + 1, window.stop + width - 1)
    under: list[SiteTensor] = []
    squares = []
    grams = stored.grams(width)
    for site, tensor in zip(sites, tensors_on(stored, sites, d), strict=True):
        under = [*under, tensor][-width:]
        if len(under) == width:
            left, right = next(grams)
            if site - probe.sites[-1] not in shifts:
                continue
            for inner, array in zip(under[:-1], commutator, strict=False):
                left = sum(block.conj().T @ left @ block for block in _blocks(inner, array))
            blocks = _blocks(tensor, commutator[-1])
            squares.append(sum(((left @ b) * (b.conj() @ right)).sum().real for b in blocks))
    halves = [Scaled(np.maximum(square, 0.0), -1) for square in squares]
    values = as_floats(halves, 2 * (stored.exponent + probe.mpo.exponent)).real
    return Profile(shifts.start, values)


def _otoc_in_state(stored: StoredOperator, probing: Probing, shifts: range) -> Profile:
    """tr(K ρ K†)/2 with K = [O, B_x]. Its environments have the bonds of ρ, of O† and of O."""
    probe, state, d = probing.probe, cast(State, probing.state), probing.probe.local_dim
    reached = range(shifts.start + probe.sites[0], shifts.stop + probe.sites[-1])
    sites = state.span(hull(stored.window, reached) if shifts else stored.window)
    bond = max(stored.stored_bond_sizes(stored.window))
    require_memory(
        16
        * (2 * math.isqrt(len(sites)) + environments_at_work(d))
        * bond**2
        * getattr(state, "bond_dimension", 1),
        f"an OTOC in this state, of an operator with bond dimension {bond},",
        "compress the state, or evolve with a smaller max_bond",
    )
    arrays = site_arrays(tensors_on(stored, sites, d, np.ones((len(stored.window), d, d))))
    stacks, units, commutator = state.stacks(sites), matrix_units(d), _commutator(probe)

    def on_site(site: int, array: np.ndarray) -> tuple[SiteTensor, Stack]:
        tensor = SiteTensor(units.matrices, list(units.expand(array).swapaxes(0, 1)))
        return tensor, [*stacks[site], *adjoint([array])]

    def from_right(right: Scaled, n_sites: int) -> Scaled:
        return move_left(right, *on_site(-1 - n_sites, arrays[-1 - n_sites]))

    left = end_of(on_site(0, arrays[0])[1])
    rights = islice(backwards(left, from_right, len(sites)), len(probe.sites), None)
    halves = []
    for first, right in enumerate(rights):
        if sites[first] - probe.sites[0] in shifts:
            part = left
            for site, array in enumerate(_under_probe(commutator, arrays[first:]), first):
                part = move_right(part, *on_site(site, array))
            square = np.sum(part.array * right.array).real
            halves.append(Scaled(np.maximum(square, 0.0), part.power + right.power - 1))
        left = move_right(left, *on_site(first, arrays[first]))
    return Profile(shifts.start, as_floats(halves, 2 * (stored.exponent + probe.mpo.exponent)).real)


def _under_probe(commutator: list[np.ndarray], arrays: list[np.ndarray]) -> list[np.ndarray]:
    """The arrays of [O, B] under the probe, from those of O."""
    d, products = arrays[0].shape[2], []
    for acting, array in zip(commutator, arrays, strict=False):
        product = np.einsum("lrup,abp->larbu", acting, array.reshape(*array.shape[:2], -1))
        products.append(product.reshape(len(acting) * len(array), -1, d, d))
    return mirrored(_with_smaller_bonds(mirrored(_with_smaller_bonds(products))))


def _with_smaller_bonds(arrays: list[np.ndarray]) -> list[np.ndarray]:
    """The same operator, in which no right bond exceeds d² times the left bond of its site.

    A site whose bond is larger becomes an identity matrix, and the next site absorbs its entries.
    """
    arrays, d = list(arrays), arrays[0].shape[2]
    for site in range(len(arrays) - 1):
        matrix = np.moveaxis(arrays[site], 1, -1).reshape(-1, arrays[site].shape[1])
        if (bond := len(matrix)) < matrix.shape[1]:
            arrays[site] = np.moveaxis(np.eye(bond).reshape(-1, d, d, bond), -1, 1)
            arrays[site + 1] = np.tensordot(matrix, arrays[site + 1], 1)
    return arrays


def _commutator(probe: LocalOperator) -> list[np.ndarray]:
    """As an MPO on the pairs (ket, bra): multiplying by B from the right, less from the left."""
    arrays, unit = probe.mpo.arrays, np.eye(probe.local_dim)
    return add(
        [np.kron(unit, b.swapaxes(2, 3)) for b in arrays], [np.kron(b, unit) for b in arrays], -1
    )


def _blocks(tensor: SiteTensor, array: np.ndarray) -> list[Matrix]:
    """For each matrix unit, the block of `tensor` after a map on its (ket, bra) has acted."""
    operators = tensor.operators.reshape(len(tensor.operators), -1)
    weights = np.einsum("lrup,kp->uklr", array, operators) / np.sqrt(tensor.operators.shape[1])
    product = (lambda w, block: kron(w, block, "csr")) if issparse(tensor.blocks[0]) else np.kron
    if array.shape[:2] == (1, 1):
        product = lambda w, block: w.item() * block  # noqa: E731
    blocks = [
        sum(product(w, block) for w, block in zip(row, tensor.blocks, strict=True) if w.any())
        for row in weights
        if row.any()
    ]
    return blocks or [product(weights[0, 0], tensor.blocks[0])]


MEASUREMENTS["otoc"] = Measurement(
    partial(otoc, is_tracked=True), "probe", PROBING, Probing.agrees_with
)
