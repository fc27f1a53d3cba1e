"""A Hamiltonian as matrices: its terms of each width, and their shares in the gates of a step.

Every term is summed over all places where it fits whole. The gates are as wide as the widest term.
A narrower term lies within several of them, and is shared equally among these::

    sites        0   1   2   3   4
    gate 0       [-------]             All of the bond (0, 1), and half of the bond (1, 2).
    gate 1           [-------]         Half of the bonds (1, 2) and (2, 3).
    gate 2               [-------]     Half of the bond (2, 3), and all of the bond (3, 4).

So the generators of all gates add up to H exactly, with its ends and its constant part.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.linalg

from .._tools.precision import ROUNDING_AMPLITUDE
from ..mpo.operator_basis import matrix_units
from .copies import Unchanging


class Place(NamedTuple):
    """All that the generator of a gate depends on."""

    number: int  # from the left, if the terms differ along the chain
    before: int  # how many gates overlap with this one on its left
    after: int  # and how many on its right


# For each set of terms, the eigensystems of its generators.
_eigensystems: WeakKeyDictionary["LocalTerms", dict] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class LocalTerms(Unchanging):
    # For each width, one matrix for all places or a stack with one for each. The field has width 1.
    by_width: dict[int, np.ndarray]

    @property
    def local_dim(self) -> int:
        return self.by_width[1].shape[-1]

    @property
    def width(self) -> int:
        return max(self.by_width)

    @property
    def length(self) -> int | None:
        """That of the chain, if a stack fixes it."""
        stacks = ((width, term) for width, term in self.by_width.items() if term.ndim == 3)
        return next((len(stack) + width - 1 for width, stack in stacks), None)

    def __add__(self, other: "LocalTerms") -> "LocalTerms":
        """Both must have the same local dimension, and no two different lengths."""
        total = dict(self.by_width)
        for width, term in other.by_width.items():
            total[width] = total.get(width, 0) + term
        return LocalTerms(total)

    def __mul__(self, factor: float) -> "LocalTerms":
        return LocalTerms({width: factor * term for width, term in self.by_width.items()})

    def place(self, number: int, length: int | None) -> Place:
        """That of the gate which starts `number` sites from the left end of the chain."""
        overlapping = self.width - 1
        if length is None:
            return Place(number, overlapping, overlapping)
        after = length - self.width - number
        return Place(
            number if self.length else 0, min(number, overlapping), min(after, overlapping)
        )

    def generator(self, place: Place, narrowest: int = 1) -> np.ndarray:
        """The share of H that belongs to one gate, without the terms below this width."""
        d, shares = self.local_dim, []
        for width in sorted((w for w in self.by_width if w >= narrowest), reverse=True):
            terms = self.by_width[width]
            for left in range(self.width - width + 1):
                right = self.width - width - left
                term = terms[place.number + left] if terms.ndim == 3 else terms
                n_gates = 1 + min(left, place.after) + min(right, place.before)
                shares.append(np.kron(np.kron(np.eye(d**left), term), np.eye(d**right)) / n_gates)
        return sum(shares[1:], shares[0])

    def exponentials(self) -> Callable[[Place, complex], np.ndarray]:
        """(place, time) -> exp(-i time h), where h is the generator at that place.

        Each h is diagonalised once for all steps. An imaginary time leaves out the constant in h.
        """
        known = _eigensystems.setdefault(self, {})

        @cache
        def exponential(place: Place, time: complex) -> np.ndarray:
            if place not in known:
                # A large constant would cost the other energies their digits.
                generator = self.generator(place)
                mean = np.trace(generator).real / len(generator)
                known[place] = mean, *scipy.linalg.eigh(generator - mean * np.eye(len(generator)))
            mean, energies, states = known[place]
            phases = np.exp(-1j * time.real * mean) * np.exp(-1j * time * energies)
            return (states * phases) @ states.conj().T

        return exponential

    def as_one_term(self) -> np.ndarray:
        """All but the field as a term of the largest width, or as a stack of them."""
        if self.by_width.keys() == {1, self.width}:
            return self.by_width[self.width]
        terms = [self.generator(self.place(n, self.length), narrowest=2) for n in self._numbers()]
        return np.array(terms) if self.length else terms[0]

    @cached_property
    def fastest_frequency(self) -> float:
        """The largest difference between two energies of a gate's generator."""
        return float(np.ptp(np.linalg.eigvalsh(self._inner_generators()), axis=1).max())

    def largest_entry(self) -> float:
        return float(max(np.abs(term).max() for term in self.by_width.values()))

    @cached_property
    def weakest_coupling(self) -> float:
        """The smallest coefficient of a gate's generator in products of Pauli-like matrices."""
        d, width, generators = self.local_dim, self.width, self._inner_generators()
        duals, count = _gell_mann_matrices(d).reshape(d * d, -1).conj() / d, len(generators)
        # From all kets and then all bras to the legs (ket 0, bra 0, ket 1, ...).
        legs = [0, *(leg for site in range(1, width + 1) for leg in (site, site + width))]
        by_site = generators.reshape(count, *[d] * (2 * width)).transpose(legs)
        coefficients = duals @ by_site.reshape(count, d * d, -1)
        for _ in range(width - 1):  # each round expands the last site, and moves it to the front
            coefficients = (coefficients.reshape(count, -1, d * d) @ duals.T).swapaxes(1, 2)
        sizes = np.abs(coefficients).reshape(count, -1)
        moving = sizes[:, 1:]  # the first is the identity's
        return float(moving[moving > 10 * ROUNDING_AMPLITUDE * sizes.max()].min(initial=math.inf))

    @cached_property
    def symmetries(self) -> list[np.ndarray]:
        """Unitaries whose common symmetries are those of every term, and so of every gate."""
        d = self.local_dim
        stacks = [
            term.reshape(-1, d**width, d**width)
            for width, term in self.by_width.items()
            if width > 1
        ]
        stacks.append(np.kron(self.by_width[1].reshape(-1, d, d), np.eye(d)))
        return [_cayley_transform(term) for stack in stacks for term in stack]

    def _numbers(self) -> range:
        """Those of the gates whose terms can differ."""
        return range(self.length - self.width + 1 if self.length else 1)

    def _inner_generators(self) -> np.ndarray:
        """Every distinct generator, as if none lay near an end."""
        return np.array([self.generator(self.place(n, None)) for n in self._numbers()])


def _cayley_transform(term: np.ndarray) -> np.ndarray:
    """A unitary with exactly the symmetries of `term`, whatever its scale.

    Its phases span less than π. A wider span could hide an asymmetry: -iZ, for one, conjugates
    just as its inverse does.
    """
    identity = np.eye(len(term))
    traceless = term - np.trace(term) / len(term) * identity
    scaled = 0.5j * traceless / (np.linalg.norm(traceless, 2) or 1)
    return np.linalg.solve(identity + scaled, identity - scaled)


def _gell_mann_matrices(d: int) -> np.ndarray:
    """The identity, and then Gell-Mann's matrices, which for d = 2 are Pauli's."""
    diagonal = [np.diag(row) for row in math.sqrt(d) * scipy.linalg.helmert(d, full=True)]
    units = matrix_units(d).matrices.reshape(d, d, d, d)[np.triu_indices(d, 1)] / math.sqrt(2)
    return np.concatenate([diagonal, units + units.mT, 1j * (units - units.mT)])
