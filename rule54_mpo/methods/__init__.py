"""The ways to evolve an operator. Each has a module or a folder of its own, and one entry here."""

from ..mpo.stored import StoredOperator
from . import canonical, exact, explicit, quimb
from .settings import Settings
from .stand_in import with_trivial_cases

METHODS = {
    module.METHOD.name: with_trivial_cases(module.METHOD)
    for module in (canonical, quimb, exact, explicit)
}


def evolved_anew(settings: Settings, t: int) -> StoredOperator:
    """O(t) for a model with discrete time, with no measurements on the way."""
    method, sign = METHODS[settings.method], -1 if t < 0 else 1
    stored = method.start(settings, [t], None)
    for now in range(int(method.first_time([t])), t, sign):
        stored = method.advance(stored, settings, now, now + sign)
    return stored
