"""Rule 54 in the soliton basis: M O M†, contracted with the bond-3 MPO of M U M†.

M O M† is the projector on admissible strings where O is the identity, so the window cannot grow
by adding identities. It is fixed at the start: the whole chain, or the final light cone and a
margin. Within the margin lie cuts that feel neither the operator nor the window's end, and those
stand for all the cuts further out.
"""

import math
from dataclasses import replace

import numpy as np

from ..lattice import chain_sites, light_cone
from ..memory import require_memory
from ..mpo.chain import Chain, compress, extend, product_chain
from ..mpo.site_basis import unit_basis
from ..mpo.truncation import Limits
from ..tensors.mapping import MINIMAL_MAP, sparse_soliton_map
from ..tensors.steps import sparse_soliton_step
from .rule54 import require_fits
from .settings import CIRCUIT_CUTOFF, Settings

_MARGIN = 5  # qubits
EDGE_DEPTH = 4  # soliton sites


def start(settings: Settings, final_time: float) -> Chain:
    """M O M† at t = 0, with soliton site j at position 2j."""
    operator = settings.operator
    require_fits(settings, int(final_time))
    if settings.length is None:
        cone = light_cone(operator.sites, int(final_time), operator.is_diagonal)
        qubits = range(cone.start - _MARGIN, cone.stop + _MARGIN)
    else:
        qubits = chain_sites(settings.length)
    chain = product_chain(operator.placed_matrices, unit_basis(2, operator.is_diagonal))
    extend(chain, qubits)
    padded = chain.tensors[:1]
    for tensor in chain.tensors[1:]:
        padded += [np.eye(len(tensor))[:, np.newaxis], tensor]
    n_sites = len(padded)
    chain = replace(
        chain,
        first_site=2 * qubits.start,
        tensors=padded,
        values=[np.ones(1)] * (n_sites + 1),
        charges=chain.charges[:1] * (n_sites + 1),
        # M keeps tr(O†O), which is now divided by a larger dimension.
        exponent=chain.exponent - (n_sites - len(qubits)) * math.log10(2) / 2,
    )
    maps = sparse_soliton_map(qubits, MINIMAL_MAP).to_arrays()
    _multiply(chain, maps if operator.is_diagonal else [np.kron(m, m) for m in maps])
    compress(chain, Limits(cutoff=CIRCUIT_CUTOFF))
    return chain


def step(chain: Chain, settings: Settings, duration: float) -> None:
    """O -> U† O U, or U O U† for a negative `duration`. U is real, so both sides see U^T."""
    qubits = range(chain.sites[0] // 2, chain.sites[-1] // 2 + 1)
    maps = sparse_soliton_step(qubits, power=-duration).to_arrays()
    if len(chain.basis.matrices) == 2:
        _multiply(chain, maps)
    else:
        # One side at a time keeps the bonds at three times their size instead of nine.
        identity = np.eye(2).reshape(1, 1, 2, 2)
        _multiply(chain, [np.kron(m, identity) for m in maps])
        compress(chain, Limits(cutoff=CIRCUIT_CUTOFF))
        _multiply(chain, [np.kron(identity, m) for m in maps])
    compress(chain, settings.limits)


def _multiply(chain: Chain, maps: list[np.ndarray]) -> None:
    """Apply an MPO to the site legs, which leaves the chain in need of `compress`."""
    pairs = list(zip(maps, chain.tensors, strict=True))
    shapes = [(len(m) * len(w), m.shape[2], m.shape[1] * w.shape[2]) for m, w in pairs]
    sizes = [math.prod(shape) * chain.tensors[0].itemsize for shape in shapes]
    require_memory(
        1.5 * sum(sizes) + 6 * max(sizes),
        f"the next product, with bond dimension {max(shapes)[0]},",
        "set a smaller max_bond, or use basis='qubit'",
    )
    chain.tensors = [
        np.tensordot(m, w, (3, 1)).transpose(0, 3, 2, 1, 4).reshape(shape)
        for (m, w), shape in zip(pairs, shapes, strict=True)
    ]
    chain.charges = [np.zeros(size, np.int64) for size in [1, *(shape[2] for shape in shapes)]]
