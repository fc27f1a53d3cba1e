"""Which method runs: the named one, or the fastest of those that give the same answers.

The candidates are tried from the one that reaches furthest: the explicit tensors, the exact
contraction, and the contraction in floating point. The first two have a start-up cost, so each is
used only from some time on. Those times, and the other limits here, are where one method was
measured to overtake the next in benchmarks/default_against_best.py.
"""

import math

from .._tools.checks import as_choice
from .._tools.warn import warn
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.exact.summands import MANY_SUMMANDS, count_summands
from ..methods.forecasts import expected_bond
from ..methods.settings import Settings

_FIRST_EXACT_TIME, _FIRST_EXPLICIT_TIME = 5, 20
# The exact method evolves the entries of each magnitude separately, as one summand each. With many
# summands, the explicit tensors overtake it sooner.
_FIRST_EXPLICIT_TIME_FOR_MANY = 8
_STEPS_PER_SITE = 2  # the machine of a wide product is large, and pays once its factors have mixed
# Where the bond stays small anyway, one contraction is faster than more exact evolutions than this.
_MOST_SUMMANDS_AT_SMALL_BOND = 8
_LONGEST_CHAIN_WITH_SMALL_BOND = 7
_LINEAR_RULES = (51, 60, 102, 105, 150, 153, 195, 204)  # a Pauli string stays a single string
# Under these rules the sparse MPO of a diagonal operator has become dense after this time, or after
# two thirds as many steps as a finite chain has sites.
_CHAOTIC_RULES, _LAST_SPARSE_TIME = (57, 99), 15
# Contraction decomposes about t² matrices of the bond's size. S- at t = 10 has t² bond³ = 1e10, and
# takes ten seconds.
_WORK_OF_MINUTES = 1e11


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


def warn_if_hopeless(settings: Settings, t: float) -> None:
    """A `cutoff` selects contraction, even at times that only the explicit tensors can reach."""
    if settings.is_method_named or settings.max_bond or not METHODS[settings.method].truncates:
        return
    bond = expected_bond(int(t), settings.operator.is_diagonal, settings.cutoff)
    if t**2 * bond**3 > _WORK_OF_MINUTES and not METHODS["explicit"].obstacle(settings):
        warn(
            f"{settings.operator.name} is contracted, with a bond dimension of about {bond} at "
            f"t={t}, which takes very long; method='explicit' takes the same cutoff and is much "
            "faster"
        )


def _fastest(settings: Settings, t: float) -> str:
    for name, pays in (("explicit", _explicit_pays), ("exact", _exact_pays)):
        if abs(t) >= _FIRST_EXACT_TIME and pays(settings, abs(t)):
            return name
    return "contract"


def _can_stand_in(name: str, settings: Settings) -> bool:
    """Whether this method can run the settings, and gives what contraction would.

    Without a named method, a `cutoff` means the truncation of a contraction. Pruning differs.
    """
    is_asked_to_truncate = settings.cutoff > CIRCUIT_CUTOFF
    method = METHODS[name]
    return (method.truncates or not is_asked_to_truncate) and not method.obstacle(settings)


def _explicit_pays(settings: Settings, steps: float) -> bool:
    terms = settings.operator.terms
    widest = max(factors[-1].sites[-1] - factors[0].first_site for _, factors in terms)
    earliest = max(_FIRST_EXPLICIT_TIME_FOR_MANY, _STEPS_PER_SITE * widest)
    if steps < earliest or not _can_stand_in("explicit", settings):
        return False
    return steps >= _FIRST_EXPLICIT_TIME or count_summands(settings.operator, 0) >= MANY_SUMMANDS


def _exact_pays(settings: Settings, steps: float) -> bool:
    if not _can_stand_in("exact", settings):
        return False
    operator, rule = settings.operator, settings.schedule.wolfram_rule
    length = settings.length or math.inf
    has_become_dense = steps > min(_LAST_SPARSE_TIME, 2 * length / 3)
    if rule in _CHAOTIC_RULES and operator.is_diagonal and has_become_dense:
        return False
    has_small_bond = length <= _LONGEST_CHAIN_WITH_SMALL_BOND or rule in _LINEAR_RULES
    return not has_small_bond or count_summands(operator, 0) <= _MOST_SUMMANDS_AT_SMALL_BOND
