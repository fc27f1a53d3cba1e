"""A model's layers on one chain. This is all that a method learns of the dynamics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._tools.lattice import EVERY_SITE, chain_sites, clip
from .._tools.precision import ROUNDING_AMPLITUDE, SMALLEST_FLOAT
from .automaton import Rule54
from .base import Model, Step
from .layers import Channel, ControlledGates, Gates, Layer
from .permutations import PermutationLayer, as_permutations

PICTURES = ("heisenberg", "schrodinger", "propagator")


@dataclass(frozen=True)
class Schedule:
    model: Model
    length: int | None = None
    order: int | None = None
    picture: str = "heisenberg"
    final_time: float | None = None  # which the steps must know if the run `starts_at_the_end`

    def __str__(self) -> str:
        picture = "" if self.picture == "heisenberg" else f" with picture={self.picture!r}"
        return f"{self.model}{picture}"

    @property
    def acts_on_kets_only(self) -> bool:
        """Whether a layer V maps O to V† O, instead of V† O V."""
        return self.picture == "propagator"

    @property
    def starts_at_the_end(self) -> bool:
        """Whether the last instant acts first, so that the steps depend on the final time."""
        return self.model.drive is not None and self.picture == "heisenberg"

    def layers(self, t: float, next_t: float) -> list[Layer]:
        """Those that take O(t) to O(next_t), in either direction of time."""
        step = Step(min(t, next_t), max(t, next_t), self.length, self.order, self.final_time)
        layers = self.model.layers(step.mirrored())
        if self.length is None and any(
            layer.reach(range(1), False) == EVERY_SITE for layer in layers
        ):
            raise ValueError(
                f"{self} does not say how far its MPO spreads an operator, so it needs a finite "
                "chain; pass length"
            )
        # A state evolves under the adjoint of what an operator does. Going back in time needs the
        # inverse, which is the adjoint too, since only unitary models go back.
        is_adjoint = (next_t < t) != (self.picture != "heisenberg")
        return [layer.adjoint() for layer in reversed(layers)] if is_adjoint else layers

    @cached_property
    def is_noisy(self) -> bool:
        # Every Trotter step has the same kinds of layers, and a short one cannot overflow.
        layers = self.layers(0, SMALLEST_FLOAT if self.model.is_continuous else 1)
        return any(isinstance(layer, Channel) for layer in layers)

    @property
    def site_period(self) -> int | None:
        """See `Model`. A finite chain has none."""
        return None if self.length else self.model.site_period

    @property
    def keeps_identity(self) -> bool:
        """Whether the maximally mixed state is stationary."""
        layers = self.layers(0, SMALLEST_FLOAT if self.model.is_continuous else 1)
        generators = [layer.generator for layer in layers if isinstance(layer, Channel)]
        changes = [np.eye(math.isqrt(len(g))).ravel() @ g / (abs(g).max() or 1) for g in generators]
        return all(abs(change).max() <= ROUNDING_AMPLITUDE for change in changes)

    def is_reversed_by_transposing(self, dt: float) -> bool:
        """Whether the adjoint of every step is its complex conjugate, as for a real Hamiltonian."""
        layers, d = self.layers(0, dt), self.model.local_dim

        def is_transpose(a: Layer, b: Layer) -> bool:
            if not (isinstance(a, Gates | Channel) and isinstance(b, Gates | Channel)):
                return False
            if (type(a), a.width, a.offset) != (type(b), b.width, b.offset):
                return False
            first, second = (
                x.at(x.offset, d) if isinstance(x, Gates) else x.matrix for x in (a, b)
            )
            difference = first - second.T
            return bool(abs(difference).max() <= ROUNDING_AMPLITUDE)

        return not self.model.time_period and all(map(is_transpose, layers, reversed(layers)))

    @cached_property
    def keeps_diagonal(self) -> bool:
        """Whether a diagonal operator stays diagonal for all times."""
        is_possible = self.model.is_periodic and not self.acts_on_kets_only
        return is_possible and all(layer.keeps_diagonal for layer in self.layers(0, 1))

    @cached_property
    def is_mirror_symmetric(self) -> bool:
        """Whether every step commutes with the reflection about any site of an infinite chain."""
        return self.model.is_periodic and all(
            layer.is_mirror_symmetric for layer in self.layers(0, 1)
        )

    def permutation_layers(self, direction: int = 1) -> list[PermutationLayer]:
        """Those of every Heisenberg step, if all are permutations of one kind. Otherwise none."""
        if not self.model.is_periodic or self.picture != "heisenberg":
            return []
        chain = None if self.length is None else chain_sites(self.length)
        period = None if self.model.length else self.model.site_period
        found: list[PermutationLayer] = []
        for layer in self.layers(0, -1 if direction < 0 else 1):
            new = as_permutations(layer, self.model.local_dim, chain, period)
            if new is None or (found and new.width != found[0].width):
                return []
            found.append(new)
        return found

    def automaton_layers(self) -> list[ControlledGates]:
        """Those of every Heisenberg step, if all are controlled permutations. Otherwise none."""
        layers = self.layers(0, 1) if self.keeps_diagonal and self.picture == "heisenberg" else []
        controlled = [layer for layer in layers if isinstance(layer, ControlledGates)]
        return controlled if len(controlled) == len(layers) else []

    @cached_property
    def wolfram_rule(self) -> int | None:
        """The number of the automaton, if U = U_even U_odd with the same rule in both layers."""
        layers = self.automaton_layers()
        rules = {int(layer.new_bits().ravel() @ 2 ** np.arange(8)) for layer in layers}
        is_staggered = [layer.parity for layer in layers] == [0, 1]
        return rules.pop() if is_staggered and len(rules) == 1 else None

    @property
    def is_rule54(self) -> bool:
        return self.wolfram_rule == 54

    def light_cone(self, sites: range, t: int, is_diagonal: bool) -> range:
        """The sites that an operator on `sites` can occupy after t steps of a periodic model."""
        layers, left = self.layers(0, 1 if t > 0 else -1), abs(t)
        while left:
            wider = self.reach(sites, layers, is_diagonal)
            moves = wider.start - sites.start, wider.stop - sites.stop
            # Controlled gates repeat every two sites, so such a step repeats for ever.
            is_steady = all(isinstance(layer, ControlledGates) for layer in layers)
            n_steps = left if is_steady and not (moves[0] % 2 or moves[1] % 2) else 1
            sites = range(sites.start + n_steps * moves[0], sites.stop + n_steps * moves[1])
            left -= n_steps
        return clip(sites, self.length)

    def reach(self, sites: range, layers: Sequence[Layer], is_diagonal: bool) -> range:
        """The same after these layers, if no end of the chain stops it."""
        for layer in layers:
            sites = layer.reach(sites, is_diagonal and self.keeps_diagonal)
        return sites


RULE54 = Schedule(Rule54())  # on the infinite chain
