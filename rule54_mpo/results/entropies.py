"""Entropies of results, with the spectrum completed where an index needs that."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..methods.base import CIRCUIT_CUTOFF
from ..methods.settings import Settings
from ..methods.small_weights import has_faint_terms, is_near_identity
from ..mpo.spectra import Spectrum
from .reliability import Caveats, tolerable_loss

_GOOD_ENOUGH = 1e-4  # a larger bound on a quadrature's error sends for the weights themselves
_RELIABLE_ENTROPY = 1e-2
_RESOLVED = 1e6  # an entropy this far above the smallest weight that is resolved has four digits


def sufficient(
    spectra: Sequence[Spectrum], renyi: float, in_full: Callable[[list[int]], Sequence[Spectrum]]
) -> list[Spectrum]:
    """`in_full(indices)` gives all the weights of those spectra that fall short for this index."""
    short = [
        index
        for index, spectrum in enumerate(spectra)
        if (
            spectrum.entropy(renyi)[1] > _GOOD_ENOUGH
            if spectrum.determinants
            else renyi < 1 and not spectrum.is_full
        )
    ]
    try:
        better = dict(zip(short, in_full(short) if short else (), strict=True))
    except MemoryError as error:
        if all(0 < spectra[index].entropy(renyi)[1] < _RELIABLE_ENTROPY for index in short):
            return list(spectra)  # and `entropies_of` warns
        raise MemoryError(
            f"renyi={renyi:g} needs the Schmidt weights themselves, and "
            f"{str(error).partition(';')[0]};"
            " use a smaller t, or an index from 1/2 to 2, or inf"
        ) from None
    return [better.get(index, spectrum) for index, spectrum in enumerate(spectra)]


def entropies_of(
    spectra: Sequence[Spectrum],
    renyi: float,
    discarded_weight: float,
    settings: Settings,
    caveats: Caveats,
) -> np.ndarray:
    """With a warning if the index needs small weights that are missing."""
    is_spoilt = discarded_weight > tolerable_loss(settings)  # which has been said
    if (
        renyi < 1
        and not is_spoilt
        and any(_lacks_small_weights(s, renyi, discarded_weight, settings) for s in spectra)
    ):
        caveats.say(
            "small weights",
            f"renyi={renyi:g} depends on the smallest Schmidt weights, which this run has lost, so "
            "the entropy may be too low; use a smaller cutoff, or method='exact' for index 0",
        )
    values, errors = np.reshape([spectrum.entropy(renyi) for spectrum in spectra], (-1, 2)).T
    if is_near_identity(settings.operator) and any(
        0 < _RESOLVED * spectrum.floor >= value
        for spectrum, value in zip(spectra, values, strict=True)
    ):
        caveats.say(
            "small weights",
            f"{settings.operator.name} is so close to a multiple of the identity that its entropy "
            "depends on Schmidt weights which this run has lost, and may be too low; use a "
            "smaller t, or method='contract'",
        )
    if (is_blurred := errors > np.minimum(_GOOD_ENOUGH, _RELIABLE_ENTROPY * values)).any():
        caveats.say(
            "quadrature",
            f"the entropy {values[is_blurred][0]:.6g} is known only to within "
            f"{errors[is_blurred][0]:.0e}; for more digits call schmidt_weights first, if they fit",
        )
    return values.copy()


def _lacks_small_weights(spectrum: Spectrum, renyi: float, lost: float, settings: Settings) -> bool:
    if spectrum.determinants:
        return lost > 1e-15
    weights = spectrum.weights
    if spectrum.floor:
        return (
            lost > 1e-15 or weights[-1] < 10 * spectrum.floor or has_faint_terms(settings.operator)
        )
    if renyi == 0 and weights[-1] < 100 * CIRCUIT_CUTOFF:  # they may go on below the rounding error
        return True
    # Had the missing weights all been as large as the smallest one kept, they would add this.
    missing = lost * weights[-1] ** (renyi - 1)
    return (
        len(weights) > 1
        and math.isfinite(missing)
        and missing > _RELIABLE_ENTROPY * (1 - renyi) * np.sum(weights**renyi)
    )
