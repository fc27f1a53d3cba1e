"""What every model answers.

A new model is a subclass with a `kind`, a `name`, a `local_dim`, a `period` and its `parameters`.
That gives it `method="quimb"`, every measurement, and files. A subclass of `TwoSiteModel` or
`ThreeSiteModel` gives its gates instead of a period, and gets the tuned contraction too.
"""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from .._tools.lattice import as_cut, chain_sites
from .._tools.trees import Tree, known
from ..mpo.arrays import ScaledMPO
from ..operators.local import LocalOperator

_KINDS: dict[str, type["Model"]] = {}


class Model:
    kind: ClassVar[str]  # its name in files
    name: str  # its name for people
    local_dim: int
    length: int | None = None  # if the model fixes it
    shortest_chain: ClassVar[int] = 1
    is_continuous: ClassVar[bool] = False
    edge_depth: ClassVar[int] = 0  # see `StoredForm`
    takes_probes: ClassVar[bool] = True

    @property
    def is_rule54(self) -> bool:
        return False

    @property
    def wolfram_rule(self) -> int | None:
        """The number of the automaton, if the gates only permute the configurations."""
        return None

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    def __repr__(self) -> str:
        return self.name + (f" (local dimension {self.local_dim})" if self.local_dim != 2 else "")

    def on_chain(self, length: int | None) -> "Model":
        """The model on a chain of this length, where None is the default."""
        if length is not None and self.length not in (None, length):
            raise ValueError(
                f"length={length} disagrees with {self}, which has {self.length} sites and "
                f"{(self.length or 0) - 1} bonds; leave out length"
            )
        return self

    def period(self, sites: range) -> list[np.ndarray]:
        """One unit of time as `lrud` arrays, on an open chain of these sites."""
        raise NotImplementedError

    def reach(self, sites: range, t: int, diagonal: bool) -> range:
        """The sites that an operator on `sites` can occupy after t steps, if no end stops it."""
        if self.length is None:
            raise NotImplementedError
        return chain_sites(self.length)

    def expected_bond(self, t: int, diagonal: bool, cutoff: float) -> int:
        """A low estimate of the bond dimension after t steps, to refuse hopeless work early."""
        return 1

    def time_step(self, dt: object, order: object) -> tuple[float | None, int | None]:
        """Check the Trotter step and order, and fill in their defaults."""
        if dt is not None or order is not None:
            given = f"dt={dt!r}" if dt is not None else f"order={order!r}"
            raise ValueError(
                f"{given} needs a Hamiltonian; leave it out, as a circuit has whole steps"
            )
        return None, None

    def fineness(self, dt: float) -> float:
        """How little a step of this length moves an operator, against a usual step: at most 1."""
        return 1.0

    def parameters(self) -> Tree:
        """The arguments from which `from_parameters` makes this model again."""
        raise NotImplementedError

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        return cls(**parameters)

    # Only a model that is written in another basis changes what follows.

    def in_basis(self, basis: str) -> "Model":
        if basis != "qubit":
            raise ValueError(
                f"basis={basis!r} exists for Rule 54 alone; for {self} use basis='qubit'"
            )
        return self

    def encode(
        self, operator: LocalOperator, t: float, length: int | None
    ) -> tuple[int, ScaledMPO]:
        """The first stored position and the MPO with which a run to time t starts."""
        return operator.sites[0], operator.mpo

    def decode(self, position: int, arrays: list[np.ndarray]) -> tuple[int, list[np.ndarray]]:
        """From a stored MPO back to the sites of the chain: the first site and the arrays."""
        return position, arrays

    def positions(self, window: range, length: int | None) -> range:
        """The stored positions that the user sees, if the tensors fill `window`."""
        return window if length is None else chain_sites(length)

    def coordinates(self, positions: range) -> Sequence[float]:
        """The lattice coordinates of stored positions."""
        return positions

    def cut_position(self, cut: object, length: int | None) -> int:
        """Check a cut, and return the stored position on its left."""
        return as_cut(cut, length)


def model_tree(model: Model) -> Tree:
    return {"kind": model.kind, "name": model.name, "parameters": model.parameters()}


def model_from_tree(tree: Tree) -> Model:
    model = known("model", tree["kind"], _KINDS).from_parameters(tree["parameters"])
    model.name = tree["name"]
    return model
