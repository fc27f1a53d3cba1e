"""Contraction steps in where the exact method, which the user did not ask for, cannot measure."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from .._tools.progress import announce, progress
from ..mpo.stored import StoredOperator
from .base import harmless_cutoff
from .canonical import METHOD as CONTRACTION
from .exact.stored import DigitsLost
from .settings import Settings

_Value = TypeVar("_Value")


def contracted_instead(
    error: DigitsLost, settings: Settings, t: float
) -> tuple[Settings, StoredOperator]:
    """O(t) by contraction, with its settings. It raises the `error` if the method was named."""
    if settings.is_method_named:
        raise error
    announce(f"The exact method has too few digits at t={t}, so contraction takes its place.")
    cutoff = harmless_cutoff(settings.evolving_share)
    settings, sign = replace(settings, method=CONTRACTION.name, cutoff=cutoff), -1 if t < 0 else 1
    stored = CONTRACTION.start(settings, [t], None)
    for now in progress(range(0, int(t), sign), "contracting"):
        stored = CONTRACTION.advance(stored, settings, now, now + sign)
    return settings, stored


def measured_either_way(
    take: Callable[[StoredOperator], _Value], stored: StoredOperator, settings: Settings, t: float
) -> _Value:
    try:
        return take(stored)
    except DigitsLost as error:
        return take(contracted_instead(error, settings, t)[1])
