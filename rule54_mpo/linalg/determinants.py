"""Entropies without diagonalisation, from F(z) = ln det(1 + zρ) = Σ_i ln(1 + zλ_i).

An entropy is a sum Σ_i f(λ_i) over the eigenvalues of ρ, whose trace is 1. If f(λ) is fitted by
c_0 λ + Σ_k c_k ln(1 + z_k λ), that sum is c_0 + Σ_k c_k F(z_k), so it takes one determinant for
each *shift* z_k. Section 7 of docs/derivation.md derives this quadrature and its error bound, and
the equation numbers here are that page's.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from .._tools.threads import parallel_map
from .elimination import log_determinant
from .frontal import Plan

# A shift z probes the eigenvalues near 1/z. The first is this fraction of 1/λ_max, where F is
# nearly linear. The largest is the inverse of the smallest weight that a Gram matrix resolves.
_FIRST_SHIFT_RATIO, _LARGEST_SHIFT = 0.03, 1e14
_COARSEST_QUADRATURE = 1e-3  # the relative error at the widest spacing of shifts, a factor of 17
# The rounding error of F(z) was observed to have two parts. The pivots' logarithms add up like a
# random walk, and the eigenvalues are known only to an absolute precision, which z multiplies.
_NOISE_PER_ROOT_N, _NOISE_PER_SHIFT = 1e-14, 1e-13
# Above this Rényi index, ν / (ν - 1) rounds to 1, so the entropy is that of index ∞.
_LAST_FITTED_INDEX = 1e17
# The values of λ / λ_max at which f is fitted and the fit is checked. The logarithmic grid ends at
# 1e-52, where f and its fit are far below the bound. The linear one resolves λ^ν for a large ν.
_FIT_GRID = np.concatenate([np.exp(np.linspace(-120, 0, 6000)), np.linspace(0.01, 1, 400)])
_FIT_RCOND = 1e-15  # the fit's columns are nearly dependent, so only rounding error is cut off
# The largest eigenvalue is itself the entropy of index ∞, so it gets nearly all its digits.
_ARNOLDI_TOLERANCE = 1e-12


class Determinants(NamedTuple):
    """F at a few shifts, and what else the quadrature must know about ρ."""

    size: int  # K, a bound on the number of nonzero eigenvalues
    largest: float  # λ_max
    shifts: np.ndarray  # the z_k
    logs: np.ndarray  # the F(z_k)
    noise: float = 0.0  # the error of each F and of the trace, beyond the usual rounding

    def packed(self) -> np.ndarray:
        return np.concatenate([[self.size, self.largest], self.shifts, self.logs, [self.noise]])

    @classmethod
    def unpacked(cls, values: np.ndarray) -> "Determinants":
        size, largest, *pairs, noise = values.tolist()
        shifts, logs = np.reshape(pairs, (2, -1))
        return cls(int(size), largest, shifts, logs, noise)

    def entropy(self, renyi: float) -> tuple[float, float]:
        """The Rényi entropy, and a bound on its error."""
        least = max(0.0, -math.log(self.largest))  # S_∞
        if renyi > _LAST_FITTED_INDEX:
            return least, self.noise
        if renyi == 0:
            return math.log(self.size), math.inf
        value, error = _by_quadrature(self.packed().tobytes(), renyi)
        # Every spectrum has S_∞ ≤ S_ν, and for ν > 1 also S_ν ≤ S_∞ ν / (ν - 1).
        most = least * renyi / (renyi - 1) if renyi > 1 else math.inf
        return min(max(value, least), most), min(error, most - least + self.noise)


# A fit takes milliseconds, and every reading of a track asks for one at each time, or at each cut.
@lru_cache(maxsize=10_000)
def _by_quadrature(packed: bytes, renyi: float) -> tuple[float, float]:
    """The entropy of a finite index ν > 0 by eq. (12), and a bound on its error.

    The determinants come as bytes, since an array cannot be the key of a cache.
    """
    known = Determinants.unpacked(np.frombuffer(packed))

    def f(weights: np.ndarray) -> np.ndarray:
        logs = np.log(weights / known.largest)
        return -weights * (logs if renyi == 1 else np.expm1((renyi - 1) * logs) / (renyi - 1))

    least = -math.log(known.largest)
    total, error = _sum_over_eigenvalues(known, f)
    if renyi == 1:
        return least + total, error
    # The moment is Σ λ (λ / λ_max)^(ν-1). Its logarithm is steepest at the low end of its range.
    moment, moment_error = 1 + (1 - renyi) * total, abs(1 - renyi) * error
    if moment <= moment_error:
        return least, math.inf
    return least + math.log1p((1 - renyi) * total) / (1 - renyi), error / (moment - moment_error)


def _sum_over_eigenvalues(
    known: Determinants, f: Callable[[np.ndarray], np.ndarray], use_trace: bool = True
) -> tuple[float, float]:
    """Σ_i f(λ_i) and a bound on its error, by eq. (11). Without `use_trace`, c_0 is 0."""
    grid = known.largest * _FIT_GRID
    basis = np.column_stack([grid * use_trace, np.log1p(np.outer(grid, known.shifts))])
    # The misfit is measured in units of λ + 1/K, which add up to at most 2 over the eigenvalues.
    units = grid + 1 / known.size
    basis, wanted = basis / units[:, None], f(grid) / units
    # These are the errors δ_k of the trace and of each F(z_k).
    noise = _NOISE_PER_SHIFT * np.append(0, known.shifts)
    noise += _NOISE_PER_ROOT_N * math.sqrt(known.size) + known.noise
    coefficients = _damped_fit(basis, wanted, noise)
    misfit = np.abs(basis @ coefficients - wanted).max()
    total = coefficients[0] + coefficients[1:] @ known.logs
    return float(total), float(2 * misfit + noise @ np.abs(coefficients))


def _damped_fit(basis: np.ndarray, wanted: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The c that minimises |basis c - wanted|² + Σ_k (noise_k c_k)².

    The second term keeps large coefficients of opposite signs from magnifying the noise.
    """
    matrix = np.vstack([basis, np.diag(noise)])
    norms = np.linalg.norm(matrix, axis=0)
    padded = np.pad(wanted, (0, len(noise)))
    return np.linalg.lstsq(matrix / norms, padded, rcond=_FIT_RCOND)[0] / norms


