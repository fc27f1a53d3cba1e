"""The checked parameters of a run, which is all that a method needs to know."""

from dataclasses import dataclass
from functools import cached_property

from ..models import Rule54
from ..models.base import Model
from ..operators.local import LocalOperator


@dataclass(frozen=True)
class Settings:
    """Everything that defines a run except its times.

    Attributes
    ----------
    operator, model, basis, method, length, max_bond, cutoff, dt, order
        The arguments of `evolve`, with the defaults filled in. `model` is None if none was given.
    """

    operator: LocalOperator
    model: Model | None
    basis: str
    method: str
    length: int | None
    max_bond: int | None
    cutoff: float
    dt: float | None
    order: int | None

    @cached_property
    def dynamics(self) -> Model:
        """The model that the methods see: never None, and written in the chosen basis."""
        return (self.model or Rule54()).in_basis(self.basis)
