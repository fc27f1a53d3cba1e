"""Brickwork circuits of Haar-random gates."""

import hashlib
from functools import partial

import numpy as np
from scipy.special import ndtri

from .._tools.checks import as_flag, as_integer
from .._tools.lattice import as_site
from .._tools.memory import require_memory
from .._tools.trees import Tree
from .base import Model, Step
from .layers import Gates, Layer


class RandomCircuit(Model):
    """A fresh Haar-random gate on each bond (x, x+1) in each step 1, 2, ...

    With U_n = U_even U_odd of step n, O(n) = U_n† O(n-1) U_n. So the first step acts first on the
    operator, although it would act last on a state. That is the physical order reversed, which is
    the same on average, and lets `track` go on step by step. In the pictures "schrodinger" and
    "propagator", the order is the physical one.

    Parameters
    ----------
    seed
        An integer. A gate depends on the seed, its bond and its step, and on nothing else.
    local_dim
        The number of states of a site.
    conserve_sz
        Whether each gate is block diagonal in the total Sz of its two sites, with Haar blocks.

    Attributes
    ----------
    seed, conserve_sz, name, local_dim, gate_at

    Examples
    --------
    >>> import rule54_mpo as r54
    >>> r54.track("Z", 2, model=RandomCircuit(seed=7)).bond_dimensions.tolist()
    [1, 4, 16]
    """

    kind = "RandomCircuit"
    shortest_chain = 2
    why_not_backwards = "its gates belong to the steps 1, 2, ..."
    checked_attributes = ("seed", "local_dim", "conserve_sz")

    def __init__(self, seed: int, local_dim: int = 2, conserve_sz: bool = False) -> None:
        self.seed = as_integer("seed", seed)
        self.local_dim = as_integer("local_dim", local_dim, minimum=2)
        self.conserve_sz = as_flag("conserve_sz", conserve_sz)
        require_memory(100 * self.local_dim**4, f"a gate for local_dim={local_dim}", "lower it")
        self.name = f"RandomCircuit(seed={self.seed}{', conserve_sz=True' * self.conserve_sz})"

    def parameters(self) -> Tree:
        return {"seed": self.seed, "local_dim": self.local_dim, "conserve_sz": self.conserve_sz}

    def gate_at(self, x: int, step: int) -> np.ndarray:
        """The gate on the sites (x, x+1) in this step.

        >>> RandomCircuit(seed=7, local_dim=3).gate_at(x=-1, step=1).shape
        (9, 9)
        """
        d, label = self.local_dim, f"{self.seed} {as_site(x)} {as_integer('step', step, minimum=1)}"
        gaussian = _complex_gaussians(label, d**2)
        total_sz = np.add.outer(range(d), range(d)).ravel() * self.conserve_sz
        gate = np.zeros_like(gaussian)
        for value in np.unique(total_sz):
            block = np.ix_(total_sz == value, total_sz == value)
            # Q is Haar distributed once R has a positive diagonal: Mezzadri, arXiv:math-ph/0609050.
            q, r = np.linalg.qr(gaussian[block])
            gate[block] = q * np.diagonal(r) / np.abs(np.diagonal(r))
        return gate

    def layers(self, step: Step) -> list[Layer]:
        gate = partial(self.gate_at, step=round(step.stop))
        # A random gate has no symmetry but those of all gates.
        return [Gates(gate, 2, parity, symmetries=[self.gate_at(0, 1)]) for parity in (0, 1)]


def _complex_gaussians(label: str, size: int) -> np.ndarray:
    """A square matrix that depends on `label` alone.

    NumPy may change its distributions between releases, and a checkpoint must outlive that. So the
    random bits come from a hash function.
    """
    bits = np.frombuffer(hashlib.shake_256(label.encode()).digest(16 * size**2), "<u8")
    real, imaginary = ndtri(((bits >> 12) + 0.5) / 2**52).reshape(2, size, size)
    return real + 1j * imaginary