def with_own_trace(known: Determinants) -> tuple[Determinants, float, float]:
    """Measure the trace of ρ from F alone, and divide ρ by it if it is measurably not 1.

    Returns the determinants of that ρ, the measured trace, and a bound on the trace's error.
    """
    trace, error = _sum_over_eigenvalues(known, lambda weights: weights, use_trace=False)
    if abs(trace - 1) > error:
        known = known._replace(largest=known.largest / trace, shifts=known.shifts * trace)
    return known, trace, error


def choose_shifts(count: int, largest: float, tolerance: float) -> np.ndarray:
    """Shifts for an error of about `tolerance` in the von Neumann entropy of `count` eigenvalues.

    In eq. (10), a spacing Δ in ln z leaves a relative error of about exp(-2π²/Δ) near λ = 1/z.
    Eigenvalues far below 1/count can bear a larger one, and those below tolerance/count need no
    shifts at all.
    """
    shifts, last = [_FIRST_SHIFT_RATIO / largest], min(count / tolerance, _LARGEST_SHIFT)
    while shifts[-1] < last:
        relative = min(_COARSEST_QUADRATURE, tolerance * (1 + shifts[-1] / count))
        shifts.append(shifts[-1] * math.exp(2 * math.pi**2 / -math.log(relative)))
    # The last shift overshoots. Capping it at three times the limit keeps it apart from the others.
    return np.minimum(shifts, _LARGEST_SHIFT * 3)


def largest_eigenvalue(
    multiply: Callable[[np.ndarray], np.ndarray], size: int, dtype: np.dtype
) -> float:
    """The largest eigenvalue of a matrix whose eigenvalues are all ≥ 0, by Arnoldi's method."""
    operator = LinearOperator((size, size), multiply, dtype=dtype)
    start = np.random.default_rng(54).normal(size=size).astype(dtype)
    (value,) = eigs(
        operator, 1, v0=start, ncv=min(20, size), tol=_ARNOLDI_TOLERANCE, return_eigenvectors=False
    )
    return float(value.real)


def determinants(
    plan: Plan,
    count: int,
    trace: float,
    largest: float,
    tolerance: float,
    noise: float = 0.0,
    constant: float = 0.0,
) -> Determinants:
    """Evaluate F for ρ / `trace`, given a plan whose |det| at σ is e^constant det(1 + σ²ρ).

    ρ has at most `count` nonzero eigenvalues, and the `largest` is given before that division.
    """
    shifts = choose_shifts(count, largest / trace, tolerance)
    sigmas = np.sqrt(shifts / trace).tolist()
    logs = parallel_map(partial(log_determinant, plan), sigmas, description="determinants")
    return Determinants(count, largest / trace, shifts, np.subtract(logs, constant), noise)
