"""The ways to evolve an operator. Each has a room of its own, and one entry here."""

from . import canonical, explicit, quimb

METHODS = {method.name: method for method in (canonical.METHOD, quimb.METHOD, explicit.METHOD)}
