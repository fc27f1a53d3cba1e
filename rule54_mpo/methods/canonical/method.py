"""One loop over the layers of a step, which hands each to the kernel for its kind."""

from collections.abc import Sequence

import numpy as np

from ..._tools.lattice import chain_sites
from ...models.layers import Channel, ControlledGates, Damping, Gates, Layer, MPOLayer
from ...mpo.canonical import CanonicalMPS
from ...mpo.operator_basis import OperatorBasis, matrix_units
from ..base import Method, on_its_chain, window_after
from ..settings import Settings
from .channel_layers import apply_channel
from .charged_bonds import resolve_charges
from .controlled_layers import apply_controlled_layer
from .gate_layers import apply_gate_layer
from .mpo_layers import apply_mpo_layer
from .passes import (
    canonical_form,
    canonicalise,
    compress,
    finish_step,
)
from .symmetries import conserved_modulus, gates_are_real, real_basis, total_charge
from .truncation import Limits

# Paired states are kept or dropped together, which would cost a smaller bond too much accuracy.
_SMALLEST_PAIRED_BOND = 64


def _first_layers(settings: Settings) -> list[Layer]:
    return settings.layers(0, settings.dt or 1)


def _start(settings: Settings, times: Sequence[float], cut: int | None) -> CanonicalMPS:
    """The operator at t = 0, in the basis that makes most of the symmetries of the layers."""
    operator, layers = settings.operator, _first_layers(settings)
    first_site, mpo = settings.initial_mpo(times[-1])
    basis = _best_basis(settings, layers, mpo.arrays)
    mps = canonical_form(first_site, mpo, basis)
    # The kernel of `Gates` keeps real tensors real, which needs a symmetry that allows it.
    if settings.schedule.acts_on_kets_only or not gates_are_real(layers, mps.basis):
        mps.make_complex()
    if basis.modulus != 1:
        charge = total_charge(mpo.arrays, basis.modulus) or 0
        resolve_charges(mps, basis, charge, _pairs_charges(settings, basis))
    if _stays_mirror_symmetric(settings, layers):
        mps = mps.right_half()
    mps.discarded_weight += operator.discarded_weight
    mps.undecayed_error = operator.undecayed_error
    compress(mps, Limits(settings.max_bond, settings.cutoff))
    return on_its_chain(mps, settings)


def _best_basis(settings: Settings, layers: list[Layer], arrays: list[np.ndarray]) -> OperatorBasis:
    operator, schedule = settings.operator, settings.schedule
    if any(layer.symmetries is None for layer in layers):
        return matrix_units(operator.local_dim, operator.is_diagonal and schedule.keeps_diagonal)
    modulus = conserved_modulus(layers, arrays)
    real = None if schedule.acts_on_kets_only else real_basis(layers, arrays, modulus)
    return real or matrix_units(operator.local_dim, modulus=modulus)


def _advance(stored: CanonicalMPS, settings: Settings, t: float, next_t: float) -> CanonicalMPS:
    limits = Limits(settings.max_bond, settings.step_cutoff(next_t - t))
    mps, kets_only = stored.copy(), settings.schedule.acts_on_kets_only
    for layer in (layers := settings.layers(t, next_t)):
        mps.extend(window_after(layer, mps, settings, limits.cutoff))
        match layer:
            case Gates():
                apply_gate_layer(mps, layer, limits, settings)
            case ControlledGates():
                apply_controlled_layer(mps, layer, limits, kets_only)
            case MPOLayer():
                apply_mpo_layer(mps, layer, limits, kets_only)
            case Channel() | Damping():
                apply_channel(mps, layer, limits)
    if any(isinstance(layer, Gates) and not layer.is_unitary for layer in layers):
        mps.exponent += canonicalise(mps, Limits())
    else:
        finish_step(mps, stored.discarded_weight)
    return on_its_chain(mps, settings)


def _pairs_charges(settings: Settings, basis: OperatorBasis) -> bool:
    has_room = (settings.max_bond or _SMALLEST_PAIRED_BOND) >= _SMALLEST_PAIRED_BOND
    return basis.modulus == 0 and settings.stays_hermitian and has_room


def _stays_mirror_symmetric(settings: Settings, layers: list[Layer]) -> bool:
    sites = settings.operator.sites
    chain = sites if settings.length is None else chain_sites(settings.length)
    return (
        any(isinstance(layer, ControlledGates) for layer in layers)  # whose kernel uses it
        and settings.schedule.is_mirror_symmetric
        and sites[0] + sites[-1] == chain[0] + chain[-1]
        and settings.length != 3  # there, a gate at the end would also change the centre
        and settings.operator.is_mirror_symmetric
    )


def _n_bytes(mps: CanonicalMPS) -> int:
    return sum(tensor.nbytes for tensor in mps.tensors)


METHOD = Method("contract", "contracted", lambda settings: None, _start, _advance, n_bytes=_n_bytes)
