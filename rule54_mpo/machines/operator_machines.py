"""The machine of a whole operator, which is the sum of those of its strings and of the identity."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from .._tools.gaussian import quotient, size_of
from .._tools.progress import progress
from ..models.schedule import RULE54
from ..operators.local import LocalOperator
from ..tensors.transitions import Transition
from .machine import Machine, padded_machine, reversed_machine, summand, table_of, tidied
from .merging import minimise
from .products import string_machine
from .qubit_machines import MARGINS
from .strings import String, norm_of, relative_strings


@dataclass(frozen=True, eq=False)
class OperatorMachine:
    """O(t) for all t >= 2, or for all t <= -2, to be read on the sites of its light cone.

    The coefficients of the strings, and so the values of the transitions, are exact and relative to
    the largest coefficient. Multiplied by `scale`, they give tr(O†O)/2^L = 1.
    """

    coefficients: dict[String, Any]
    scale: float
    forwards: bool  # whether t is positive
    cone: range  # the light cone, less 2|t| sites on each side

    @cached_property
    def moving_transitions(self) -> list[Transition]:
        """The merged machine of all strings but the identity."""
        sites = range(self.cone.start - MARGINS[0], self.cone.stop + MARGINS[1])
        transitions = []
        # The coefficients come last, so that the strings can share their left parts. The other
        # order was observed to leave a fifth more states, and to triple the time for an entropy.
        for string in progress([s for s in self.coefficients if s], "building the machine"):
            backwards = reversed_machine(string_machine(string, self.forwards, sites))
            transitions += summand(backwards, string, self.coefficients[string])
        return tidied(
            padded_machine(reversed_machine(minimise(transitions)), -MARGINS[0], -MARGINS[1])
        )

    @cached_property
    def transitions(self) -> list[Transition]:
        """With the identity, which has the last two control states, for even and odd bonds."""
        transitions = self.moving_transitions
        even = len({m.target for m in transitions} - {None})
        return [
            Transition(None, even),
            *transitions,
            *(Transition(even + odd, even + 1 - odd, bit, bit) for odd in (0, 1) for bit in (0, 1)),
            Transition(
                even + (self.cone.stop - self.cone.start) % 2,
                None,
                value=self.coefficients.get((), 0),
            ),
        ]

    @cached_property
    def mirror_centre(self) -> int | None:
        """The site about which the Schmidt spectra are symmetric, if there is one.

        Rule 54 is real, and symmetric about each site. So it is enough that the reflected operator
        is a multiple of O, or of its transpose, its complex conjugate or its adjoint.
        """
        sites = [site for string in self.coefficients for site, _ in string]
        twice = min(sites) + max(sites)
        for names, is_conjugated in product(({}, {"S-": "S+", "S+": "S-"}), (False, True)):
            ratios = set()
            for string, value in self.coefficients.items():
                image = tuple((twice - site, names.get(name, name)) for site, name in string[::-1])
                value = value.conjugate() if is_conjugated else value
                ratios.add(quotient(self.coefficients.get(image, 0), value))
            if twice % 2 == 0 and len(ratios) == 1 and any(ratios):
                return twice // 2
        return None

    @cached_property
    def most_overlaps(self) -> int:
        """The most paths that can add to one matrix element, not counting the identity's."""
        return max(sum(map(bool, group)) for group in self._overlapping_strings)

    @cached_property
    def faintest_overlap(self) -> float:
        """The smallest ratio of the coefficients of two strings that share matrix elements."""
        sizes = [
            [size_of(self.coefficients[s]) for s in group] for group in self._overlapping_strings
        ]
        return float(min(min(group) / max(group) for group in sizes))

    @cached_property
    def _overlapping_strings(self) -> list[list[String]]:
        """Group the strings that can share a matrix element.

        U only permutes the elements, so strings that differ in their S- or S+ never share one.
        """
        groups = defaultdict(list)
        for string in self.coefficients:
            groups[tuple(item for item in string if item[1] != "N")].append(string)
        return list(groups.values())

    @cached_property
    def floats(self) -> Machine:
        """The normalised machine in floating point, with real values if it can have them."""
        values = np.array(
            [complex(m.value) * (self.scale if m.target is None else 1) for m in self.transitions]
        )
        return Machine(
            table_of(self.transitions), values if values.imag.any() else values.real.copy()
        )


def machine_of(operator: LocalOperator, t: int) -> tuple[OperatorMachine, complex]:
    """Return a machine and a phase, whose product is the normalised O(t).

    The machine is built only once for each sign of t.
    """
    strings, phase, _ = relative_strings(operator)
    window = RULE54.light_cone(operator.sites, t, operator.is_diagonal)
    cone = range(window.start + 2 * abs(t), window.stop - 2 * abs(t))
    machine = _cached_machine(tuple(strings.items()), t > 0, cone.start, cone.stop)
    return machine, phase


@lru_cache(maxsize=32)
def _cached_machine(coefficients: tuple, forwards: bool, *cone: int) -> OperatorMachine:
    strings = dict(coefficients)
    return OperatorMachine(strings, 1 / norm_of(strings), forwards, range(*cone))
