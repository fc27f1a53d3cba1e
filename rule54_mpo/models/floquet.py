"""Any unitary MPO as the period."""

from typing import TYPE_CHECKING, Self

from .._tools.trees import Tree, listed, numbered
from ..mpo.convert import open_arrays, to_quimb
from .base import Model, Step
from .layers import Layer, MPOLayer, as_unitary_mpo

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


class Floquet(Model):
    """One period U as a quimb MPO, with O(t) = U^-t O U^t.

    The MPO fixes the length L, and its site 0 is the chain's first site, -((L - 1) // 2).

    Attributes
    ----------
    name, local_dim, length

    Examples
    --------
    >>> import rule54_mpo as r54
    >>> r54.evolve("Z", 2, model=Floquet(r54.tensors.qubit_step(11))).bond_dimension()
    6
    """

    kind = "Floquet"
    is_periodic = True
    derived_attributes = ("local_dim", "length", "unitary_mpo")

    def __init__(self, unitary_mpo: "MatrixProductOperator") -> None:
        given = open_arrays(unitary_mpo, "unitary_mpo")
        self._arrays = as_unitary_mpo("unitary_mpo", given, unitary_mpo.exponent)
        self.name, self.length, self.local_dim = "Floquet", len(given), given[0].shape[2]

    def parameters(self) -> Tree:
        return {"arrays": numbered(self._arrays)}

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        model = cls(to_quimb(listed(parameters["arrays"])))
        model._arrays = listed(parameters["arrays"])  # to the last bit, so that checkpoints match
        return model

    def layers(self, step: Step) -> list[Layer]:
        return [MPOLayer(lambda sites: self._arrays, keeps_norm=True)]
