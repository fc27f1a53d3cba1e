"""The ways to evolve an operator. Each has a room of its own, and one entry here."""

from . import canonical, exact, explicit, quimb

METHODS = {room.METHOD.name: room.METHOD for room in (canonical, quimb, exact, explicit)}
