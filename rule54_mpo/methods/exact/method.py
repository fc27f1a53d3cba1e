"""`method="exact"`: contract modulo primes, lift to fractions, and measure with Gram matrices."""

import math
from typing import cast

from ..._tools.memory import require_memory
from ...models.three_site import ThreeSiteModel
from ...mpo.schmidt import require_spectrum_fits
from ...mpo.stored import StoredOperator, is_zero
from ...operators.factors import MatrixFactor
from ...operators.local import LocalOperator
from .. import canonical
from ..base import CIRCUIT_CUTOFF, Method
from ..settings import Settings
from .evolved_pieces import MOST_PIECES, Problem, evolved_pieces
from .pieces import count_pieces, pieces
from .stored import StoredResidues

_LAST_TIME_FOR_ONE_PIECE = 36  # observed: from here on, Z and N fail the check of their norm
# Observed in Rule 54: a diagonal piece has 3t³ entries and any other 8t³ or more, of 8 bytes each.
# Two times are alive during a step.
_BYTES_PER_CUBED_STEP = {True: 48, False: 128}


def problem_of(settings: Settings) -> Problem:
    # Ranks and floats must describe the same operator, so both get the entries as floats.
    operator = LocalOperator.from_tree(settings.operator.to_tree())
    return Problem(operator, cast(ThreeSiteModel, settings.dynamics), settings.length)


def _obstacle(settings: Settings) -> str | None:
    model, operator = settings.dynamics, settings.operator
    if settings.basis == "soliton":
        return "basis='soliton'"
    if not (isinstance(model, ThreeSiteModel) and model.is_classical):
        return f"{model}, whose gates do not permute the configurations"
    if settings.max_bond is not None or settings.cutoff > CIRCUIT_CUTOFF:
        return "max_bond or cutoff, as it truncates nothing"
    factors = [factor for term in operator.terms for factor in term.factors]
    if not all(isinstance(factor, MatrixFactor) for factor in factors):
        return f"{operator.name}, which is an MPO of floats"
    if (count := count_pieces(operator, 0)) > MOST_PIECES:
        return f"{operator.name}, whose entries have {count:.3g} different sizes"
    sizes = [abs(piece.coefficient) for piece in pieces(operator, 0, None)]
    if not is_zero(operator.mpo) and not (
        0 < max(sizes) < math.inf and abs(operator.mpo.exponent) < 300
    ):
        return f"{operator.name}, whose scale is beyond that of a float"
    return None


def _start(settings: Settings, final_time: float, cut: int | None) -> StoredOperator:
    operator, t = settings.operator, abs(int(final_time))
    if is_zero(operator.mpo):
        return canonical.METHOD.start(settings, 0, cut)
    growing = min(t, (settings.length or 4 * t) // 4)
    is_known = settings.dynamics.is_rule54 and operator.traceless_share > 1e-20
    if is_known:
        require_memory(
            _BYTES_PER_CUBED_STEP[operator.is_diagonal] * growing**3,
            f"the exact contraction of {operator.name} to t={final_time}",
            "truncate with max_bond",
        )
        if cut is not None and operator.is_diagonal and abs(cut - operator.sites[0]) < growing:
            require_spectrum_fits(growing**2 // 2, 8, "use a smaller t")
    is_late = is_known and len(operator.sites) == 1 and growing > _LAST_TIME_FOR_ONE_PIECE
    level = int(is_late and operator.matrix()[0, 0] != operator.matrix()[1, 1])
    problem = problem_of(settings)
    return StoredResidues(problem, 0, level, evolved_pieces(problem, level, 0) or [])


def _advance(stored: StoredOperator, settings: Settings, t: float, next_t: float) -> StoredOperator:
    if isinstance(stored, StoredResidues):
        return stored.advanced(round(next_t - t))
    return canonical.METHOD.advance(stored, settings, t, next_t)  # the zero operator


METHOD = Method(
    "exact",
    "exact contraction",
    StoredResidues,
    _obstacle,
    _start,
    _advance,
    has_free_profiles=False,
    truncates=False,
)
