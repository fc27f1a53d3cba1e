"""Qiskit's `Pauli` and `SparsePauliOp`, read term by term where their matrices would be large."""

from collections import defaultdict
from typing import Any

import numpy as np

from .._tools.gaussian import Gaussian
from .expressions import Sum
from .foreign import is_instance, unbound_parameters_error

# A sum on up to this many qubits is read as a matrix. That is cheap, and the matrix stays a single
# factor in a product of operators, whereas a product of sums would have to be multiplied out.
_MOST_QUBITS_OF_A_CHEAP_MATRIX = 6
# A matrix on this many qubits takes 4 GiB. A wider operator is unlikely to be compared with its
# dense matrix, so it need not have that matrix's shape.
_MOST_QUBITS_OF_ANY_MATRIX = 14


def is_wide_pauli_sum(value: Any) -> bool:
    """Whether this is a sum on more qubits than a matrix can hold.

    Such a sum spans only the qubits on which it acts, as an operator string does. A narrower sum
    spans its whole register, so that it has the same shape as Qiskit's matrix of it.
    """
    return _is_pauli_sum(value) and value.num_qubits > _MOST_QUBITS_OF_ANY_MATRIX


def is_sparse_pauli_sum(value: Any) -> bool:
    """Whether this is a sum that is cheaper to read by its terms than as a matrix."""
    if not _is_pauli_sum(value) or value.num_qubits <= _MOST_QUBITS_OF_A_CHEAP_MATRIX:
        return False
    # The tensors of a sum of n terms have up to n² entries, and the matrix has 4^qubits.
    return is_wide_pauli_sum(value) or len(getattr(value, "coeffs", [1])) <= 2**value.num_qubits


def pauli_strings(pauli_sum: Any) -> Sum:
    """The coefficient of each Pauli string, with qubit n on site n."""
    paulis = getattr(pauli_sum, "paulis", [pauli_sum])
    try:
        coefficients = np.array(getattr(pauli_sum, "coeffs", [1]), dtype=complex)
    except TypeError:
        raise unbound_parameters_error("operator", pauli_sum) from None
    if not np.isfinite(coefficients).all():
        raise ValueError("operator has a coefficient that is nan or inf; pass finite ones")
    ends = [] if is_wide_pauli_sum(pauli_sum) else [0, pauli_sum.num_qubits - 1]
    total: Sum = defaultdict(lambda: Gaussian.of(0))
    for pauli, coefficient in zip(paulis, coefficients.tolist(), strict=True):
        symbols = pauli.x + 2 * pauli.z
        qubits = sorted({*np.flatnonzero(symbols).tolist(), *ends})
        string = tuple((qubit, "IXZY"[symbols[qubit]]) for qubit in qubits)
        total[string] += coefficient * (1, -1j, -1, 1j)[pauli.phase]
    return dict(total) or {(): Gaussian.of(0)}


def _is_pauli_sum(value: Any) -> bool:
    return is_instance(value, "qiskit", "Pauli") or is_instance(value, "qiskit", "SparsePauliOp")
