"""How far truncation has moved the trace of a density matrix, which the evolution keeps."""

import cmath
import math

import numpy as np

from .._tools.scaled import Scaled
from ..mpo.stored import StoredOperator, is_zero
from ..operators.local import LocalOperator
from .recording import MEASUREMENTS, Measurement
from .traces import identity_tensor, whole_trace


def initial_log_trace(operator: LocalOperator) -> complex | None:
    """ln(tr O / d^L), as it was before any earlier run changed it.

    None if the trace is too small for O to be a multiple of a state.
    """
    (arrays, exponent), d = operator.mpo, operator.local_dim
    if is_zero(operator.mpo):
        return None
    log_trace = _log(whole_trace([identity_tensor(d)] * len(arrays), [[a / d] for a in arrays]))
    log_trace -= sum(factor.log_trace_change for factor in operator.mpo_factors)
    # A state has (tr ρ)² >= tr ρ². The factor 1/4 admits an MPO of one that has been compressed.
    is_state = 2 * log_trace.real + len(arrays) * math.log(d) > math.log(1 / 4)
    return log_trace + exponent * math.log(10) if is_state else None


def trace_error(stored: StoredOperator, initial_log_trace: complex) -> float:
    """|tr O(t) / tr O(0) - 1|."""
    change = log_trace_change(stored, initial_log_trace)
    return abs(cmath.rect(math.exp(min(change.real, 700)), change.imag) - 1)  # floats end at e^709


def log_trace_change(stored: StoredOperator, initial_log_trace: complex) -> complex:
    """ln(tr O(t) / tr O(0)). Logarithms keep the traces from underflowing on a long chain."""
    tensors = stored.site_tensors()
    d = tensors[0].operators.shape[1]
    log_trace = _log(whole_trace(tensors, [[np.eye(d).reshape(1, 1, d, d) / d]] * len(tensors)))
    return log_trace + stored.exponent * math.log(10) + cmath.log(stored.phase) - initial_log_trace


def _log(number: Scaled) -> complex:
    digits = number.array.item()
    return cmath.log(digits) + number.power * math.log(2) if digits else complex(-math.inf)


MEASUREMENTS["trace_error"] = Measurement(
    trace_error, "picture", agrees=lambda argument, saved: saved is not None
)
