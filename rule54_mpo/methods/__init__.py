"""The ways to evolve an operator. Each has a module or a folder of its own, and one entry here."""

from . import canonical, exact, explicit, quimb

METHODS = {module.METHOD.name: module.METHOD for module in (canonical, quimb, exact, explicit)}
