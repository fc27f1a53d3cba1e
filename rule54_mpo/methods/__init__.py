"""The ways to evolve an operator. Each has a module or a folder of its own, and one entry here."""

from . import canonical, exact, explicit, quimb
from .stand_in import with_trivial_cases

METHODS = {
    module.METHOD.name: with_trivial_cases(module.METHOD)
    for module in (canonical, quimb, exact, explicit)
}
