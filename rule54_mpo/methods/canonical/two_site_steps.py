"""Steps of the two-site models: layers of gates on the even and on the odd bonds."""

from collections.abc import Hashable
from functools import cache
from typing import cast

import numpy as np

from ..._tools.lattice import clip
from ...models.two_site import TwoSiteModel
from ...mpo.canonical import CanonicalForm
from ..settings import Settings
from .passes import canonical_form, extend, weighted_tensor
from .symmetries import conjugation_map, symmetric_alphabet
from .truncation import ROUNDING_WEIGHT, Limits
from .two_site_gate import apply_two_site


def start(settings: Settings, final_time: float) -> CanonicalForm:
    """The operator at t = 0, in the alphabet that uses most symmetry."""
    operator, gates = settings.operator, cast(TwoSiteModel, settings.dynamics).symmetry_witnesses()
    alphabet = symmetric_alphabet(gates, operator.mpo.arrays)
    form = canonical_form(operator.sites[0], operator.mpo, alphabet)
    if any(np.iscomplexobj(conjugation_map(gate, alphabet)) for gate in gates):
        form.tensors = [tensor.astype(complex) for tensor in form.tensors]
    return form


def step(form: CanonicalForm, settings: Settings, duration: float, limits: Limits) -> None:
    """One period of a circuit, or one Trotter step of this duration, of either sign."""
    model = cast(TwoSiteModel, settings.dynamics)

    @cache
    def gate_map(label: Hashable, time: float) -> np.ndarray:
        matrix = conjugation_map(model.bond_gate(label, time), form.alphabet)
        if np.iscomplexobj(form.tensors[0]):
            return matrix
        # `start` left the tensors real only if a symmetry makes every such matrix real.
        if np.abs(matrix.imag).max() > 1e-9:
            raise ValueError(f"dt={settings.dt} is too long for {model}; use a smaller dt")
        return np.ascontiguousarray(matrix.real)

    for parity, time in model.layers(duration, settings.order):
        _grow(form, parity, max(limits.cutoff, ROUNDING_WEIGHT), settings.length)
        for index in range((parity - form.first_site) % 2, len(form.tensors) - 1, 2):
            label = model.bond_label(form.first_site + index, settings.length)
            apply_two_site(form, index, gate_map(label, time), limits)


def _grow(form: CanonicalForm, parity: int, tolerance: float, length: int | None) -> None:
    """Add a site where a gate leaves the window, unless the operator is the identity there."""
    sites = form.sites
    left = sites[0] % 2 != parity and _non_identity_weight(form, 0) > tolerance
    right = sites[-1] % 2 == parity and _non_identity_weight(form, len(sites) - 1) > tolerance
    extend(form, clip(range(sites.start - left, sites.stop + right), length))


def _non_identity_weight(form: CanonicalForm, index: int) -> float:
    identity, tensor = form.alphabet.identity, weighted_tensor(form, index)
    return float(np.linalg.norm(tensor - np.outer(identity, identity) @ tensor) ** 2)
