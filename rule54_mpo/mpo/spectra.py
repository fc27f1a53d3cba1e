"""Schmidt spectra, their entropies, and how far those can be trusted."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._tools.checks import as_integer, as_real
from .._tools.precision import GRAM_RESOLUTION, SVD_RESOLUTION
from .._tools.trees import PLAIN, Codec, record
from ..linalg.determinants import Determinants

_ACCURATE_ENTROPY = 1e-4  # an entropy from determinants is used if its error is below this
_USABLE_ENTROPY = 1e-2  # and with a warning up to this, if the weights themselves cannot be had
_FOUR_DIGITS = 1e6  # an entropy this far above the floor of its spectrum has four digits


class Spectrum(NamedTuple):
    """What is known of the Schmidt weights at one cut: themselves, or else their determinants."""

    weights: np.ndarray  # positive and descending, with sum 1; or empty
    determinants: Determinants | None = None
    floor: float = 0.0  # weights of this order and below are lost in rounding
    is_full: bool = True  # False if the operator's `full_spectra` may give more
    charges: np.ndarray | None = None  # Sz(ket) - Sz(bra) on the left, if that is conserved

    def weights_of(self, charge: object) -> np.ndarray:
        """A copy of the weights that have this charge, or of all if that is None."""
        if charge is None:
            return self.weights.copy()
        if self.charges is None:
            raise ValueError(
                f"charge={charge!r} needs a conserved Sz, which this result lacks; use a model "
                "that conserves it, an operator such as Sz or S+ that changes it by a definite "
                "amount, and method='contract'. Tracks in files before format 5 kept no charges"
            )
        return self.weights[self.charges == as_integer("charge", charge)]

    def entropy(self, renyi: float = 1) -> "Entropy":
        if self.determinants:
            return Entropy(*self.determinants.entropy(renyi))
        return Entropy(entropy(self.weights, renyi), 0.0)

    def suffices_for(self, renyi: float) -> bool:
        """Whether the full spectrum would add nothing that this Rényi index needs."""
        if self.determinants:
            return self.entropy(renyi).error <= _ACCURATE_ENTROPY
        return renyi >= 1 or self.is_full

    def drowns(self, entropy: float) -> bool:
        """Whether an entropy is so small that the weights below the floor could matter to it."""
        return 0 < _FOUR_DIGITS * self.floor >= entropy

    def lacks_small_weights(self, renyi: float, discarded: float, has_faint_terms: bool) -> bool:
        """Whether an entropy with an index below 1 may be too low, after this much was discarded.

        A faint term of the operator can have weights that lie below the floor, beyond a gap.
        """
        is_truncated = discarded > GRAM_RESOLUTION / 10
        if self.determinants:
            return is_truncated
        weights = self.weights
        if self.floor:
            return is_truncated or has_faint_terms or weights[-1] < 10 * self.floor
        if renyi == 0 and weights[-1] < 1e4 * SVD_RESOLUTION:  # they may go on below rounding
            return True
        # Had the missing weights all been as large as the smallest one kept, they would add this.
        missing = discarded * weights[-1] ** (renyi - 1)
        return (
            len(weights) > 1
            and math.isfinite(missing)
            and missing > _USABLE_ENTROPY * (1 - renyi) * np.sum(weights**renyi)
        )


class Entropy(NamedTuple):
    value: float
    error: float  # a bound on that of the quadrature

    @property
    def is_blurred(self) -> bool:
        return self.error > min(_ACCURATE_ENTROPY, _USABLE_ENTROPY * self.value)


_DETERMINANTS = Codec(
    lambda known: known.packed() if known else np.zeros(0),
    lambda packed: Determinants.unpacked(packed) if len(packed) else None,
)
_CHARGES = Codec(
    lambda charges: np.zeros(0, np.int64) if charges is None else charges,
    lambda saved: saved if len(saved) else None,
)
SPECTRUM = record(
    Spectrum,
    weights=PLAIN,
    determinants=_DETERMINANTS,
    floor=PLAIN,
    is_full=PLAIN,
    charges=_CHARGES,
)


def sufficient_spectra(
    spectra: Sequence[Spectrum], renyi: float, in_full: Callable[[list[int]], Sequence[Spectrum]]
) -> list[Spectrum]:
    """These spectra, with `in_full(places)` in the places of those that do not suffice."""
    short = [place for place, spectrum in enumerate(spectra) if not spectrum.suffices_for(renyi)]
    try:
        better = dict(zip(short, in_full(short) if short else (), strict=True))
    except MemoryError as error:
        if all(0 < spectra[place].entropy(renyi).error < _USABLE_ENTROPY for place in short):
            return list(spectra)  # their entropies say that they are blurred
        raise MemoryError(
            f"renyi={renyi:g} needs the Schmidt weights themselves, and "
            f"{str(error).partition(';')[0]}; use a smaller t, or an index from 1/2 to 2, or inf"
        ) from None
    return [better.get(place, spectrum) for place, spectrum in enumerate(spectra)]


def as_renyi_index(renyi: object) -> float:
    """Check a Rényi index, which runs from 0 to `math.inf`."""
    if isinstance(renyi, float | np.floating) and renyi == math.inf:
        return math.inf
    return as_real("renyi", renyi, minimum=0)


def entropy(weights: np.ndarray, renyi: float = 1) -> float:
    """The Rényi entropy of positive weights that sum to 1, in natural logarithms.

    >>> [round(entropy(np.array([0.5, 0.25, 0.25]), n), 4) for n in (0, 1, 2, math.inf)]
    [1.0986, 1.0397, 0.9808, 0.6931]
    """
    logs = np.log(weights)
    # A weight close to 1 has lost the digits that the others still have.
    if weights[largest := logs.argmax()] > 0.5:
        logs[largest] = math.log1p(-np.delete(weights, largest).sum())
    if renyi == 1:
        value = -weights @ logs
    elif renyi > 1e17:  # a float cannot tell renyi - 1 from renyi
        value = -logs.max()
    elif abs(renyi - 1) < 0.1:  # ln Σ w^n and 1 - n both vanish here
        value = math.log1p(weights @ np.expm1((renyi - 1) * logs)) / (1 - renyi)
    else:
        others = np.exp(renyi * (np.delete(logs, largest) - logs[largest])).sum()
        value = (renyi * logs[largest] + math.log1p(others)) / (1 - renyi)
    return max(0.0, float(value))
