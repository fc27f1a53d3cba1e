"""The legs of a tensor, with the charge of each state and what O -> O† does to it.

The adjoint turns the charge q into -q. If O is Hermitian, the bond states can be chosen so that the
adjoint of state number i of charge q is state number i of charge -q, and each state of charge 0 is
its own adjoint up to a sign, its *parity*. The states of such a leg are *paired*. A tensor, read as
a matrix between two paired legs, then obeys

    M[partner of a, partner of c] = sign of a * sign of c * conj(M[a, c]).

`charged_bonds.py` pairs the states. After that, only this module and `sectors.py` ask if they are.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ...mpo.canonical import CanonicalMPS
from ...mpo.operator_basis import OperatorBasis

SectorName: TypeAlias = tuple[int, int]  # a charge and a parity, which is 1 unless it is -1
NEUTRAL: SectorName = (0, 1)
REMEMBERED_LEGS = 256  # several for each bond; those of the small bonds recur in every layer


class Combinations(NamedTuple):
    """Orthonormal vectors, of which number i is Σ_n amplitudes[i, n] |states[i, n]>, n = 0, 1."""

    states: np.ndarray
    amplitudes: np.ndarray


@dataclass(frozen=True, eq=False)
class Leg:
    charges: np.ndarray
    partners: np.ndarray  # each state itself, if the leg is not paired
    signs: np.ndarray
    is_paired: bool
    # As the last leg of a tensor it is packed: states of different charges share these places.
    places: np.ndarray
    n_places: int

    def __len__(self) -> int:
        return len(self.charges)

    def copies(self, charge: int) -> int:
        """How many blocks that of this charge stands for. It is 0 if the block is left out."""
        return 1 + (charge > 0) - (charge < 0) if self.is_paired else 1

    def at_partners(self, places: np.ndarray) -> np.ndarray:
        """From a place for each state, that of its partner, or -1 if the leg is not paired."""
        return places[self.partners] if self.is_paired else np.full(len(self), -1)

    @cached_property
    def states(self) -> dict[int, np.ndarray]:
        """Those of each charge. A paired leg leaves out the negative charges, which follow."""
        order = np.argsort(self.charges, kind="stable")
        ascending = self.charges[order]
        edges = [0, *(np.flatnonzero(ascending[1:] != ascending[:-1]) + 1).tolist(), len(self)]
        found = {int(ascending[a]): order[a:b] for a, b in pairwise(edges)}
        return {q: states for q, states in found.items() if q >= 0 or not self.is_paired}

    @cached_property
    def places_by_charge(self) -> dict[int, np.ndarray]:
        return {q: self.places[states] for q, states in self.states.items()}

    def neutral_sectors(self, dtype: np.dtype) -> dict[SectorName, Combinations]:
        """Bases of the states of charge 0, in which a matrix between paired legs is real.

        A real matrix falls apart into the even and the odd combinations of partners. A complex one
        couples them by imaginary entries, so i times the odd ones join the even ones instead.
        """
        return self._complex_sector if dtype.kind == "c" else self._real_sectors

    @cached_property
    def _real_sectors(self) -> dict[SectorName, Combinations]:
        states = self.states.get(0, np.zeros(0, np.int64))
        own, others = np.arange(len(states)), states.searchsorted(self.partners[states])
        signs, is_pair, sectors = self.signs[states], own < others, {}
        pairs = np.column_stack([own, others])
        for parity in (1, -1):
            amplitudes = np.empty((len(states), 2))
            amplitudes[:, 0] = np.where(is_pair, 0.5**0.5, 1)
            amplitudes[:, 1] = 0.5**0.5 * parity * signs * is_pair
            if (chosen := is_pair | ((own == others) & (signs == parity))).any():
                sectors[0, parity] = Combinations(pairs[chosen], amplitudes[chosen])
        return sectors

    @cached_property
    def _complex_sector(self) -> dict[SectorName, Combinations]:
        parts = [
            Combinations(states, amplitudes * (1 + 0j if parity > 0 else 1j))
            for (_, parity), (states, amplitudes) in self._real_sectors.items()
        ]
        if not parts:
            return {}
        return {NEUTRAL: Combinations(*map(np.concatenate, zip(*parts, strict=True)))}


def bond_leg(mps: CanonicalMPS, bond: int) -> Leg:
    """The bond to the left of tensor number `bond`."""
    bond = 1 if mps.is_centre(bond) else bond  # the centre has the same bond on both sides
    parities = mps.parities[bond].tobytes() if mps.parities else None
    return _bond_leg(mps.charges[bond].tobytes(), parities)


def set_bond(mps: CanonicalMPS, index: int, leg: Leg, values: np.ndarray, rows: np.ndarray) -> None:
    """Make these orthonormal rows the tensor `index`, with this bond on its left."""
    mps.tensors[index] = rows.reshape(len(leg), len(mps.basis.matrices), -1)
    mps.values[index], mps.charges[index] = values, leg.charges
    if leg.is_paired:
        mps.parities[index] = leg.signs


def leg_of(vectors: dict[SectorName, np.ndarray], like: Leg) -> tuple[Leg, tuple[np.ndarray, ...]]:
    """The bond with a state for each of these rows, and for its partner if `like` is paired.

    The rows are returned too, in the order of its states, and so twice if they have partners.
    """
    opposites = {(-q, 1): rows for (q, _), rows in vectors.items() if q and like.is_paired}
    names, ordered = zip(*sorted((vectors | opposites).items()), strict=True)
    return _leg_with(names, tuple(map(len, ordered)), like.is_paired), ordered


@lru_cache(maxsize=REMEMBERED_LEGS)
def fused(bond: Leg, basis: OperatorBasis, is_right_bond: bool = False) -> Leg:
    """(bond, physical) as one leg, or (physical, bond). Its charge is that of the other bond."""
    numbers = np.arange(len(basis.charges))
    partners, signs = basis.adjoints if bond.is_paired else (numbers, np.ones(len(numbers)))
    charges = -basis.charges if is_right_bond else basis.charges
    physical = Leg(charges, partners, signs, bond.is_paired, numbers, len(numbers))
    first, second = (physical, bond) if is_right_bond else (bond, physical)
    return Leg(
        basis.wrap(np.add.outer(first.charges, second.charges)).ravel(),
        np.add.outer(first.partners * len(second), second.partners).ravel(),
        np.multiply.outer(first.signs, second.signs).ravel(),
        bond.is_paired,
        np.add.outer(first.places * second.n_places, second.places).ravel(),
        first.n_places * second.n_places,
    )


@lru_cache(maxsize=REMEMBERED_LEGS)
def _leg_with(names: tuple[SectorName, ...], sizes: tuple[int, ...], is_paired: bool) -> Leg:
    charges, parities = np.repeat(np.array(names, np.int64).T, sizes, axis=1)
    return _bond_leg(charges.tobytes(), parities.astype(float).tobytes() if is_paired else None)


@lru_cache(maxsize=REMEMBERED_LEGS)
def _bond_leg(charge_bytes: bytes, parity_bytes: bytes | None) -> Leg:
    charges = np.frombuffer(charge_bytes, np.int64).copy()
    numbers = np.arange(len(charges))
    places = numbers - charges.searchsorted(charges)
    packing = places, int(places.max()) + 1
    if parity_bytes is None:
        return Leg(charges, numbers, np.ones(len(charges)), False, *packing)
    partners = places + charges.searchsorted(-charges)
    return Leg(charges, partners, np.frombuffer(parity_bytes).copy(), True, *packing)
