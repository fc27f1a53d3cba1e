"""The two cases in which contraction stands in for another method. No method calls it itself.

One is a trivial case, such as the zero operator, that a method declares it leaves out. The other is
a measurement that the exact method cannot make, if the user did not ask for that method.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

from .._tools.lattice import hull
from .._tools.progress import announce, progress
from ..mpo.canonical import CanonicalMPS
from ..mpo.stored import DigitsLost, StoredOperator
from .base import Method, harmless_cutoff
from .canonical import METHOD as CONTRACTION
from .settings import Settings

_Value = TypeVar("_Value")


def with_trivial_cases(method: Method) -> Method:
    """The method, with contraction for the times at which it `is_trivial`."""

    def start(settings: Settings, times: Sequence[float], cut: int | None) -> StoredOperator:
        if method.is_trivial(settings, t := method.first_time(times)):
            return _trivially_evolved(settings, t)
        return method.start(settings, times, cut)

    def advance(stored: Any, settings: Settings, t: float, next_t: float) -> StoredOperator:
        if method.is_trivial(settings, next_t):
            return _trivially_evolved(settings, next_t)
        return method.advance(stored, settings, t, next_t)

    return method._replace(start=start, advance=advance)


def contracted_instead(
    error: DigitsLost, settings: Settings, t: float
) -> tuple[Settings, StoredOperator]:
    """O(t) by contraction, with its settings. It raises the `error` if the method was named."""
    if settings.is_method_named:
        raise error
    announce(f"The exact method has too few digits at t={t}, so contraction takes its place.")
    return _contracted(settings, t)


def _trivially_evolved(settings: Settings, t: float) -> StoredOperator:
    """It takes one step, or it is a multiple of the identity and is shown on its light cone."""
    if abs(t) <= 1:
        return _contracted(settings, t)[1]
    operator, stored = settings.operator, cast(CanonicalMPS, _contracted(settings, 0)[1])
    cone = settings.schedule.light_cone(operator.sites, int(t), operator.is_diagonal)
    return replace(stored, shown_sites=hull(stored.sites, cone))


def _contracted(settings: Settings, t: float) -> tuple[Settings, StoredOperator]:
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
