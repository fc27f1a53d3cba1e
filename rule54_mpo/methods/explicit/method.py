"""Building O(t) with no stepping and no SVD, and pruning it to the states that matter.

Each counter adds up about t random delays, so over random configurations the two counters are
Gaussian, each with a variance proportional to t. The states of weight above ε then fill an ellipse
of area proportional to t ln(1/ε), out of the O(t²) that exist. The others are pruned.
"""

from dataclasses import replace
from fractions import Fraction

from ..._tools.gaussian import size_of
from ..._tools.lattice import light_cone
from ...mpo.stored import StoredOperator, is_zero
from ...operators.factors import MatrixFactor
from ...operators.local import LocalOperator
from .. import canonical
from ..base import CIRCUIT_CUTOFF, Method
from ..forecasts import require_diagonal_entropy_fits, require_explicit_entropy_fits
from ..settings import Settings
from .qubit_machines import SHORTEST_TIME
from .stored import DEFAULT_LOSS, MEASURABLE_LOSS, StoredMachine
from .strings import count_strings, expected_states, strings_of

# Of all strings together, and of one. Building a machine takes minutes there, and the time grows
# as the square of the states.
_MOST_STATES, _MOST_STATES_OF_A_STRING = 50_000, 12_000
_WIDEST = 2000  # sites; the counters of a sum must span the distance between its terms
# Up to this many states, counted as t² for each of the machine's, pruning takes less than a second.
# It is then done at once, so that the loss can be reported as measured rather than as allowed.
_PRUNED_AT_ONCE = 300_000
_FAINTEST = Fraction(1, 10**100)  # a smaller part of an operator has weights that underflow


def _obstacle(settings: Settings) -> str | None:
    operator = settings.operator
    factors = [factor for term in operator.terms for factor in term.factors]
    obstacles = [
        (settings.basis == "soliton", "basis='soliton'"),
        (not settings.dynamics.is_rule54, f"{settings.dynamics}, only Rule 54"),
        (settings.length is not None, f"a finite chain, length={settings.length}"),
        (settings.max_bond is not None, f"max_bond={settings.max_bond}, as it prunes by cutoff"),
        (
            any(not isinstance(f, MatrixFactor) and len(f.sites) > 1 for f in factors),
            f"{operator.name}, which is an MPO of floats",
        ),
        (len(operator.sites) > _WIDEST, f"{operator.name}, which spans over {_WIDEST} sites"),
    ]
    if obstacle := next((what for applies, what in obstacles if applies), None):
        return obstacle
    if (count := count_strings(operator)) > _MOST_STATES:
        return f"{operator.name}, whose machine would have the states of {count:.1g} products"
    sizes = [0.0, *map(expected_states, strings_of(operator))]
    if sum(sizes) > _MOST_STATES or max(sizes) > _MOST_STATES_OF_A_STRING:
        return f"{operator.name}, whose machine would have about {sum(sizes):.1g} states"
    return None


def _start(settings: Settings, final_time: float, cut: int | None) -> StoredOperator:
    operator, t = settings.operator, abs(int(final_time))
    if len(operator.sites) == 1 and operator.is_diagonal:
        require_diagonal_entropy_fits(t, settings.cutoff)
    elif _moves(operator):
        require_explicit_entropy_fits(t, operator.is_diagonal, settings.cutoff)
    return _build(settings, 0)


def _advance(stored: StoredOperator, settings: Settings, t: float, next_t: float) -> StoredOperator:
    return _build(settings, int(next_t))


def _build(settings: Settings, t: int) -> StoredOperator:
    """O(t), which may lose as much as `cutoff` allows."""
    # Ranks and floats must describe the same operator, so both get the entries as floats.
    operator = LocalOperator.from_tree(settings.operator.to_tree())
    if abs(t) < SHORTEST_TIME or not _moves(operator):
        return _without_counters(settings, t)
    stored = StoredMachine(operator, t)
    if settings.cutoff < MEASURABLE_LOSS:
        return stored
    stored.discarded_weight = settings.cutoff * max(operator.traceless_share, float(_FAINTEST**2))
    stored.threshold = stored.threshold_for(settings.cutoff * _faintness(stored, settings.cutoff))
    if stored.machine.floats.n_states * t**2 <= _PRUNED_AT_ONCE:
        stored.discarded_weight = stored.pruned_weight()
    return stored


def _moves(operator: LocalOperator) -> bool:
    """Whether it is more than a multiple of the identity."""
    if is_zero(operator.mpo):
        return False
    strings = strings_of(operator)
    identity = strings.pop((), 0)
    return any(
        not identity or size_of(value) > _FAINTEST * size_of(identity) for value in strings.values()
    )


def _faintness(stored: StoredMachine, cutoff: float) -> float:
    """How much lower the threshold must lie for a faint part of the operator, such as εN in 1 + εN.

    Such a part has a weight of order ε², but adds to a correlator at order ε.
    """
    machine = stored.machine
    sizes = {string: abs(value) * machine.scale for string, value in machine.coefficients.items()}
    moving = max(size for string, size in sizes.items() if string)
    return min(1, moving * min(size for size in sizes.values() if size > cutoff * moving))


def _without_counters(settings: Settings, t: int) -> StoredOperator:
    """At |t| = 1 the two markers can coincide, so the operator is simply multiplied out."""
    untruncated = replace(settings, cutoff=CIRCUIT_CUTOFF)
    stored = canonical.METHOD.start(untruncated, 0, None)
    if abs(t) == 1:
        return canonical.METHOD.advance(stored, untruncated, 0, t)
    sites = light_cone(stored.sites, t, settings.operator.is_diagonal)
    return replace(stored, sites=sites)  # type: ignore[type-var]


METHOD = Method(
    "explicit",
    "explicit tensors",
    StoredMachine,
    _obstacle,
    _start,
    _advance,
    takes_steps=False,
    cutoff=DEFAULT_LOSS,
    has_free_profiles=False,
    truncates=False,
)
