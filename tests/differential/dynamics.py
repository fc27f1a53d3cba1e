"""How the references see a model: as layers of local gates and maps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Model(NamedTuple):
    name: str
    given: Any  # what the package gets
    # (sites, t) -> layers of commuting (first site, G), in the order of the steps O -> G† O G.
    # G may also be a `Map`.
    layers: Callable
    d: int = 2
    rule: int | None = None  # if the gates only permute the configurations
    conserves_sz: bool = False  # False promises nothing
    is_noisy: bool = False
    keeps_identity: bool = True  # whether the noise leaves the maximally mixed state as it is
    is_random: bool = False
    is_driven: bool = False
    is_permuted: bool = False  # if it is a circuit that the exact method covers
    picture: str = "heisenberg"
    step: Callable | None = None  # (sites, n) -> the layers of step n, if `layers` is made of those
    # The rest is for Hamiltonians.
    bandwidth: float | None = None  # of the terms that start on one site
    width: int = 2  # of the widest term
    terms: Callable | None = None  # sites -> {first site: matrix of that width}, which add up to H

    @property
    def runs_backwards(self):
        return not (self.is_noisy or self.is_random)


@dataclass(frozen=True)
class Map:
    """A linear map of size x size matrices that is no conjugation. It acts on a stack of them."""

    size: int
    apply: Callable
    adjoint: Callable | None = None

    def __len__(self):
        return self.size


def stepwise(step):
    return lambda sites, t: [layer for n in range(1, t + 1) for layer in step(sites, n)]


def embedded(matrix, d, n_before, n_sites):
    wider = np.kron(np.eye(d**n_before), matrix)
    return np.kron(wider, np.eye(d**n_sites // len(wider)))


def sz_changes(matrix, d):
    """The values of Sz(ket) - Sz(bra) among the entries."""
    n_sites = round(np.log(len(matrix)) / np.log(d))
    sz = -np.indices([d] * n_sites).sum(0).ravel()
    return set(np.subtract.outer(sz, sz)[np.abs(matrix) > 1e-14].tolist())


def conserve_sz(matrices, d):
    return all(sz_changes(matrix, d) <= {0} for matrix in matrices)


def applied(gate, matrix, d, n_before):
    """One gate or map, on a dense matrix of many sites."""
    shape = (d**n_before, len(gate), len(matrix) // d**n_before // len(gate))
    legs = matrix.reshape(shape * 2).transpose(0, 2, 3, 5, 1, 4)
    stack = legs.reshape(-1, len(gate), len(gate))
    stack = gate.apply(stack) if isinstance(gate, Map) else gate.conj().T @ stack @ gate
    return stack.reshape(legs.shape).transpose(0, 4, 1, 2, 5, 3).reshape(matrix.shape)
