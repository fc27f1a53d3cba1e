"""What every model answers.

A new model is a subclass with a `kind`, a `name`, a `local_dim`, its `layers` and its `parameters`.
That gives it the methods "contract" and "quimb", every measurement, files and checkpoints.
"""

from typing import ClassVar, NamedTuple, Self

from .._tools.trees import Codec, Tree, known
from .copies import note_as_built, noting_as_built, up_to_date_copy
from .drives import Drive
from .layers import Layer

_KINDS: dict[str, type["Model"]] = {}


class Step(NamedTuple):
    """One step forwards in time, from `start` to `stop`. A circuit's steps have the length 1."""

    start: float
    stop: float
    length: int | None  # of the chain, or None if it is infinite
    order: int | None  # of the Trotter formula, if time is continuous
    # Under a drive, an operator meets the last instant first. This is the time of that instant.
    final_time: float | None = None

    @property
    def duration(self) -> float:
        return self.stop - self.start

    def mirrored(self) -> "Step":
        """From the time of the drive to the time for which the operator has evolved, or back."""
        if self.final_time is None:
            return self
        return self._replace(start=self.final_time - self.stop, stop=self.final_time - self.start)


class Model:
    kind: ClassVar[str]  # its name in files
    name: str  # its name for people
    local_dim: int
    length: int | None = None  # if the model fixes it
    shortest_chain: int = 1
    is_continuous: bool = False
    # Whether all steps have the same layers. Only then can the first step speak for the whole run,
    # and show that an operator stays diagonal or mirror symmetric, or that the model is classical.
    is_periodic: bool = False
    # If it is known, the shift of the infinite chain that leaves the dynamics as it is. Trotter
    # errors do not count. Such a model must also repeat in time: at any time if that is continuous
    # and otherwise after each step, or else after its `time_period`.
    site_period: int | None = None
    time_period: float | None = None
    drive: Drive | None = None  # if time is continuous, and the generator depends on it
    is_for_observables: bool = False  # if it has a meaning only in the Heisenberg picture
    why_not_backwards: str | None = None  # if it has no negative times
    # If one of these is changed, the class reads it again as it reads an argument.
    checked_attributes: ClassVar[tuple[str, ...]] = ()
    # These follow from the others, so a change that disagrees with those is refused.
    derived_attributes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls
        if "layers" in vars(cls) and "site_period" not in vars(cls):  # other layers may not repeat
            cls.site_period = None
        for method in {"__init__", "__post_init__"} & vars(cls).keys():
            setattr(cls, method, noting_as_built(vars(cls)[method]))

    def __deepcopy__(self, memo: dict) -> Self:
        return up_to_date_copy(self, memo)

    def __repr__(self) -> str:
        return self.name + (f" (local dimension {self.local_dim})" if self.local_dim != 2 else "")

    def layers(self, step: Step) -> list[Layer]:
        """The layers of one step, in the order in which they conjugate an operator.

        For U = U_2 U_1, where U_1 meets a ket first, U† O U has U_2 innermost. So the list is
        [U_2, U_1]. A step backwards in time applies the inverses of these layers.
        """
        raise TypeError(
            f"the model {type(self).__name__} gives no layers; define its method layers(step), as "
            "docs/architecture.md shows, or pass a unitary MPO to models.Floquet"
        )

    def on_chain(self, length: int | None) -> "Model":
        """The model on a chain of this length, where None is the default."""
        if length is not None and self.length not in (None, length):
            raise ValueError(
                f"length={length} disagrees with {self}, which has {self.length} sites and "
                f"{(self.length or 0) - 1} bonds; leave out length"
            )
        return self

    def until(self, t: float) -> "Model":
        """The model for a run to this time. A drive is sampled here."""
        return self

    def undriven(self) -> "Model":
        """A model of the same strength that does not depend on time, for estimates."""
        return self

    def time_step(self, dt: object, order: object) -> tuple[float | None, int | None]:
        """Check the Trotter step and order, and fill in their defaults."""
        if dt is not None or order is not None:
            given = f"dt={dt!r}" if dt is not None else f"order={order!r}"
            raise ValueError(
                f"{given} needs a Hamiltonian; leave it out, as a circuit has whole steps"
            )
        return None, None

    def relative_step(self, dt: float) -> float:
        """How far a step of this length moves an operator, against a usual step. At most 1."""
        return 1.0

    def parameters(self) -> Tree:
        """The arguments from which `from_parameters` makes this model again."""
        raise NotImplementedError

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        return cls(**parameters)

    def rebuilt(self, changed: set[str]) -> "Model":
        """A new model from the present attributes, of which these have been changed."""
        owner: type[Model] = next(cls for cls in type(self).__mro__ if "parameters" in vars(cls))
        if owner is Model:  # it does not say what it is built from
            return self
        parameters = self.parameters()
        if unsaved := changed.intersection(self.checked_attributes) - parameters.keys():
            raise ValueError(f"{min(unsaved)} is not among its parameters(); change one of those")
        return owner.from_parameters(parameters)


def _model_from_tree(tree: Tree) -> Model:
    model = known("model", tree["kind"], _KINDS).from_parameters(tree["parameters"])
    model.name = tree["name"]
    note_as_built(model)
    return model


def _model_to_tree(model: Model) -> Tree:
    if not hasattr(model, "kind") or type(model).parameters is Model.parameters:
        raise TypeError(
            f"the model {type(model).__name__} cannot be saved; define its kind, and its method "
            "parameters(), which returns the arguments of its class as a dict"
        )
    return {"kind": model.kind, "name": model.name, "parameters": model.parameters()}


MODEL = Codec(_model_to_tree, _model_from_tree)
