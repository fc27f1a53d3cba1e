"""Models that are built around another one."""

from .base import Model, Step
from .layers import Layer


class Wrapping(Model):
    """It has the chain, the kind of time and the Trotter steps of its `model`."""

    model: Model

    def _follow(self, inner: Model) -> None:
        """`inner` is the model, up to date with any changes."""
        self.local_dim, self.length = inner.local_dim, inner.length
        self.shortest_chain, self.is_periodic = inner.shortest_chain, inner.is_periodic
        self.site_period, self.time_period = inner.site_period, inner.time_period
        self.drive = inner.drive

    @property
    def is_continuous(self) -> bool:  # type: ignore[override]
        return self.model is not None and self.model.is_continuous

    def _around(self, model: Model) -> "Wrapping":
        """The same, around another model."""
        raise NotImplementedError

    def on_chain(self, length: int | None) -> Model:
        return self._replacing(self.model.on_chain(length))

    def until(self, t: float) -> Model:
        return self._replacing(self.model.until(t))

    def undriven(self) -> Model:
        return self._replacing(self.model.undriven())

    def _replacing(self, model: Model) -> Model:
        if model is self.model:
            return self
        wrapped = self._around(model)
        wrapped.name = self.name
        return wrapped

    def time_step(self, dt: object, order: object) -> tuple[float | None, int | None]:
        return self.model.time_step(dt, order)

    def relative_step(self, dt: float) -> float:
        return self.model.relative_step(dt)


def innermost(model: Model) -> Model:
    """The model without its noise and its damping."""
    return innermost(model.model) if isinstance(model, Wrapping) else model


class Adjoint(Wrapping):
    """tr(O(t) B) = tr(O B(t)), if B evolves under this model and O under the one that it wraps.

    That holds where t is a multiple of the `time_period`, since the last step of O meets B first.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.name = model, model.name
        self._follow(model)

    def layers(self, step: Step) -> list[Layer]:
        layers = self.model.layers(step._replace(start=-step.stop, stop=-step.start))
        return [layer.adjoint() for layer in reversed(layers)]
