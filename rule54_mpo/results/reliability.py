"""How much truncation a result can bear, and the warnings when it has had more."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._tools.precision import ROUNDING_WEIGHT, SMALLEST_FLOAT
from .._tools.warn import warn
from ..measurements.probing import Probing
from ..measurements.states import State
from ..measurements.trace_error import initial_log_trace
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.settings import Settings
from ..mpo.stored import StoredOperator
from ..operators.local import LocalOperator
from ..operators.rationals import is_rational

RELIABLE_WEIGHT = 1e-3  # observed to go with an entropy error of a few hundredths
# Over the operator's norm, the largest bound on an error that is let pass. It is seldom reached.
_RELIABLE_IN_A_STATE = 0.1
TOLERABLE_TRACE_ERROR = 1e-3  # an expectation value then has about three digits
_TOLERABLE_UNDECAYED = 1e-2  # a worst case, which would be an error of a tenth of the operator
_LOSS_OF_ROUNDING = 1e4 * ROUNDING_WEIGHT  # what many truncations drop of rounding error alone
_MAGNIFIED = (
    "which is small at infinite temperature but can decide its value in a state, or an element"
)


class Caveats:
    """Says each thing once. A `Track` shares one with its final operator.

    The `silent` topics are for a caller who tells the user in its own way.
    """

    def __init__(self, silent: Iterable[str] = ()) -> None:
        self._said = set(silent)

    def say(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warn(message)

    @contextmanager
    def silenced(self, topic: str) -> Iterator[None]:
        """Make a topic silent, but only within the block."""
        unsaid = {topic} - self._said
        self._said |= unsaid
        try:
            yield
        finally:
            self._said -= unsaid


def tolerable_loss(
    settings: Settings, discarded_weight: float = RELIABLE_WEIGHT, step: float = math.inf
) -> float:
    """A limit on the discarded weight, lowered to mean the same error in any run.

    Only the part that evolves can be spoilt. And n short steps lose 1/n of the weight that one
    long step does, for the same error, since their losses add in amplitude.
    """
    relative_step = settings.dynamics.relative_step(min(settings.dt or 1, step))
    limit = discarded_weight * settings.evolving_share * relative_step
    return max(limit, _LOSS_OF_ROUNDING)


def entropy_error_of(settings: Settings, discarded_weights: np.ndarray, step: float) -> np.ndarray:
    """A rough estimate of how far these losses have moved the entropy.

    An entropy lacks about -w ln w if it lacks the weight w. The factor 6 makes that the 0.04 which
    was observed at `RELIABLE_WEIGHT`.
    """
    shares = RELIABLE_WEIGHT * discarded_weights / tolerable_loss(settings, step=step)
    shares = np.where(discarded_weights > _LOSS_OF_ROUNDING, shares, 0)
    return 6 * entropy_scale(settings) * shares * np.maximum(1, -np.log(shares + SMALLEST_FLOAT))


def entropy_scale(settings: Settings) -> float:
    """The entropy of a faint signal is as small as its share of the weight."""
    return settings.evolving_share if settings.evolving_share > ROUNDING_WEIGHT else 1.0


def _remedy(settings: Settings) -> str:
    return "a larger max_bond or a smaller cutoff" if settings.max_bond else "a smaller cutoff"


def truncation_message(settings: Settings, discarded_weight: float, when: str) -> str:
    return (
        f"truncation has removed {discarded_weight:.2g} of tr(O†O), so the numbers {when} are "
        f"past reliable_until() and entropies may be far too low; use {_remedy(settings)}"
    )


def conserved_log_trace(settings: Settings) -> complex | None:
    """That of a density matrix, for `trace_error`. None for any other operator."""
    return initial_log_trace(settings.operator) if settings.picture == "schrodinger" else None


def trace_message(settings: Settings, error: float, when: str) -> str:
    return (
        f"truncation has changed the trace of the density matrix by {error:.2g} of its value, so "
        f"expectation values {when} may be as far off; use {_remedy(settings)}"
    )


def warn_if_errors_outlive(stored: StoredOperator, settings: Settings, caveats: Caveats) -> None:
    """Under noise, an error may lie in a mode that decays more slowly than the operator does.

    A density matrix has no such mode but its trace, which is checked by itself.
    """
    if stored.undecayed_error > _TOLERABLE_UNDECAYED and conserved_log_trace(settings) is None:
        caveats.say(
            "decay",
            f"noise has shrunk {settings.operator.name} so far that earlier errors from truncation "
            "or rounding may outweigh it, unless they decayed as fast; compare with a run that has "
            "a smaller cutoff, or use a shorter time",
        )


def warn_if_unresolved(
    name: str,
    values: np.ndarray,
    probe: LocalOperator | None,
    state: State | None,
    stored: StoredOperator,
    settings: Settings,
    caveats: Caveats,
) -> None:
    """For the `values` of a measurement, if all are smaller than the error from truncation.

    That error is about the root of the discarded weight, times the norms of the operator and the
    probe. For a density matrix, its trace takes the place of its norm. A probe or a state that is
    itself a result adds its own loss.
    """
    own = stored.discarded_weight if METHODS[settings.method].truncates else 0.0
    losses = {
        "tr(O†O)": own,
        "the probe's tr(B†B)": probe.discarded_weight if probe else 0.0,
        "the state's tr(ρ²)": state.discarded_weight if state else 0.0,
    }
    loss, largest = sum(losses.values()), np.abs(values[~np.isnan(values)]).max(initial=0)
    if not (loss and largest and own <= tolerable_loss(settings)):  # a larger one has its warning
        return
    log_trace, power = conserved_log_trace(settings), 2 if name == "otoc" else 1
    log_scale = Probing(probe).without_gaps().probe.mpo.exponent if probe else 0.0
    if name != "local_expectation":
        is_by_norm = log_trace is None or name == "otoc"
        log_scale += stored.exponent if is_by_norm else (log_trace or 0).real / math.log(10)
    log_weight = 2 * (math.log10(largest) / power - log_scale)
    # A still smaller value is zero, up to rounding.
    if math.log10(_LOSS_OF_ROUNDING) < log_weight < math.log10(loss):
        resolution = largest * 10 ** (power * (math.log10(loss) - log_weight) / 2)
        worst = max(losses, key=losses.__getitem__)
        remedy = _remedy(settings) if losses[worst] == own else "less truncation in that run"
        caveats.say(
            "state" if name == "expectation" else name,  # `warn_in_state` may have said as much
            f"truncation has removed {losses[worst]:.1g} of {worst}, so {name} cannot be trusted "
            f"below about {resolution:.0e}, and here it is at most {largest:.0e}; to resolve it, "
            f"use {remedy}",
        )


def warn_if_a_state_can_tell(
    stored: StoredOperator, settings: Settings, log_purity: float, caveats: Caveats
) -> None:
    """For a value in a state whose tr(ρ²) is 10**log_purity. An element counts as a pure state."""
    if not METHODS[settings.method].truncates:  # the others prune by the state's own measure
        return
    # Decompositions spread their rounding error over all configurations. A product has none.
    is_product = max(stored.bond_dimensions(stored.window)) == 1
    loss = stored.discarded_weight + (0 if is_product else ROUNDING_WEIGHT)
    if not _can_be_magnified(loss, stored, settings, log_purity):
        return
    if stored.discarded_weight > CIRCUIT_CUTOFF * len(stored.window) ** 2:
        cause = f"truncation has removed {loss:.1g} of tr(O†O)"
        remedy = "compare with a run that truncates less"
    else:
        cause = "this result has an error from rounding"
        remedy = "compare with a run that has another cutoff"
    if not METHODS["exact"].obstacle(replace(settings, max_bond=None, cutoff=CIRCUIT_CUTOFF)):
        remedy = "use method='exact', which has neither"
    caveats.say("state", f"{cause}, {_MAGNIFIED}; {remedy}")


def warn_in_state(
    stored: StoredOperator, settings: Settings, state: State | None, caveats: Caveats
) -> None:
    if state:
        warn_if_a_state_can_tell(stored, settings, state.log_purity(stored.window), caveats)


def warn_if_entries_can_tell(
    stored: StoredOperator, settings: Settings, cause: str, caveats: Caveats
) -> None:
    """For an operator that is handed out whole, as an MPO or a matrix."""
    loss = stored.discarded_weight
    is_unsaid = CIRCUIT_CUTOFF * len(stored.window) ** 2 < loss <= tolerable_loss(settings)
    if is_unsaid and _can_be_magnified(loss, stored, settings, 0.0):
        remedy = (
            "compare with a run that truncates less"
            if METHODS[settings.method].truncates
            else "use expectation(), which prunes nothing that the state feels, or cutoff=0"
        )
        caveats.say("entries", f"{cause} {loss:.1g} of tr(O†O), {_MAGNIFIED}; {remedy}")


def _can_be_magnified(
    loss: float, stored: StoredOperator, settings: Settings, log_purity: float
) -> bool:
    """By Cauchy-Schwarz on n sites, tr(ρ δO) is at most the norm of δO times √(d^n tr ρ²).

    If O is itself a density matrix, its norm is at most d^(-n/2) of its trace, so d^n cancels.
    """
    n_sites = len(stored.window) if conserved_log_trace(settings) is None else 0
    log_dimension = n_sites * math.log10(settings.operator.local_dim)
    allowed = _RELIABLE_IN_A_STATE**2 * max(settings.evolving_share, _LOSS_OF_ROUNDING)
    return loss > 0 and math.log10(loss / allowed) + log_dimension + log_purity > 0


def warn_of_bound(settings: Settings, caveats: Caveats) -> None:
    """For a bound that is read as a number, with no heading that says what it is."""
    if is_rational(settings.operator):
        reason = (
            "the rank is too costly at such long times; for one site it is found up to |t| = 500"
        )
    else:
        reason = (
            "rounding hides the relations between irrational entries; pass rational entries, or "
            "use method='contract', which counts the Schmidt values"
        )
    name = settings.operator.name
    caveats.say(
        "bound", f"the bond dimension of {name} is only an upper bound on the rank, since {reason}"
    )
