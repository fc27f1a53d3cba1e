"""Any unitary MPO as the period."""

import math
from typing import TYPE_CHECKING, Self

import numpy as np

from .._tools.trees import Tree, listed, numbered
from ..mpo.arrays import distance, identity_arrays, normalised
from ..mpo.convert import open_arrays, to_quimb
from ..mpo.product import adjoint, multiply
from .base import Model

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

# In the norm that gives the identity 1. Rounding in a thousand tensors stays far below this.
_MPO_TOLERANCE = 1e-9


class Floquet(Model):
    """One period U as a quimb MPO, with O(t) = U^-t O U^t.

    The MPO fixes the length L, and its site 0 is the chain's first site, -((L - 1) // 2). The
    evolution uses `method="quimb"`.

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

    def __init__(self, unitary_mpo: "MatrixProductOperator") -> None:
        arrays, exponent = normalised(open_arrays(unitary_mpo, "unitary_mpo"), unitary_mpo.exponent)
        self.name, self.length, self.local_dim = "Floquet", len(arrays), arrays[0].shape[2]
        self._arrays = arrays
        if abs(exponent) > _MPO_TOLERANCE:
            raise ValueError(
                f"unitary_mpo is not unitary: tr(U†U)/d^L is {100.0 ** min(exponent, 150):.10g} "
                "instead of 1; pass a unitary MPO with its true scale"
            )
        squared = multiply(adjoint(arrays), arrays, remedy="compress unitary_mpo")
        defect = distance(squared, identity_arrays(self.local_dim, self.length))
        if not defect <= _MPO_TOLERANCE * math.sqrt(self.length):
            raise ValueError(
                f"unitary_mpo is not unitary: U†U differs from 1 by {defect:.2g}; build it in "
                "double precision, and compress it with cutoff=1e-13, cutoff_mode='rel' at most"
            )

    def parameters(self) -> Tree:
        return {"arrays": numbered(self._arrays)}

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        model = cls(to_quimb(listed(parameters["arrays"])))
        model._arrays = listed(parameters["arrays"])  # to the last bit, so that checkpoints match
        return model

    def period(self, sites: range) -> list[np.ndarray]:
        return self._arrays
