"""How much truncation a result can bear."""

import math

from ..methods.base import CIRCUIT_CUTOFF
from ..methods.settings import Settings

RELIABLE_WEIGHT = 1e-3  # observed to go with an entropy error of a few hundredths


def tolerable_loss(settings: Settings, discarded_weight: float, step: float = math.inf) -> float:
    """A limit on the discarded weight, lowered to mean the same error in any run.

    Only the part that evolves can be spoilt. And n short steps lose 1/n of the weight that one
    long step does, for the same error, since their losses add in amplitude.
    """
    fineness = settings.dynamics.fineness(min(settings.dt or 1, step))
    return max(
        discarded_weight * settings.operator.traceless_share * fineness, 1e4 * CIRCUIT_CUTOFF
    )
