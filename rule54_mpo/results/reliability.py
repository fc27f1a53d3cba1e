"""How much truncation a result can bear, and the warnings when it has had more."""

import math

from .._tools.warn import warn
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.settings import Settings
from ..mpo.stored import StoredOperator

RELIABLE_WEIGHT = 1e-3  # observed to go with an entropy error of a few hundredths
_RELIABLE_IN_A_STATE = (
    0.1  # a bound on the error, which is seldom reached, over the operator's norm
)
_ROUNDING_LOSS = 1e-26


class Caveats:
    """Says each thing once. A `Track` shares one with its final operator."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def say(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warn(message)

    def silence(self, topic: str) -> None:
        """For a caller who tells the user in its own way."""
        self._said.add(topic)


def tolerable_loss(
    settings: Settings, discarded_weight: float = RELIABLE_WEIGHT, step: float = math.inf
) -> float:
    """A limit on the discarded weight, lowered to mean the same error in any run.

    Only the part that evolves can be spoilt. And n short steps lose 1/n of the weight that one
    long step does, for the same error, since their losses add in amplitude.
    """
    fineness = settings.dynamics.fineness(min(settings.dt or 1, step))
    limit = discarded_weight * settings.operator.traceless_share * fineness
    return max(limit, 1e4 * CIRCUIT_CUTOFF)


def truncation_message(settings: Settings, discarded_weight: float, when: str) -> str:
    remedy = "a larger max_bond" if settings.max_bond else "a smaller cutoff"
    return (
        f"truncation has removed {discarded_weight:.2g} of tr(O†O), so the numbers {when} are "
        f"past reliable_until() and entropies may be far too low; use {remedy}"
    )


def warn_if_a_state_can_tell(
    stored: StoredOperator, settings: Settings, log_purity: float, what: str, caveats: Caveats
) -> None:
    """Truncation is judged at infinite temperature, and a state may live on what it removed.

    By Cauchy-Schwarz on n sites, tr(ρ δO) is at most the norm of δO times √(d^n tr ρ²).
    """
    if stored.discarded_weight <= _ROUNDING_LOSS:
        return
    log_dimension = len(stored.window) * math.log10(settings.operator.local_dim)
    if math.log10(stored.discarded_weight) + log_dimension + log_purity > 2 * math.log10(
        _RELIABLE_IN_A_STATE
    ):
        is_pruned = not METHODS[settings.method].truncates
        caveats.say(
            "truncation",
            f"{what} lacks {stored.discarded_weight:.1g} of tr(O†O), which is small at infinite "
            "temperature but can decide its value in a state; "
            + (
                "use expectation(), which prunes nothing that the state feels, or cutoff=0"
                if is_pruned
                else "compare with a run that truncates less"
            ),
        )
