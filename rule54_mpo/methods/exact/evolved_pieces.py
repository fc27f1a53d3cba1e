"""The pieces of an operator on their way through time, modulo as many primes as each needs."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, Self, cast

import numpy as np

from ..._tools.gaussian import Gaussian
from ..._tools.interrupts import raise_if_interrupted
from ..._tools.lattice import clip
from ..._tools.memory import require_memory
from ..._tools.progress import progress
from ..._tools.trees import Tree, listed, numbered
from ...models.base import model_from_tree, model_tree
from ...models.three_site import ThreeSiteModel
from ...operators.local import LocalOperator
from .joining import Summand, summand_on
from .layers import Layers
from .lifting import lift
from .modular_mpo import ModularMPO
from .modular_numbers import as_gaussian, choose_prime, large_primes
from .pieces import LEVELS, count_pieces, pieces
from .start import exact_entries, modular_mpo

MOST_PIECES = 1024  # as many as a dense matrix on five sites has
# Fractions that need more than three primes cancel too much for floats. So finer pieces are tried
# first, and only the finest get more.
_MOST_PRIMES, _MOST_PRIMES_AT_LAST = 3, 12
_SHORT_RATIO = 2**20  # two floats of 53 bits do not have so simple a ratio by chance


@dataclass(frozen=True)
class Problem:
    operator: LocalOperator
    model: ThreeSiteModel
    length: int | None

    @cached_property
    def layers(self) -> Layers:
        return Layers(self.model, self.length)

    @cached_property
    def is_rational(self) -> bool:
        return is_rational(self.operator)

    def window(self, t: int) -> range:
        """The sites that the operator can have reached."""
        return clip(
            self.model.reach(self.operator.sites, t, self.operator.is_diagonal), self.length
        )

    def modular_whole(self) -> ModularMPO:
        """The operator at t = 0. A float that is no short fraction counts as it is stored."""
        prime = choose_prime(exact_entries(self.operator, nearest_reading))
        return modular_mpo(self.operator, nearest_reading, prime)

    def to_tree(self) -> Tree:
        return {
            "operator": self.operator.to_tree(),
            "model": model_tree(self.model),
            "length": self.length,
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        model = cast(ThreeSiteModel, model_from_tree(tree["model"]))
        return cls(LocalOperator.from_tree(tree["operator"]), model, tree.get("length"))


@dataclass
class EvolvedPiece:
    coefficient: complex
    operator: LocalOperator  # at t = 0
    mpos: list[ModularMPO]  # one for each prime

    def advanced(self, layers: Layers, steps: int) -> "EvolvedPiece":
        # The old MPOs live on until the step is over, and the new ones are a little larger.
        size = sum(link.n_bytes for mpo in self.mpos for link in mpo.links.values())
        require_memory(1.5 * size, "the next exact step", "use a smaller t")
        mpos = [layers.stepped(mpo, steps) for mpo in self.mpos]
        return EvolvedPiece(self.coefficient, self.operator, mpos)

    def add_prime(self, layers: Layers, t: int) -> None:
        """Repeat the evolution from the start."""
        (prime,) = islice(large_primes(), len(self.mpos), len(self.mpos) + 1)
        alone = EvolvedPiece(1, self.operator, [modular_mpo(self.operator, Gaussian.of, prime)])
        for _ in progress(range(abs(t)), "one more prime"):
            alone = alone.advanced(layers, t // abs(t))
            raise_if_interrupted()
        self.mpos.append(alone.mpos[0])

    def to_tree(self) -> Tree:
        mpos = numbered([mpo.to_tree() for mpo in self.mpos])
        return {"coefficient": self.coefficient, "operator": self.operator.to_tree(), "mpos": mpos}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        mpos = [ModularMPO.from_tree(mpo) for mpo in listed(tree["mpos"])]
        return cls(tree["coefficient"], LocalOperator.from_tree(tree["operator"]), mpos)


def evolved_pieces(problem: Problem, level: int, t: int) -> list[EvolvedPiece] | None:
    """The pieces of this level at time t, or None if there would be too many."""
    if count_pieces(problem.operator, level) > MOST_PIECES:
        return None
    found = [
        EvolvedPiece(*piece, []) for piece in pieces(problem.operator, level, problem.layers.sites)
    ]
    for piece in found:
        piece.add_prime(problem.layers, t)
    return found


def summands_of(
    evolved: list[EvolvedPiece], problem: Problem, t: int, level: int
) -> list[Summand] | None:
    """The pieces as floats, with a sum of norm 1, or None if they need too many primes."""
    most = _MOST_PRIMES_AT_LAST if level == LEVELS[-1] else _MOST_PRIMES
    summands = []
    for piece in evolved:
        while (lifted := lift(piece.mpos)) is None:
            if len(piece.mpos) >= most:
                return None
            piece.add_prime(problem.layers, t)
        coefficient = complex(piece.coefficient) / 10**problem.operator.mpo.exponent
        stored = lifted.mpos[0].letters or piece.operator.sites
        sites = range(min(stored), max(stored) + 1)
        summands.append(summand_on(problem.window(t), coefficient, lifted, sites))
    return summands


def is_rational(operator: LocalOperator) -> bool:
    """Whether a rank modulo a prime is the rank.

    Rounding hides relations between irrational numbers, unless they are a common factor, as in
    (X + Z)/√2.
    """
    matrices = [factor.as_matrix().matrix for _, factors in operator.terms for factor in factors]
    coefficients = [coefficient for coefficient, _ in operator.terms]
    if len(coefficients) == 1:
        return all(_have_rational_ratios(np.unique(matrix)) for matrix in matrices)
    return _are_rational(np.unique(matrices)) and _have_rational_ratios(coefficients)


def _are_rational(values: Iterable[Any]) -> bool:
    try:
        for value in values:
            _short_reading(value)
    except ValueError:
        return False
    return True


def _have_rational_ratios(values: Collection[Any]) -> bool:
    if _are_rational(values):
        return True
    first, *others = (nearest_reading(value) for value in values if value)
    ratios = (part for other in others for part in (other / first).parts)
    return all(abs(part.numerator) * part.denominator < _SHORT_RATIO for part in ratios)


@lru_cache(maxsize=4096, typed=True)
def _short_reading(entry: Any) -> Gaussian:
    return as_gaussian(entry)


def nearest_reading(entry: Any) -> Gaussian:
    try:
        return _short_reading(entry)
    except ValueError:
        return Gaussian.of(entry)
