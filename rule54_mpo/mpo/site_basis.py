"""Bases for the operators on one site, which turn an MPO into a matrix product state.

Elements are orthonormal under tr(A†B)/d, so the identity has norm 1 on any number of sites and
long chains cannot overflow. The charge of |a><b| is a - b, taken modulo `modulus`: 0 stands for
U(1), and 1 for no symmetry.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_ROUNDING = 1e-14


class SiteBasis(NamedTuple):
    matrices: np.ndarray  # (element, ket, bra)
    modulus: int = 1

    @property
    def local_dim(self) -> int:
        return self.matrices.shape[1]

    @property
    def identity(self) -> np.ndarray:
        return coefficients(np.eye(self.local_dim), self).real

    @property
    def charges(self) -> np.ndarray:
        flat = self.matrices.reshape(len(self.matrices), -1)
        ket, bra = np.divmod((flat != 0).argmax(axis=1), self.local_dim)
        return self.wrap(ket - bra)

    def wrap(self, charges: np.ndarray) -> np.ndarray:
        return charges % self.modulus if self.modulus else charges


def unit_basis(local_dim: int, diagonal: bool = False, modulus: int = 1) -> SiteBasis:
    """The matrix units |a><b| in row order, or only the diagonal ones."""
    units = np.sqrt(local_dim) * np.eye(local_dim**2).reshape(-1, local_dim, local_dim)
    return SiteBasis(units[:: local_dim + 1] if diagonal else units, modulus)


def symmetric_basis(
    local_dim: int, generators: Sequence[np.ndarray], factors: Sequence[np.ndarray]
) -> SiteBasis:
    """The basis that uses most symmetry, when conjugation by `generators` acts on `factors`.

    The generators are two-site gates. Charges are kept as far as both conserve them. Arithmetic
    is real if evolution commutes with O -> P O† P and each factor is an eigenvector of that map,
    for P the identity (Hermitian operators) or the spin flip (which also respects U(1)).
    """
    violations = [_charges_present(gate, local_dim) for gate in generators]
    spreads = [np.diff(_charges_present(factor, local_dim)) for factor in factors]
    modulus = math.gcd(*np.concatenate(violations + spreads))
    levels = np.arange(local_dim)
    for flip in [levels[::-1], levels] if modulus in (1, 2) else [levels[::-1]]:
        basis = SiteBasis(_self_conjugate_matrices(flip), modulus)
        if all(np.isrealobj(conjugation_map(gate, basis)) for gate in generators) and all(
            np.isrealobj(without_phase(coefficients(factor, basis))[0]) for factor in factors
        ):
            return basis
    return unit_basis(local_dim, modulus=modulus)


def coefficients(matrix: np.ndarray, basis: SiteBasis) -> np.ndarray:
    """Expand a matrix on several sites. The result has one axis for each site."""
    d = basis.local_dim
    tensor = matrix.reshape(1, *matrix.shape)
    for _ in range(width := round(math.log(len(matrix), d))):
        rest = tensor.shape[1] // d
        tensor = tensor.reshape(-1, d, rest, d, rest)
        tensor = np.einsum("kab,naibj->nkij", basis.matrices.conj() / d, tensor)
        tensor = tensor.reshape(-1, rest, rest)
    return tensor.reshape((len(basis.matrices),) * width)


def conjugation_map(gate: np.ndarray, basis: SiteBasis) -> np.ndarray:
    """The matrix of O -> G† O G on two sites, real if it can be, with exact zeros by charge."""
    size, d = len(basis.matrices), basis.local_dim
    pairs = np.einsum("kab,lcd->klacbd", basis.matrices, basis.matrices).reshape(-1, d * d, d * d)
    images = gate.conj().T @ pairs @ gate
    result = pairs.conj().reshape(size**2, -1) @ images.reshape(size**2, -1).T / d**2
    charges = basis.wrap(np.add.outer(basis.charges, basis.charges)).ravel()
    return _real_if_close(np.where(np.equal.outer(charges, charges), result, 0))


def without_phase(tensor: np.ndarray) -> tuple[np.ndarray, complex]:
    """Take out the phase of the largest entry, which leaves many operators real."""
    largest = tensor.flat[np.abs(tensor).argmax()]
    phase = largest / abs(largest) if largest else 1
    return _real_if_close(tensor / phase), complex(phase)


def _real_if_close(array: np.ndarray) -> np.ndarray:
    is_real = np.abs(array.imag).max() <= _ROUNDING * np.abs(array).max()
    return np.ascontiguousarray(array.real) if is_real else array


def _charges_present(matrix: np.ndarray, local_dim: int) -> np.ndarray:
    width = round(math.log(len(matrix), local_dim))
    level = np.indices((local_dim,) * width).sum(axis=0).ravel()
    kets, bras = np.nonzero(np.abs(matrix) > _ROUNDING * np.abs(matrix).max())
    return np.unique(level[kets] - level[bras])


def _self_conjugate_matrices(flip: np.ndarray) -> np.ndarray:
    """An orthonormal basis that O -> P O† P leaves fixed, for the permutation P = `flip`."""
    d = len(flip)
    units = unit_basis(d).matrices.reshape(d, d, d, d)
    matrices = []
    for unit in np.ndindex(d, d):
        image = (flip[unit[1]], flip[unit[0]])
        if unit == image:
            matrices.append(units[unit])
        else:
            matrices.append(
                (units[unit] + units[image] if unit < image else 1j * (units[unit] - units[image]))
                / np.sqrt(2)
            )
    return np.array(matrices)
