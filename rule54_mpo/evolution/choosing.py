"""Which method runs: the named one, or the fastest of those that give the same answers.

The times and sizes below are those at which one method overtakes another in
benchmarks/default_against_best.py.
"""

import math

from .._tools.checks import as_choice
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.exact.pieces import MANY_PIECES, count_pieces
from ..methods.settings import Settings

_FIRST_EXACT_TIME = 5
# The exact method evolves the entries of each magnitude separately, and the explicit one does not.
_FIRST_EXPLICIT_TIME, _FIRST_EXPLICIT_TIME_FOR_MANY = 20, 8
_STEPS_PER_SITE = 2  # the machine of a wide product is large, and pays once its factors have mixed
# Where the bond stays small anyway, contraction is faster than this many exact evolutions.
_MOST_MAGNITUDES_AT_SMALL_BOND, _LONGEST_CHAIN_WITH_SMALL_BOND = 8, 7
_LINEAR_RULES = (51, 60, 102, 105, 150, 153, 195, 204)  # a Pauli string stays a single string
# Under these, the sparse MPO of a diagonal operator fills in, and sooner on a short chain.
_CHAOTIC_RULES, _LAST_SPARSE_TIME = (57, 99), 15


def choose_method(name: object, settings: Settings, t: float, saved: str | None) -> str:
    """`saved` is the method of a checkpoint, which a run without a named method follows."""
    if name is None:
        return saved if saved and _can_stand_in(saved, settings) else _fastest(settings, t)
    chosen = as_choice("method", name, METHODS)
    if obstacle := METHODS[chosen].obstacle(settings):
        best = _fastest(settings, t)
        raise ValueError(f"method={chosen!r} does not cover {obstacle}; use method={best!r}")
    return chosen


def leaner_method(settings: Settings) -> str | None:
    """The method that covers these settings in the least memory, if that is not their own."""
    for name in ("explicit", "exact", "contract"):
        if name == settings.method:
            break
        if not METHODS[name].obstacle(settings):
            return name
    return None


def _fastest(settings: Settings, t: float) -> str:
    widest = max(
        factors[-1].sites[-1] - factors[0].first_site for _, factors in settings.operator.terms
    )
    earliest = max(_FIRST_EXPLICIT_TIME_FOR_MANY, _STEPS_PER_SITE * widest)
    if abs(t) >= earliest and _can_stand_in("explicit", settings):
        has_many = count_pieces(settings.operator, 0) >= MANY_PIECES
        if has_many or abs(t) >= _FIRST_EXPLICIT_TIME:
            return "explicit"
    if (
        abs(t) >= _FIRST_EXACT_TIME
        and _can_stand_in("exact", settings)
        and _is_sparse_faster(settings, t)
    ):
        return "exact"
    return "quimb" if METHODS["contract"].obstacle(settings) else "contract"


def _can_stand_in(name: str, settings: Settings) -> bool:
    """A `cutoff` asks for the truncation of a contraction, which pruning is not."""
    is_asked_to_truncate = settings.cutoff > CIRCUIT_CUTOFF
    method = METHODS[name]
    return (method.truncates or not is_asked_to_truncate) and not method.obstacle(settings)


def _is_sparse_faster(settings: Settings, t: float) -> bool:
    rule, length = settings.dynamics.wolfram_rule, settings.length
    has_filled_in = abs(t) > min(_LAST_SPARSE_TIME, 2 * (length or math.inf) / 3)
    if rule in _CHAOTIC_RULES and settings.operator.is_diagonal and has_filled_in:
        return False
    is_short = length is not None and length <= _LONGEST_CHAIN_WITH_SMALL_BOND
    has_small_bond = is_short or rule in _LINEAR_RULES
    return (
        not has_small_bond or count_pieces(settings.operator, 0) <= _MOST_MAGNITUDES_AT_SMALL_BOND
    )
