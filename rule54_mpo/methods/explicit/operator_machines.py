"""The machine of a whole operator: the sum of those of its strings, and the identity."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._tools.gaussian import Gaussian, quotient, size_of
from ..._tools.lattice import light_cone
from ..._tools.progress import progress
from ...operators.local import LocalOperator
from ..exact.modular_numbers import choose_prime
from .differences import Differences, differences_of
from .halves import Half, halves_of
from .machine import Machine, Row, padded_rows, reversed_rows, summand, table_of, tidied
from .merging import minimise
from .products import string_machine
from .qubit_machines import MARGINS
from .strings import String, strings_of


@dataclass(frozen=True, eq=False)
class OperatorMachine:
    """O(t) for all t >= 2, or for all t <= -2, to be read on the sites of its light cone.

    The coefficients of the strings, and so the rows, are exact and relative to the largest one.
    Times `scale`, they give tr(O†O)/2^L = 1. The last two states are the identity.
    """

    coefficients: dict[String, Any]
    scale: float
    forwards: bool
    cone: range  # the light cone, less 2|t| sites on each side

    @cached_property
    def rows(self) -> list[Row]:
        sites = range(self.cone.start - MARGINS[0], self.cone.stop + MARGINS[1])
        rows = []
        # The coefficients come last, so that the strings can share their left parts. The other
        # order was observed to leave a fifth more states, and to triple the time for an entropy.
        for string in progress([s for s in self.coefficients if s], "building the machine"):
            backwards = reversed_rows(string_machine(string, self.forwards, sites))
            rows += summand(backwards, string, self.coefficients[string])
        rows = tidied(padded_rows(reversed_rows(minimise(rows)), -MARGINS[0], -MARGINS[1]))
        even = len({row.target for row in rows} - {None})
        return [
            Row(None, even),
            *rows,
            *(Row(even + odd, even + 1 - odd, bit, bit) for odd in (0, 1) for bit in (0, 1)),
            Row(
                even + (self.cone.stop - self.cone.start) % 2,
                None,
                value=self.coefficients.get((), 0),
            ),
        ]

    @cached_property
    def most_overlaps(self) -> int:
        """The most paths that can add to one matrix element, if the identity is left out."""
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
        """U only permutes the elements, so strings that flip different sites never share one."""
        groups = defaultdict(list)
        for string in self.coefficients:
            groups[tuple(item for item in string if item[1] != "N")].append(string)
        return list(groups.values())

    @cached_property
    def floats(self) -> Machine:
        values = np.array(
            [complex(row.value) * (self.scale if row.target is None else 1) for row in self.rows]
        )
        return Machine(table_of(self.rows), values if values.imag.any() else values.real.copy())

    @cached_property
    def halves(self) -> tuple[Half, Half]:
        return halves_of(self.floats)

    @cached_property
    def differences(self) -> tuple[Differences, Differences]:
        left, right = self.halves
        return differences_of(left, right.is_idle), differences_of(right, left.is_idle)

    @cached_property
    def prime(self) -> int:
        return choose_prime({Gaussian.of(row.value) for row in self.rows if row.value})

    @cached_property
    def modular_halves(self) -> tuple[Half, Half]:
        residues = [Gaussian.of(row.value).residue(self.prime) for row in self.rows]
        return halves_of(Machine(self.floats.table, np.array(residues)))


def machine_of(operator: LocalOperator, t: int) -> tuple[OperatorMachine, complex]:
    """The machine of O(t), which is built only once for each sign of t, and the phase before it."""
    strings = strings_of(operator)
    largest = Gaussian.of(max(strings.values(), key=size_of))
    size = size_of(largest)
    direction = complex(largest / size)
    exponent = math.log10(size.numerator) - math.log10(size.denominator) - operator.mpo.exponent
    relative = tuple((string, quotient(value, largest)) for string, value in strings.items())
    window = light_cone(operator.sites, t, operator.is_diagonal)
    cone = range(window.start + 2 * abs(t), window.stop - 2 * abs(t))
    machine = _remembered(relative, abs(direction) * 10.0**exponent, t > 0, cone.start, cone.stop)
    return machine, direction / abs(direction)


@lru_cache(maxsize=32)
def _remembered(coefficients: tuple, scale: float, forwards: bool, *cone: int) -> OperatorMachine:
    return OperatorMachine(dict(coefficients), scale, forwards, range(*cone))
