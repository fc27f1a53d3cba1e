"""The entropies of spectra, with a warning where a spectrum does not determine one."""

from collections.abc import Sequence

import numpy as np

from ..methods.settings import Settings
from ..mpo.spectra import Spectrum
from .reliability import Caveats, tolerable_loss


def entropies_of(
    spectra: Sequence[Spectrum],
    renyi: float,
    discarded_weight: float,
    settings: Settings,
    caveats: Caveats,
) -> np.ndarray:
    operator = settings.operator
    is_spoilt = discarded_weight > tolerable_loss(settings)  # which has a warning of its own
    entropies = [spectrum.entropy(renyi) for spectrum in spectra]
    for spectrum, entropy in zip(spectra, entropies, strict=True):
        # Only a spectrum with a floor asks for faint terms, and its operator is a small matrix.
        if (
            renyi < 1
            and not is_spoilt
            and spectrum.lacks_small_weights(
                renyi, discarded_weight, bool(spectrum.floor) and operator.has_faint_terms
            )
        ):
            caveats.say(
                "small weights",
                f"renyi={renyi:g} depends on the smallest Schmidt weights, which this run has "
                "lost, so the entropy may be too low; use a smaller cutoff, or method='exact' for "
                "index 0",
            )
        if operator.is_near_identity and spectrum.drowns(entropy.value):
            caveats.say(
                "small weights",
                f"{operator.name} is so close to a multiple of the identity that its entropy "
                "depends on Schmidt weights which this run has lost, and may be too low; use a "
                "smaller t, or method='contract'",
            )
        if entropy.is_blurred:
            caveats.say(
                "quadrature",
                f"the entropy {entropy.value:.6g} is known only to within {entropy.error:.0e}; for "
                "more digits, compute it from schmidt_weights, if they fit",
            )
    return np.array([entropy.value for entropy in entropies])
