"""`method="exact"`: contract modulo primes, lift to fractions, and measure with Gram matrices."""

import math
from collections.abc import Sequence

from ...models.permutations import NEEDED_GATES
from ...mpo.stored import StoredOperator, is_zero
from ...operators.factors import MatrixFactor
from ..base import CIRCUIT_CUTOFF, Method
from ..forecasts import require_exact_spectrum_fits, will_cancel
from ..settings import Settings
from .evolved_summands import MOST_SUMMANDS, Problem, evolved_summands
from .stored import StoredResidues
from .summands import count_summands, summands


def _obstacle(settings: Settings) -> str | None:
    model, operator = settings.dynamics, settings.operator
    if settings.basis == "soliton":
        return "basis='soliton'"
    if settings.picture != "heisenberg":
        return f"picture={settings.picture!r}"
    if not settings.schedule.permutation_layers():
        return f"{model}, as it needs {NEEDED_GATES}"
    if settings.max_bond is not None or settings.cutoff > CIRCUIT_CUTOFF:
        return "max_bond or cutoff, as it truncates nothing"
    factors = [factor for term in operator.terms for factor in term.factors]
    if not all(isinstance(factor, MatrixFactor) for factor in factors):
        return f"{operator.name}, which is an MPO of floats"
    if (count := count_summands(operator, 0)) > MOST_SUMMANDS:
        return f"{operator.name}, whose entries have {count:.3g} different sizes"
    sizes = [abs(summand.coefficient) for summand in summands(operator, 0, None)]
    if not is_zero(operator.mpo) and not (
        0 < max(sizes) < math.inf and abs(operator.mpo.exponent) < 300
    ):
        return f"{operator.name}, whose scale is beyond that of a float"
    return None


def _start(settings: Settings, times: Sequence[float], cut: int | None) -> StoredOperator:
    operator = settings.operator
    require_exact_spectrum_fits(operator, settings.schedule, times[-1], cut)
    refinement = int(will_cancel(operator, settings.schedule, times[-1]))
    # Ranks and floats must describe the same operator, so both get the entries as floats.
    problem = Problem(operator.as_floats(), settings.dynamics, settings.length)
    return StoredResidues(problem, 0, refinement, evolved_summands(problem, refinement, 0) or [])


def _advance(stored: StoredResidues, settings: Settings, t: float, next_t: float) -> StoredResidues:
    return stored.advanced(round(next_t - t))


METHOD = Method(
    "exact",
    "exact contraction",
    _obstacle,
    _start,
    _advance,
    n_bytes=lambda stored: sum(summand.n_bytes for summand in stored.summands),
    has_free_profiles=False,
    truncates=False,
    is_trivial=lambda settings, t: is_zero(settings.operator.mpo),
)
