"""`method="quimb"`: the evolution as the paper states it, O -> U† O U, compressed by quimb.

It uses no symmetry and no property of the gates, so it is the reference for the faster methods.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from .._tools.compiled import quimb_tensor
from .._tools.lattice import shared_sites
from .._tools.precision import ROUNDING_WEIGHT
from .._tools.threads import threads_lent_to_blas
from ..models.layers import Channel, Damping, UnitaryLayer
from ..mpo.arrays import normalised
from ..mpo.canonical import CanonicalMPS
from ..mpo.conjugate import conjugate
from ..mpo.convert import from_quimb, to_quimb
from ..mpo.dense import dense_arrays
from ..mpo.operator_basis import matrix_units
from ..mpo.product import adjoint, multiply
from .base import Method, on_its_chain, window_after
from .settings import Settings


def _start(settings: Settings, times: Sequence[float], cut: int | None) -> CanonicalMPS:
    operator = settings.operator
    first_site, (arrays, exponent) = settings.initial_mpo(times[-1])
    empty = CanonicalMPS(first_site, [], [], [], matrix_units(operator.local_dim), exponent)
    empty.discarded_weight = operator.discarded_weight
    empty.undecayed_error = operator.undecayed_error
    return _compressed(_unit_mpo(arrays), empty, settings, settings.cutoff)


def _advance(mps: CanonicalMPS, settings: Settings, t: float, next_t: float) -> CanonicalMPS:
    cutoff = settings.step_cutoff(next_t - t)
    waiting: list[UnitaryLayer] = []
    layers = settings.layers(t, next_t)
    for layer, following in zip_longest(layers, layers[1:]):
        if isinstance(layer, Channel | Damping):
            mps = _after_noise(mps, layer, settings, cutoff)
        elif settings.dt:
            # The many layers of a Trotter step have too large a product, and too wide a light cone.
            sites = window_after(layer, mps, settings, cutoff)
            mps = _conjugated(mps, [layer], sites, settings, cutoff)
        else:
            waiting.append(layer)
            if isinstance(following, Channel | Damping | None):
                sites = settings.schedule.reach(mps.window, waiting, settings.operator.is_diagonal)
                sites = shared_sites(sites, mps.sites) if settings.length else sites
                mps, waiting = _conjugated(mps, waiting, sites, settings, cutoff), []
    return mps


def _after_noise(
    mps: CanonicalMPS, layer: Channel | Damping, settings: Settings, cutoff: float
) -> CanonicalMPS:
    noisy = mps.copy()
    noisy.extend(window_after(layer, mps, settings, cutoff))
    noisy.set_tensors(_noisy_tensors(noisy, layer))
    arrays, log_norm = normalised(dense_arrays(noisy, noisy.window))
    noisy.record_decay(log_norm, mps.discarded_weight)
    noisy.exponent += log_norm
    return _compressed(_unit_mpo(arrays), noisy, settings, cutoff)


def _noisy_tensors(mps: CanonicalMPS, layer: Channel | Damping) -> list[np.ndarray]:
    if isinstance(layer, Damping):
        return layer.applied(mps.tensors, mps.basis)
    tensors, matrix = list(mps.tensors), layer.in_basis(mps.basis)
    for n in (x - mps.first_site for x in layer.first_sites(mps.window)):
        if layer.width == 1:
            tensors[n] = matrix @ tensors[n]  # ts,asb->atb
            continue
        pair = np.tensordot(tensors[n], tensors[n + 1], 1)
        merged = matrix @ pair.reshape(len(pair), len(matrix), -1)
        q, r = np.linalg.qr(merged.reshape(len(pair) * pair.shape[1], -1))
        tensors[n : n + 2] = q.reshape(*pair.shape[:2], -1), r.reshape(-1, *pair.shape[2:])
    return tensors


def _conjugated(
    mps: CanonicalMPS, layers: list[UnitaryLayer], sites: range, settings: Settings, cutoff: float
) -> CanonicalMPS:
    unitary = layers[0].mpo(sites, mps.basis.local_dim)
    for layer in layers[1:]:
        unitary = multiply(unitary, layer.mpo(sites, mps.basis.local_dim))
    if settings.schedule.acts_on_kets_only:
        mpo = _unit_mpo(multiply(adjoint(unitary), dense_arrays(mps, sites)))
    else:
        mpo = conjugate(_unit_mpo(dense_arrays(mps, sites)), to_quimb(unitary))
    return _compressed(mpo, replace(mps, first_site=sites[0]), settings, cutoff)


def _unit_mpo(arrays: list[np.ndarray]) -> Any:
    """With tr(O†O) = 1. quimb's `compress` silently loses rank once a norm overflows."""
    return to_quimb([array / math.sqrt(array.shape[2]) for array in arrays])


def _compressed(mpo: Any, old: CanonicalMPS, settings: Settings, cutoff: float) -> CanonicalMPS:
    """Truncate `mpo`, and store it with the scale and the earlier losses of `old`."""
    with threads_lent_to_blas(old.basis.local_dim**2 * (mpo.max_bond() or 1) ** 3):
        values, lost = _truncate(mpo, settings.max_bond, cutoff)
    if lost > ROUNDING_WEIGHT * mpo.L:  # each truncation outdates the Schmidt values to its right
        values, _ = _truncate(mpo, None, 0)
    tensors = [
        array.transpose(0, 2, 3, 1).reshape(len(array), -1, array.shape[1])
        for array in from_quimb(mpo)
    ]
    mps = replace(old)
    mps.set_tensors([tensors[0] / np.linalg.norm(tensors[0]), *tensors[1:]])
    mps.values = values
    mps.record_loss(lost)
    return on_its_chain(mps, settings)


def _truncate(mpo: Any, max_bond: int | None, cutoff: float) -> tuple[list[np.ndarray], float]:
    """What `mpo.compress` does, but returning the Schmidt values and the share that was lost."""
    qtn = quimb_tensor()
    options = {
        "max_bond": max_bond,
        "cutoff": max(cutoff, ROUNDING_WEIGHT),
        "cutoff_mode": "rsum2",
    }
    values, lost = [np.ones(1)], 0.0
    mpo.left_canonize()
    for site in range(mpo.L - 1, 0, -1):
        left, right = mpo[site - 1], mpo[site]
        norm, info = right.norm(), {"error": 0.0}
        qtn.tensor_compress_bond(
            left, right, reduced="right", absorb="left", compress_opts={"info": info}, **options
        )
        lost += float(info["error"] / norm) ** 2 * (1 - lost)
        # The left part is an isometry times the Schmidt values.
        outer = [index for index in left.inds if index not in right.inds]
        kept = np.linalg.norm(left.to_dense(left.bonds(right), outer), axis=1)
        values.insert(0, kept / np.linalg.norm(kept))
    return [np.ones(1), *values], lost


METHOD = Method("quimb", "contracted in quimb", lambda settings: None, _start, _advance)
