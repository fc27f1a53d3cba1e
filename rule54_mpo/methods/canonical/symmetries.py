"""The operator basis that makes most of the symmetries that the layers and the operator share.

Charges split every decomposition into blocks. Arithmetic is real if the evolution commutes with
O -> P O† P and the operator is an eigenvector of that map, for P the identity (Hermitian
operators) or the spin flip (which also respects U(1)).
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._tools.precision import ROUNDING_AMPLITUDE
from ...models.layers import Channel, Gates, Layer, is_real_matrix, superoperator_in
from ...mpo.arrays import Arrays, phase_between
from ...mpo.operator_basis import OperatorBasis, matrix_units
from .conjugation import imaginary_share, width_of


def conserved_modulus(layers: Sequence[Layer], operator: Arrays) -> int:
    """The modulus of the finest charge that the layers keep and the operator has. 0 is U(1)."""
    d = operator[0].shape[2]
    changes = [_charge_changes(gate, d)[_is_nonzero(gate)] for gate in _symmetries(layers)]
    for generator in _generators(layers):
        of_units = _charge_changes(np.eye(math.isqrt(len(generator))), d).ravel()
        changes.append(np.subtract.outer(of_units, of_units)[_is_nonzero(generator)])
    broken = math.gcd(*np.unique(np.concatenate(changes)))
    return next(
        modulus
        for modulus in (0, *range(4 * (d - 1), 0, -1))
        if math.gcd(modulus, broken) == modulus and total_charge(operator, modulus) is not None
    )


def real_basis(layers: Sequence[Layer], operator: Arrays, modulus: int) -> OperatorBasis | None:
    """A basis with these charges in which the operator and the layers are real, if there is one."""
    levels = np.arange(operator[0].shape[2])
    for flip in [levels[::-1], levels] if modulus in (1, 2) else [levels[::-1]]:
        basis = OperatorBasis(_self_conjugate_matrices(flip), modulus)
        if (
            gates_are_real(layers, basis)
            and all(is_real_matrix(superoperator_in(basis, g)) for g in _generators(layers))
            and real_part([basis.expand(array) for array in operator])
        ):
            return basis
    return None


def gates_are_real(layers: Sequence[Layer], basis: OperatorBasis) -> bool:
    """Whether every `Gates` has declared symmetries that make its superoperators real."""
    is_declared = all(layer.symmetries is not None for layer in layers if isinstance(layer, Gates))
    shares = (imaginary_share(gate, basis) for gate in _symmetries(layers))
    return is_declared and all(share <= ROUNDING_AMPLITUDE for share in shares)


def _symmetries(layers: Sequence[Layer]) -> list[np.ndarray]:
    """The layers of a Trotter step share theirs, so each is listed once."""
    return list({id(gate): gate for layer in layers for gate in layer.symmetries or ()}.values())


def _generators(layers: Sequence[Layer]) -> list[np.ndarray]:
    return [layer.generator for layer in layers if isinstance(layer, Channel)]


def _is_nonzero(matrix: np.ndarray) -> np.ndarray:
    return np.abs(matrix) > ROUNDING_AMPLITUDE * np.abs(matrix).max()


def total_charge(operator: Arrays, modulus: int) -> int | None:
    """The operator's charge, if it has just one: a rotation about z then only changes its phase."""
    if modulus == 1:
        return 0
    d = operator[0].shape[2]
    angle = 2 * math.pi / modulus if modulus else 1.0  # no two multiples of 1 radian coincide
    rotation = np.exp(1j * angle * np.subtract.outer(range(d), range(d)))
    phase = phase_between([array * rotation for array in operator], operator)
    if phase is None:
        return None
    most = (d - 1) * len(operator)
    charges = np.arange(modulus) if modulus else np.arange(-most, most + 1)
    return int(charges[np.abs(np.exp(1j * angle * charges) - phase).argmin()])


def real_part(tensors: list[np.ndarray]) -> tuple[list[np.ndarray], complex] | None:
    """Real tensors and a phase that make up these complex ones, if there are any."""
    if not any(tensor.imag.any() for tensor in tensors):
        return [np.ascontiguousarray(tensor.real) for tensor in tensors], 1
    # As a column of one entry, each basis operator has norm 1 in the convention of `arrays`.
    columns = [math.sqrt(w.shape[1]) * w.swapaxes(1, 2)[..., np.newaxis] for w in tensors]
    squared = phase_between(columns, [column.conj() for column in columns])
    if squared is None:
        return None
    phase = squared**0.5
    # x + iy multiplies as the real matrix [[x, y], [-y, x]].
    real = [
        np.concatenate([np.dstack([w.real, w.imag]), np.dstack([-w.imag, w.real])])
        for w in [tensors[0] / phase, *tensors[1:]]
    ]
    real[0] = real[0][:1]
    real[-1] = real[-1][:, :, :1]
    return real, phase


def charge_violation(gate: np.ndarray, basis: OperatorBasis) -> float:
    """The largest entry of a gate that changes the charge."""
    is_forbidden = basis.wrap(_charge_changes(gate, basis.local_dim)) != 0
    return float(np.abs(gate[is_forbidden]).max(initial=0))


def _charge_changes(gate: np.ndarray, local_dim: int) -> np.ndarray:
    """For each entry, the sum of the digits of its ket less that of its bra."""
    sums = np.indices([local_dim] * width_of(gate, local_dim)).sum(axis=0).ravel()
    return np.subtract.outer(sums, sums)


def _self_conjugate_matrices(flip: np.ndarray) -> np.ndarray:
    """Basis operators that O -> P O† P leaves fixed, for the permutation P = `flip`."""
    d = len(flip)
    units = matrix_units(d).matrices.reshape(d, d, d, d)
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
