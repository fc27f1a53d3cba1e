"""Rule 54 in the qubit basis: the tuned form of U† O U.

Each gate permutes the entries of three neighbouring tensors. The window grows with the light
cone, a diagonal operator keeps two entries for each site instead of four, and an operator with
mirror symmetry keeps one half.
"""

import math

from ..lattice import chain_sites, clip, layer_parities, light_cone, spread
from ..memory import require_memory
from ..mpo.chain import WORK_COPIES, Chain, extend, keep_right_half, product_chain
from ..mpo.controlled import apply_at_end, apply_controlled
from ..mpo.site_basis import unit_basis
from ..tensors.qubit import gate_permutation
from .settings import Settings

_PREDICTABLE_CUTOFF = 1e-10


def start(settings: Settings, final_time: float) -> Chain:
    """The operator at t = 0."""
    operator = settings.operator
    require_fits(settings, int(final_time))
    chain = product_chain(operator.placed_matrices, unit_basis(2, operator.is_diagonal))
    if _stays_symmetric(settings):
        chain = keep_right_half(chain)
    return chain


def step(chain: Chain, settings: Settings, duration: float) -> None:
    """Conjugate by both layers, forwards or backwards by the sign of `duration`."""
    diagonal = len(chain.basis.matrices) == 2
    sources = gate_permutation(diagonal)
    for parity, is_first in zip(layer_parities(duration), (True, False), strict=True):
        extend(chain, spread(chain.sites, parity, diagonal, settings.length))
        last = len(chain.tensors) - 1
        # From right to left, no gate reads the Schmidt values that the first layer defers.
        for index in reversed(range((parity - chain.first_site) % 2, last + 1, 2)):
            if index == last or (index == 0 and not chain.mirrored):
                apply_at_end(chain, index, sources, settings.limits)
            else:
                apply_controlled(chain, index, sources, settings.limits, defer=is_first)


def require_fits(settings: Settings, t: int) -> None:
    """Refuse a run by the bond dimension that it is expected to reach."""
    operator = settings.operator
    size = 2 if operator.is_diagonal else 4
    n_sites = len(clip(light_cone(operator.sites, t, operator.is_diagonal), settings.length))
    bond = _expected_bond(settings, min(abs(t), n_sites // 4))
    is_complex = any(
        factor.matrix.real.any() and factor.matrix.imag.any() for factor in operator.factors
    )
    # Two chains are alive during a step, and their bonds shrink towards the ends.
    entries = bond**2 * (WORK_COPIES * size**2 + size * n_sites // 3)
    require_memory(
        (16 if is_complex else 8) * entries + 1000 * n_sites,
        f"contracting {operator.name} to t={t}, with a bond dimension of about {bond},",
        "truncate with max_bond, use method='explicit' for the entropies of a single-site "
        "operator, or exact_bond_dimensions for ranks",
    )


def _expected_bond(settings: Settings, t: int) -> int:
    """A low estimate from the observed ranks of Z and S-. Each update checks for itself too."""
    if settings.cutoff > _PREDICTABLE_CUTOFF or settings.operator.traceless_share < 1e-6:
        return 1
    density = 0.5 if settings.operator.is_diagonal else 4.5
    # Of the t² Schmidt values, a number of order t ln(1/cutoff) is observed above the cutoff.
    resolved = -math.log(max(settings.cutoff, 1e-300))
    return int(min(density * t * min(t, resolved), settings.max_bond or math.inf))


def _stays_symmetric(settings: Settings) -> bool:
    sites = settings.operator.sites
    chain = sites if settings.length is None else chain_sites(settings.length)
    is_centred = sites[0] + sites[-1] == chain[0] + chain[-1]
    # On three sites, a gate at the end would also change the centre.
    return settings.operator.is_mirror_symmetric and is_centred and settings.length != 3
