"""Steps of the three-site models, Rule 54 among them.

The window grows with the light cone, a diagonal operator keeps two letters for each site instead
of four, and an operator with mirror symmetry keeps one half.
"""

from typing import cast

import numpy as np

from ..._tools.lattice import chain_sites, layer_parities, spread
from ...models.three_site import ThreeSiteModel
from ...mpo.alphabet import unit_alphabet
from ...mpo.canonical import CanonicalForm
from ..settings import Settings
from .passes import canonical_form, extend, keep_right_half
from .three_site_gate import apply_at_end, apply_controlled
from .truncation import Limits


def start(settings: Settings, final_time: float) -> CanonicalForm:
    """The operator at t = 0."""
    operator, model = settings.operator, cast(ThreeSiteModel, settings.dynamics)
    alphabet = unit_alphabet(2, operator.is_diagonal and model.is_classical)
    form = canonical_form(operator.sites[0], operator.mpo, alphabet)
    if any(m is not None and np.iscomplexobj(m) for m in (model.unitaries, model.kick)):
        form.tensors = [tensor.astype(complex) for tensor in form.tensors]
    return keep_right_half(form) if _stays_symmetric(settings) else form


def step(form: CanonicalForm, settings: Settings, duration: float, limits: Limits) -> None:
    """Conjugate by the kick and both layers, forwards or backwards by the sign of `duration`."""
    model, diagonal = cast(ThreeSiteModel, settings.dynamics), len(form.alphabet.matrices) == 2
    maps, kick = model.letter_maps(duration, diagonal), model.kick_map(duration)
    if kick is not None and duration > 0:
        form.tensors = [kick @ tensor for tensor in form.tensors]
    for parity, is_first in zip(layer_parities(duration), (True, False), strict=True):
        extend(form, spread(form.sites, parity, diagonal, settings.length))
        last = len(form.tensors) - 1
        # From right to left, no gate reads the Schmidt values that the first layer defers.
        for index in reversed(range((parity - form.first_site) % 2, last + 1, 2)):
            if index == last or (index == 0 and not form.mirrored):
                apply_at_end(form, index, maps, limits)
            else:
                apply_controlled(form, index, maps, limits, defer=is_first)
    if kick is not None and duration < 0:
        form.tensors = [kick @ tensor for tensor in form.tensors]


def _stays_symmetric(settings: Settings) -> bool:
    sites = settings.operator.sites
    chain = sites if settings.length is None else chain_sites(settings.length)
    is_centred = sites[0] + sites[-1] == chain[0] + chain[-1]
    # On three sites, a gate at the end would also change the centre.
    is_symmetric = cast(ThreeSiteModel, settings.dynamics).is_mirror_symmetric
    return (
        is_symmetric
        and is_centred
        and settings.length != 3
        and settings.operator.is_mirror_symmetric
    )
