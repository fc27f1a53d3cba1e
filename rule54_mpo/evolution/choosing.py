"""Which method runs: the named one, or the fastest of those that give the same answers.

The exact method's work grows with t and with the number of summands, which it evolves one by one.
The explicit tensors cost little once their machine is built, but the first call has to build it.
Contraction treats all summands at once, but its matrices are dense. So the rules are:

1. The first few steps are contracted, as their matrices are tiny.
2. The explicit tensors run once the exact method would take longer than building their machine.
3. Otherwise the exact method runs, unless its sparse matrices gain nothing over dense ones. A
   circuit of permutations stays with contraction, which alone gives the weights by charge.

benchmarks/default_against_best.py times both sides of each rule.
"""

import math

from .._tools.checks import as_choice
from .._tools.warn import warn
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.exact.summands import count_summands
from ..methods.forecasts import expected_bond
from ..methods.settings import Settings

_FIRST_EXACT_TIME = 5  # until then, contraction takes a tenth of a second or so
# A summand's MPO has about t³ entries. Building a machine was measured to take as long as evolving
# and measuring one summand at t = 20, or the 16 of a dense two-site matrix at t = 8. Operators with
# still more summands have larger machines too, so the explicit tensors never pay before that.
_WORK_OF_A_MACHINE, _FIRST_EXPLICIT_TIME = 20**3, 8
# Where the bond stays small anyway, one contraction is faster than more exact evolutions than this.
_MOST_SUMMANDS_AT_SMALL_BOND = 8
_LONGEST_CHAIN_WITH_SMALL_BOND = 7  # its bond is at most 4³
# These mirror images are the chaotic rules. Nothing in their gates shows that, so they are named.
# The MPO of a diagonal operator was observed to be dense after this time, or after two thirds as
# many steps as a finite chain has sites.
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
    if (steps := abs(t)) < _FIRST_EXACT_TIME:
        return "contract"
    if _explicit_pays(settings, steps):
        return "explicit"
    is_automaton = bool(settings.schedule.automaton_layers())
    if is_automaton and _can_stand_in("exact", settings) and _sparseness_pays(settings, steps):
        return "exact"
    return "contract"


def _can_stand_in(name: str, settings: Settings) -> bool:
    """Whether this method can run the settings, and gives what contraction would.

    Without a named method, a `cutoff` means the truncation of a contraction. Pruning differs.
    """
    is_asked_to_truncate = settings.cutoff > CIRCUIT_CUTOFF
    method = METHODS[name]
    return (method.truncates or not is_asked_to_truncate) and not method.obstacle(settings)


def _explicit_pays(settings: Settings, steps: float) -> bool:
    operator = settings.operator
    # The machine of a wide product is large, and pays only once the factors have mixed.
    widest = max(factors[-1].sites[-1] - factors[0].first_site for _, factors in operator.terms)
    if steps < max(_FIRST_EXPLICIT_TIME, 2 * widest) or not _can_stand_in("explicit", settings):
        return False
    return max(1, count_summands(operator, 0)) * steps**3 >= _WORK_OF_A_MACHINE


def _sparseness_pays(settings: Settings, steps: float) -> bool:
    operator, schedule, length = settings.operator, settings.schedule, settings.length or math.inf
    has_become_dense = operator.is_diagonal and steps > min(_LAST_SPARSE_TIME, 2 * length / 3)
    if schedule.wolfram_rule in _CHAOTIC_RULES and has_become_dense:
        return False
    # A gate adds f(left, right) to its target, modulo 2. If the four values of f have an even sum,
    # f has no term left × right. The rule is then linear, and a Pauli string stays a single string.
    is_linear = all(layer.new_bits()[:, 0].sum() % 2 == 0 for layer in schedule.automaton_layers())
    has_small_bond = is_linear or length <= _LONGEST_CHAIN_WITH_SMALL_BOND
    return not has_small_bond or count_summands(operator, 0) <= _MOST_SUMMANDS_AT_SMALL_BOND
