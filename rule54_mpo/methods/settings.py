"""The checked parameters of a run, which is all that a method needs to know."""

from dataclasses import dataclass, field
from functools import cached_property

from .._tools.lattice import chain_sites
from ..bases import BASES
from ..bases.qubit import QubitBasis
from ..models import Rule54
from ..models.base import Model
from ..models.copies import KeptModel
from ..models.layers import Layer
from ..models.schedule import Schedule
from ..mpo.arrays import ScaledMPO, padded
from ..operators.local import LocalOperator
from .evolving_share import evolving_share

_SHORT_STEP = 10  # a cutoff that suits dt also suits a step that is this many times shorter


@dataclass(frozen=True)
class Settings:
    """Everything that defines a run except its times.

    Attributes
    ----------
    operator, model, basis, method, length, max_bond, cutoff, dt, order, picture
        The arguments of `evolve`, with the defaults filled in. `model` is None if none was given.
        It is the model as it was in this run, even if that has been changed since.
    """

    operator: LocalOperator
    kept_model: KeptModel | None
    basis: str
    method: str
    length: int | None
    max_bond: int | None
    cutoff: float
    dt: float | None
    order: int | None
    picture: str = "heisenberg"
    is_method_named: bool = field(default=False, compare=False)  # files do not record it
    final_time: float | None = field(default=None, compare=False)  # see `Schedule`

    @property
    def model(self) -> Model | None:
        """For the user, who may change it. The package reads `dynamics`."""
        return None if self.kept_model is None else self.kept_model.shown()

    @cached_property
    def dynamics(self) -> Model:
        """The run's own copy of the model, which is Rule 54 if none was given."""
        return Rule54() if self.kept_model is None else self.kept_model.private

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.dynamics, self.length, self.order, self.picture, self.final_time)

    @property
    def site_basis(self) -> QubitBasis:
        return BASES[self.basis]

    @cached_property
    def evolving_share(self) -> float:
        """The share of tr(O†O) that carries the signal, without any stationary background."""
        return evolving_share(self.operator, self.schedule)

    @property
    def stays_hermitian(self) -> bool:
        return self.operator.is_hermitian and not self.schedule.acts_on_kets_only

    def initial_mpo(self, final_time: float) -> tuple[int, ScaledMPO]:
        """With its first position. It fills the chain in a picture that may change the identity."""
        first, mpo = self.site_basis.encode(self.operator, final_time, self.length)
        if self.picture == "heisenberg":
            return first, mpo
        chain = chain_sites(self.length)
        return chain[0], mpo._replace(arrays=padded(mpo.arrays, self.operator.sites, chain))

    def layers(self, t: float, next_t: float) -> list[Layer]:
        """Those of one step, in the chosen basis."""
        return self.site_basis.layers(self.schedule, t, next_t)

    def step_cutoff(self, duration: float) -> float:
        """A step adds weights of the order of its squared length, so a short one keeps more."""
        shortness = min(1, _SHORT_STEP * abs(duration) / self.dt) if self.dt else 1
        return self.cutoff * shortness**2
