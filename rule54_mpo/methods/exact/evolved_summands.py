"""The summands of an operator on their way through time, modulo as many primes as each needs."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from ..._tools.gaussian import Gaussian
from ..._tools.interrupts import raise_if_interrupted
from ..._tools.lattice import chain_sites
from ..._tools.memory import require_memory
from ..._tools.primes import choose_prime, large_primes
from ..._tools.progress import progress
from ...models.base import Model
from ...models.schedule import Schedule
from ...operators.local import LocalOperator
from ...operators.rationals import is_rational, nearest_reading
from .joining import LiftedSummand, lifted_on
from .layers import stepped
from .lifting import lift
from .modular_mpo import ModularMPO
from .start import exact_entries, modular_mpo
from .summands import REFINEMENTS, count_summands, summands

MOST_SUMMANDS = 1024  # as many as a dense matrix on five sites has
# Fractions that need more than three primes cancel too much for floats. So finer summands are tried
# first, and only the finest get more.
_MOST_PRIMES, _MOST_PRIMES_AT_LAST = 3, 12


@dataclass(frozen=True)
class Problem:
    operator: LocalOperator
    model: Model
    length: int | None = None

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.model, self.length)

    @cached_property
    def is_rational(self) -> bool:
        return is_rational(self.operator)

    def modular_whole(self) -> ModularMPO:
        """The operator at t = 0. A float that is no short fraction counts as it is stored."""
        prime = choose_prime(exact_entries(self.operator, nearest_reading))
        return modular_mpo(self.operator, nearest_reading, prime)


@dataclass
class EvolvedSummand:
    coefficient: complex
    operator: LocalOperator  # at t = 0
    mpos: list[ModularMPO]  # one for each prime

    @property
    def n_bytes(self) -> int:
        return sum(link.n_bytes for mpo in self.mpos for link in mpo.links.values())

    def advanced(self, schedule: Schedule, steps: int) -> "EvolvedSummand":
        # The old MPOs live on until the step is over, and the new ones are a little larger.
        require_memory(1.5 * self.n_bytes, "the next exact step", "use a smaller t")
        mpos = [stepped(mpo, schedule, steps) for mpo in self.mpos]
        return EvolvedSummand(self.coefficient, self.operator, mpos)

    def add_prime(self, schedule: Schedule, t: int) -> None:
        """Repeat the evolution from the start."""
        (prime,) = islice(large_primes(), len(self.mpos), len(self.mpos) + 1)
        alone = EvolvedSummand(1, self.operator, [modular_mpo(self.operator, Gaussian.of, prime)])
        for _ in progress(range(abs(t)), "evolving again, for more digits"):
            alone = alone.advanced(schedule, t // abs(t))
            raise_if_interrupted()
        self.mpos.append(alone.mpos[0])


def evolved_summands(problem: Problem, refinement: int, t: int) -> list[EvolvedSummand] | None:
    """The summands of this refinement at time t, or None if there would be too many."""
    if count_summands(problem.operator, refinement) > MOST_SUMMANDS:
        return None
    chain = None if problem.length is None else chain_sites(problem.length)
    found = [
        EvolvedSummand(*summand, []) for summand in summands(problem.operator, refinement, chain)
    ]
    for summand in found:
        summand.add_prime(problem.schedule, t)
    return found


def lifted_summands(
    evolved: list[EvolvedSummand], problem: Problem, t: int, refinement: int, window: range
) -> list[LiftedSummand] | None:
    """The summands as floats, with a sum of norm 1, or None if they need too many primes."""
    most = _MOST_PRIMES_AT_LAST if refinement == REFINEMENTS[-1] else _MOST_PRIMES
    found = []
    for summand in evolved:
        while (lifted := lift(summand.mpos)) is None:
            if len(summand.mpos) >= most:
                return None
            summand.add_prime(problem.schedule, t)
        coefficient = complex(summand.coefficient) / 10**problem.operator.mpo.exponent
        stored = lifted.mpos[0].indices or summand.operator.sites
        sites = range(min(stored), max(stored) + 1)
        found.append(lifted_on(window, coefficient, lifted, sites))
    return found
