"""Steps of the two-site models: layers of gates on the even and on the odd bonds."""

from collections.abc import Hashable
from functools import cache
from typing import cast

import numpy as np

from ..._tools.lattice import clip
from ..._tools.precision import ROUNDING_WEIGHT
from ...models.two_site import TwoSiteModel
from ...mpo.canonical import CanonicalForm
from ..settings import Settings
from .conjugation import PairMap, conjugation, imaginary_share, is_real_map
from .passes import canonical_form, extend, weighted_tensor
from .symmetries import symmetric_alphabet
from .truncation import Limits
from .two_site_gate import apply_two_site

_SHORT_STEP = 10  # a cutoff that suits dt also suits a step that is this many times shorter


def start(settings: Settings, final_time: float) -> CanonicalForm:
    """The operator at t = 0, in the alphabet that uses most symmetry."""
    operator, gates = settings.operator, cast(TwoSiteModel, settings.dynamics).symmetry_witnesses()
    alphabet = symmetric_alphabet(gates, operator.mpo.arrays)
    form = canonical_form(operator.sites[0], operator.mpo, alphabet)
    if not all(is_real_map(gate, alphabet) for gate in gates):
        form.tensors = [tensor.astype(complex) for tensor in form.tensors]
    return form


def step(form: CanonicalForm, settings: Settings, duration: float, limits: Limits) -> None:
    """One period of a circuit, or one Trotter step of this duration, of either sign."""
    model = cast(TwoSiteModel, settings.dynamics)

    @cache
    def gate_map(label: Hashable, time: float) -> PairMap:
        gate, is_real = model.bond_gate(label, time), np.isrealobj(form.tensors[0])
        # `start` left the tensors real only if a symmetry makes every such map real.
        if is_real and imaginary_share(gate, form.alphabet) > 1e-9:
            raise ValueError(f"dt={settings.dt} is too long for {model}; use a smaller dt")
        return conjugation(gate, form.alphabet, is_real)

    if settings.dt:
        # A step adds weights of the order of its squared length, so a very short one keeps more.
        shortness = min(1, _SHORT_STEP * duration / settings.dt, key=abs)
        limits = limits._replace(cutoff=limits.cutoff * shortness**2)
    for parity, time in model.layers(duration, settings.order):
        _grow(form, parity, max(limits.cutoff, ROUNDING_WEIGHT), settings.length)
        for index in range((parity - form.first_site) % 2, len(form.tensors) - 1, 2):
            label = model.bond_label(form.first_site + index, settings.length)
            apply_two_site(form, index, gate_map(label, time), limits, model.is_continuous)


def _grow(form: CanonicalForm, parity: int, tolerance: float, length: int | None) -> None:
    """Add a site where a gate leaves the window, unless the operator is the identity there."""
    sites = form.sites
    left = sites[0] % 2 != parity and _non_identity_weight(form, 0) > tolerance
    right = sites[-1] % 2 == parity and _non_identity_weight(form, len(sites) - 1) > tolerance
    extend(form, clip(range(sites.start - left, sites.stop + right), length))


def _non_identity_weight(form: CanonicalForm, index: int) -> float:
    identity, tensor = form.alphabet.identity, weighted_tensor(form, index)
    return float(np.linalg.norm(tensor - np.outer(identity, identity) @ tensor) ** 2)
