"""Circuits of any three-site gate that is controlled by its outer sites."""

from typing import Any

import numpy as np

from .._tools.precision import MATRIX_TOLERANCE
from .._tools.trees import Tree
from .inputs import as_unitary, matrix_on_sites
from .staggered import StaggeredModel, as_kick


class Controlled(StaggeredModel):
    """U = K U_even U_odd, where U_even applies `gate` around every even site.

    Frozen zeros lie beyond the ends of a finite chain.

    Parameters
    ----------
    gate
        An 8x8 unitary on three qubits that leaves the digits of the outer two as they are.
    kick
        A 2x2 unitary, which K applies to every site.

    Attributes
    ----------
    gate, kick, name, local_dim

    Examples
    --------
    >>> from scipy.linalg import expm
    >>> empty, flip = np.diag([1, 0]), np.array([[0, 1], [1, 0]])
    >>> Controlled(expm(-0.7j * np.kron(np.kron(empty, flip), empty)))  # Floquet PXP
    Controlled
    """

    kind = "Controlled"
    checked_attributes = ("gate", "kick")

    def __init__(self, gate: Any, kick: Any = None) -> None:
        matrix = matrix_on_sites("gate", gate, 3)
        if len(matrix) != 8:
            raise ValueError(f"gate has shape {matrix.shape}; pass an 8x8 matrix on three qubits")
        self.gate, self.kick = as_unitary("gate", matrix), as_kick(kick)
        self.name = "Controlled" if self.kick is None else "Controlled with a kick"
        self.unitaries = np.einsum("ascarc->acsr", self.gate.reshape([2] * 6)).copy()
        kept = np.einsum("acsr,ab,cd->ascbrd", self.unitaries, np.eye(2), np.eye(2)).reshape(8, 8)
        if (change := np.abs(self.gate - kept).max()) > MATRIX_TOLERANCE:
            raise ValueError(
                f"gate changes its outer sites, with an amplitude of {change:.2g}, so they are not "
                "controls; build the period as a quimb MPO and pass it to models.Floquet"
            )

    def parameters(self) -> Tree:
        return {"gate": self.gate, "kick": self.kick}
