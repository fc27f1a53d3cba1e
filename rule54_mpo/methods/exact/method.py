"""`method="exact"`: contract modulo primes, lift to fractions, and measure with Gram matrices."""

import math
from collections.abc import Sequence

from ...models.permutations import NEEDED_GATES
from ...mpo.schmidt import require_spectrum_fits
from ...mpo.stored import StoredOperator, is_zero
from ...operators.factors import MatrixFactor
from ..base import CIRCUIT_CUTOFF, Method
from ..forecasts import expected_bond, steps_of_growth
from ..settings import Settings
from .evolved_summands import MOST_SUMMANDS, Problem, evolved_summands
from .stored import StoredResidues
from .summands import count_summands, summands

_LAST_TIME_FOR_ONE_SUMMAND = 36  # observed: from here on, Z and N fail the check of their norm
_FAINTEST_PREDICTABLE = 1e-20  # a smaller traceless share may be rounding error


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
    growing = steps_of_growth(times[-1], settings.length)
    is_known = settings.schedule.is_rule54 and operator.traceless_share > _FAINTEST_PREDICTABLE
    is_in_cone = cut is not None and abs(cut - operator.sites[0]) < growing
    if is_known and operator.is_diagonal and is_in_cone:  # its spectrum outgrows its MPO
        require_spectrum_fits(expected_bond(growing, is_diagonal=True), 8, "use a smaller t")
    is_late = is_known and len(operator.sites) == 1 and growing > _LAST_TIME_FOR_ONE_SUMMAND
    refinement = int(is_late and operator.matrix()[0, 0] != operator.matrix()[1, 1])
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
