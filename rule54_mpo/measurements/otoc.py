"""tr([O, B_x]† [O, B_x]) / (2 d^L), where B_x is a probe B moved by x sites.

The commutator changes only the tensors under the probe, so its norm is local, between the Gram
matrices of the two sides. Under the probe, OB and -BO lie side by side on a wider bond. For a probe
on one site they are added first, and nothing cancels later. With the commutator's blocks C_u on
the last site, one for each matrix unit u, the squared norm is

    Σ conj(C_u[a, b]) left[a, a'] C_u[a', b'] right[b, b'].

On each earlier site under the probe, left becomes Σ_u C_u† left C_u.
"""

from functools import partial

import numpy as np
from scipy.sparse import issparse, kron

from .._tools.scaled import Scaled, as_floats
from ..mpo.arrays import add
from ..mpo.stored import Matrix, SiteTensor, StoredOperator, answerable
from .probing import PROBING, Probing, probe_profile
from .recording import MEASUREMENTS, Measurement, Profile
from .traces import tensors_on


def otoc(stored: StoredOperator, probing: Probing, is_tracked: bool = False) -> Profile:
    return probe_profile(_otoc, stored, probing, is_tracked)


@answerable("otoc")
def _otoc(stored: StoredOperator, probing: Probing, shifts: range) -> Profile:
    """At each of the `shifts`, the probe meets the operator's window."""
    probe, window, d = probing.probe, stored.window, probing.probe.local_dim
    width, unit = len(probe.sites), np.eye(d)
    # As MPOs on the pairs (ket, bra): multiplying by B from the right, less from the left.
    arrays = probe.mpo.arrays
    commutator = add(
        [np.kron(unit, b.swapaxes(2, 3)) for b in arrays], [np.kron(b, unit) for b in arrays], -1
    )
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
