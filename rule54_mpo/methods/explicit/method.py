"""Building O(t) with no stepping and no SVD, and pruning it to the states that matter.

Each counter adds up about t random delays, so over random configurations the two counters are
Gaussian, each with a variance proportional to t. The states of weight above ε then fill an ellipse
of area proportional to t ln(1/ε), out of the O(t²) that exist. The others are pruned.
"""

from collections.abc import Sequence

from ..._tools.gaussian import size_of
from ...machines.qubit_machines import SHORTEST_TIME
from ...machines.strings import count_strings, expected_states, strings_of
from ...mpo.stored import StoredOperator, is_zero
from ...operators.factors import MatrixFactor
from ...operators.local import LocalOperator
from ..base import Method
from ..forecasts import require_diagonal_entropy_fits, require_explicit_entropy_fits
from ..settings import Settings
from .stored import DEFAULT_LOSS, FAINTEST_PART, MEASURABLE_LOSS, StoredMachine

# Of all strings together, and of one. Building a machine takes minutes there, and the time grows
# as the square of the states.
_MOST_STATES, _MOST_STATES_OF_A_STRING = 50_000, 12_000
_WIDEST = 2000  # sites; the counters of a sum must span the distance between its terms
_PRUNED_AT_ONCE = 300_000  # t² times the control states; pruning then takes less than a second
_LAST_MEASURED_TIME = 100  # where that limit lies for the 30 control states of N


def _obstacle(settings: Settings) -> str | None:
    operator = settings.operator
    factors = [factor for term in operator.terms for factor in term.factors]
    obstacles = [
        (settings.basis == "soliton", "basis='soliton'"),
        (settings.picture != "heisenberg", f"picture={settings.picture!r}"),
        (not settings.schedule.is_rule54, f"{settings.dynamics}, only Rule 54"),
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


def _require_entropy_fits(settings: Settings, times: Sequence[float]) -> None:
    operator, t = settings.operator, abs(int(times[-1]))
    if len(operator.sites) == 1 and operator.is_diagonal:
        require_diagonal_entropy_fits(t, settings.cutoff)
    elif _moves(operator):
        require_explicit_entropy_fits(t, operator.is_diagonal, settings.cutoff)


def _build(settings: Settings, t: int) -> StoredOperator:
    """O(t), with the weight that its measurements may discard."""
    # Ranks and floats must describe the same operator, so both get the entries as floats.
    operator = settings.operator.as_floats()
    if settings.cutoff < MEASURABLE_LOSS:
        return StoredMachine(operator, t, threshold=0.0)
    # The cutoff is a share of the part of the operator that evolves.
    share = max(settings.evolving_share, float(FAINTEST_PART**2))
    stored = StoredMachine(operator, t, settings.cutoff * share)
    # Where pruning is quick, it is done at once, and the loss is reported as measured instead of
    # as allowed. At later times, the entropy of a diagonal operator never needs the machine.
    is_quick = (
        abs(t) <= _LAST_MEASURED_TIME and stored.machine.floats.n_states * t**2 <= _PRUNED_AT_ONCE
    )
    # What a faint term loses is too small to be measured beside the rest.
    return stored.with_measured_loss() if is_quick and not operator.has_faint_terms else stored


def _moves(operator: LocalOperator) -> bool:
    """Whether it is more than a multiple of the identity."""
    if is_zero(operator.mpo):
        return False
    strings = strings_of(operator)
    identity = strings.pop((), 0)
    return any(
        not identity or size_of(value) > FAINTEST_PART * size_of(identity)
        for value in strings.values()
    )


def _has_no_counters(settings: Settings, t: float) -> bool:
    """At |t| = 1 the two markers can coincide, and a multiple of the identity has none."""
    return abs(t) < SHORTEST_TIME or not _moves(settings.operator.as_floats())


METHOD = Method(
    "explicit",
    "explicit tensors",
    _obstacle,
    lambda settings, times, cut: _build(settings, int(times[0])),
    lambda stored, settings, t, next_t: _build(settings, int(next_t)),
    takes_steps=False,
    cutoff=DEFAULT_LOSS,
    has_free_profiles=False,
    truncates=False,
    is_trivial=_has_no_counters,
    require_entropy_fits=_require_entropy_fits,
)
