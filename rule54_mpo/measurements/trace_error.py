"""How far truncation has moved the trace of a density matrix, which the evolution keeps."""

import cmath
import math
from collections.abc import Iterable

import numpy as np

from ..mpo.stored import Matrix, StoredOperator, is_zero
from ..operators.local import LocalOperator
from .recording import MEASUREMENTS, Measurement


def initial_log_trace(operator: LocalOperator) -> complex | None:
    """ln(tr O / d^L), as it was before any earlier run changed it.

    None if the trace is too small for O to be a multiple of a state.
    """
    (arrays, exponent), d = operator.mpo, operator.local_dim
    if is_zero(operator.mpo):
        return None
    log_trace = _log_product(np.einsum("lrss->lr", array) / d for array in arrays)
    log_trace -= sum(factor.log_trace_change for factor in operator.mpo_factors)
    # A state has (tr ρ)² >= tr ρ². The factor 1/4 admits an MPO of one that has been compressed.
    is_state = 2 * log_trace.real + len(arrays) * math.log(d) > math.log(1 / 4)
    return log_trace + exponent * math.log(10) if is_state else None


def trace_error(stored: StoredOperator, initial_log_trace: complex) -> float:
    """|tr O(t) / tr O(0) - 1|."""
    change = log_trace_change(stored, initial_log_trace)
    return abs(cmath.rect(math.exp(min(change.real, 700)), change.imag) - 1)


def log_trace_change(stored: StoredOperator, initial_log_trace: complex) -> complex:
    """ln(tr O(t) / tr O(0)). Logarithms keep the traces from underflowing on a long chain."""
    log_trace = _log_product(
        sum(np.trace(m) / len(m) * block for m, block in zip(operators, blocks, strict=True))
        for operators, blocks in stored.site_tensors()
    )
    return log_trace + stored.exponent * math.log(10) + cmath.log(stored.phase) - initial_log_trace


def _log_product(matrices: Iterable[Matrix]) -> complex:
    """The logarithm of a product of matrices that is a single number."""
    row, log_size = np.ones((1, 1)), 0.0
    for matrix in matrices:
        if not (size := np.abs(row := row @ matrix).max()):
            return complex(-math.inf)
        row, log_size = row / size, log_size + math.log(size)
    return log_size + cmath.log(row.item())


MEASUREMENTS["trace_error"] = Measurement(
    trace_error, "picture", agrees=lambda argument, saved: saved is not None
)
