"""Dissipation-assisted operator evolution: any model, with its long strings damped."""

import copy
import math
from typing import Self

from .._tools.checks import as_integer, as_positive, as_real
from .._tools.trees import Tree
from .automaton import Rule54
from .base import MODEL, Model, Step
from .checking import require_model
from .layers import Damping, Layer
from .wrapping import Wrapping

_HAMILTONIAN_PERIOD = 0.25  # that of Rakovszky, von Keyserlingk and Pollmann
_SAME_TIME = 1e-9  # in periods: times that are closer differ by rounding alone


class DAOE(Wrapping):
    """After each `period`, a string of k > `size` sites is multiplied by exp(-γ (k - size)).

    Only the sites that are not the identity count. This is the method of Rakovszky, von Keyserlingk
    and Pollmann, arXiv:2004.05177. It keeps the bond dimension small, and leaves the densities of
    conserved charges alone. But it changes the dynamics, so a result must be extrapolated to γ = 0.
    It makes any transport diffusive, so it cannot decide an exponent. The damping never counts as
    `discarded_weight`.

    Parameters
    ----------
    model
        Any model, or None for Rule 54.
    size
        The size of the longest strings that are not damped.
    gamma
        γ, for each period.
    period
        By default 0.25 for a Hamiltonian, and 1 for a circuit.

    Attributes
    ----------
    model, size, gamma, period, name, local_dim, length

    Examples
    --------
    >>> import rule54_mpo as r54
    >>> damped = DAOE(None, size=1, gamma=50)
    >>> r54.evolve("Z", 1, model=damped).size_distribution()[:3].round(9).tolist()
    [0.0, 1.0, 0.0]
    """

    kind = "DAOE"
    why_not_backwards = "damping cannot be undone"
    is_for_observables = True
    checked_attributes = ("model", "size", "gamma", "period")
    derived_attributes = ("local_dim", "length")

    def __init__(
        self, model: Model | None, size: int, gamma: float, period: float | None = None
    ) -> None:
        require_model(model)
        self.model = model or Rule54()
        self._follow(inner := copy.deepcopy(self.model))
        if inner.is_for_observables:
            raise ValueError(f"{inner} is damped already; pass the model inside it")
        self.size, self.gamma = as_integer("size", size, 1), as_real("gamma", gamma, 0)
        default = _HAMILTONIAN_PERIOD if inner.is_continuous else 1
        period = default if period is None else period
        is_real = inner.is_continuous
        self.period = as_positive("period", period) if is_real else as_integer("period", period, 1)
        self.time_period, self.is_periodic = self.period, inner.is_periodic and self.period == 1
        own = f", period={self.period:g}" * (self.period != default)
        self.name = f"{inner.name} with DAOE(size={self.size}, gamma={self.gamma:g}{own})"

    def _around(self, model: Model) -> "DAOE":
        return DAOE(model, self.size, self.gamma, self.period)

    def rebuilt(self, changed: set[str]) -> Model:
        return self._around(self.model)

    def parameters(self) -> Tree:
        own = {"size": self.size, "gamma": self.gamma, "period": self.period}
        return {"model": MODEL.to_tree(self.model), **own}

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        return cls(**parameters | {"model": MODEL.from_tree(parameters["model"])})

    def layers(self, step: Step) -> list[Layer]:
        """A step is divided wherever the operator has evolved for a whole number of periods."""
        step = step.mirrored()
        first, last = (math.floor(t / self.period + _SAME_TIME) for t in (step.start, step.stop))
        layers: list[Layer] = []
        for count in range(first + 1, last + 1):
            end = min(count * self.period, step.stop)
            layers += self.model.layers(step._replace(stop=end).mirrored())
            layers += [Damping(self.size, self.gamma)] * (self.gamma > 0)
            step = step._replace(start=end)
        is_finished = last > first and step.duration <= _SAME_TIME * self.period
        return layers if is_finished else layers + self.model.layers(step.mirrored())
