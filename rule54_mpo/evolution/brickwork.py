"""Two-site models: brickwork circuits, and Hamiltonians by Trotter steps.

Both conjugate the operator by layers of gates on the even and on the odd bonds. Conserved Sz
splits each truncation into blocks, and arithmetic is real wherever a symmetry allows.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.linalg

from ..lattice import chain_sites, clip, layer_parities
from ..models import Circuit, Hamiltonian, bond_term
from ..mpo.chain import Chain, extend, product_chain, weighted_tensor
from ..mpo.site_basis import conjugation_map, symmetric_basis
from ..mpo.truncation import ROUNDING_WEIGHT
from ..mpo.two_site import apply_two_site
from .settings import Settings

_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# Five second-order steps of these lengths make one of fourth order.
_STAGES = {2: [1.0], 4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]}


def start(settings: Settings, final_time: float) -> Chain:
    """The operator at t = 0, in the basis that uses most symmetry."""
    model, operator = settings.model, settings.operator
    if isinstance(model, Hamiltonian):
        # A symmetry of the field and of the term is one of every gate, also at the ends.
        identity = np.eye(model.local_dim)
        terms = [model.term, np.kron(model.field, identity)]
        gates = [_cayley_transform(term) for term in terms]
    else:
        gates = [_gate(settings, 1, (False, False))]
    matrices = [matrix for _, matrix in operator.placed_matrices]
    basis = symmetric_basis(operator.local_dim, gates, matrices)
    chain = product_chain(operator.placed_matrices, basis)
    if any(np.iscomplexobj(conjugation_map(gate, basis)) for gate in gates):
        chain.tensors = [tensor.astype(complex) for tensor in chain.tensors]
    return chain


def step(chain: Chain, settings: Settings, duration: float) -> None:
    """One period of a circuit, or one Trotter step of this duration, of either sign."""

    @cache
    def gate_map(time: float, ends: tuple[bool, bool]) -> np.ndarray:
        matrix = conjugation_map(_gate(settings, time, ends), chain.basis)
        if np.iscomplexobj(chain.tensors[0]):
            return matrix
        # `start` left the tensors real only if a symmetry makes every such matrix real.
        if np.abs(matrix.imag).max() > 1e-9:
            raise ValueError(f"dt={settings.dt} is too long for {settings.model}; use a smaller dt")
        return np.ascontiguousarray(matrix.real)

    for parity, time in _layers(settings, duration):
        _apply_layer(chain, settings, parity, time, gate_map)


def _layers(settings: Settings, duration: float) -> list[tuple[int, float]]:
    """The parity and the duration of each layer, in the order in which they conjugate."""
    if settings.order in (None, 1):
        return [(parity, duration) for parity in layer_parities(duration)]
    stages = _STAGES[settings.order or 0]
    layers = [(0, stages[0] / 2)]
    for stage, following in zip(stages, [*stages[1:], 0], strict=True):
        layers += [(1, stage), (0, (stage + following) / 2)]
    return [(parity, share * duration) for parity, share in layers]


def _apply_layer(
    chain: Chain,
    settings: Settings,
    parity: int,
    time: float,
    gate_map: Callable[[float, tuple[bool, bool]], np.ndarray],
) -> None:
    _grow(chain, settings, parity)
    whole = None if settings.length is None else chain_sites(settings.length)
    for index in range((parity - chain.first_site) % 2, len(chain.tensors) - 1, 2):
        x = chain.first_site + index
        ends = (False, False) if whole is None else (x == whole[0], x + 1 == whole[-1])
        apply_two_site(chain, index, gate_map(time, ends), settings.limits)


def _grow(chain: Chain, settings: Settings, parity: int) -> None:
    """Add a site where a gate leaves the window, unless the operator is the identity there."""
    tolerance = max(settings.cutoff, ROUNDING_WEIGHT)
    sites = chain.sites
    left = sites[0] % 2 != parity and _non_identity_weight(chain, 0) > tolerance
    right = sites[-1] % 2 == parity and _non_identity_weight(chain, len(sites) - 1) > tolerance
    extend(chain, clip(range(sites.start - left, sites.stop + right), settings.length))


def _non_identity_weight(chain: Chain, index: int) -> float:
    identity, tensor = chain.basis.identity, weighted_tensor(chain, index)
    return float(np.linalg.norm(tensor - np.outer(identity, identity) @ tensor) ** 2)


def _gate(settings: Settings, time: float, ends: tuple[bool, bool]) -> np.ndarray:
    model = settings.model
    if isinstance(model, Circuit):
        return model.gate if time > 0 else model.gate.conj().T
    assert model is not None
    energies, states = scipy.linalg.eigh(bond_term(model, *ends))
    return (states * np.exp(-1j * time * energies)) @ states.conj().T


def _cayley_transform(term: np.ndarray) -> np.ndarray:
    """A unitary with exactly the symmetries of `term`, whatever its scale.

    Its phases span less than π. A wider span could hide an asymmetry: -iZ, for one, conjugates
    just as its inverse does.
    """
    identity = np.eye(len(term))
    traceless = term - np.trace(term) / len(term) * identity
    scaled = 0.5j * traceless / (np.linalg.norm(traceless, 2) or 1)
    return np.linalg.solve(identity + scaled, identity - scaled)
