"""What all the cuts of one machine share, at every time: its two halves, in three forms."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..._tools.gaussian import Gaussian
from ..._tools.primes import choose_prime
from ...machines.machine import Machine
from ...machines.operator_machines import OperatorMachine
from .differences import Differences, differences_of
from .halves import Half, halves_of, without_borders


@lru_cache(maxsize=32)
def halved(machine: OperatorMachine) -> "HalvedMachine":
    return HalvedMachine(machine)


@dataclass(frozen=True)
class HalvedMachine:
    machine: OperatorMachine

    @cached_property
    def floats(self) -> tuple[Half, Half]:
        return halves_of(self.machine.floats)

    @cached_property
    def differences(self) -> tuple[Differences, Differences]:
        values = np.array([m.value for m in self.machine.transitions], object)
        exact = halves_of(Machine(self.machine.floats.table, values))
        left, right = map(differences_of, without_borders(self.floats), without_borders(exact))
        return left, right

    @cached_property
    def prime(self) -> int:
        """The prime modulo which ranks are found."""
        return choose_prime({Gaussian.of(m.value) for m in self.machine.transitions if m.value})

    @cached_property
    def residues(self) -> tuple[Half, Half]:
        """The two halves, with their values modulo `prime`."""
        values = [Gaussian.of(m.value).residue(self.prime) for m in self.machine.transitions]
        return halves_of(Machine(self.machine.floats.table, np.array(values)))
