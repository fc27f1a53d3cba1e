"""Entropies without diagonalisation, from F(s) = ln det(1 + sρ) = Σ_i ln(1 + sλ_i).

For ρ of trace 1,

    S = ∫ [F(s) - ln(1 + s)] ds / s²,      tr ρ^n = (n sin(πn) / π) ∫ F(s) s^(-n-1) ds  (0 < n < 1),

and the trapezoid rule in ln s converges geometrically. Any such rule approximates f(λ) = -λ ln λ
or λ^n by c_0 λ + Σ_k c_k ln(1 + s_k λ), and sums over the eigenvalues. So the c_k are simply
fitted to f between 0 and the largest eigenvalue, which needs fewer shifts s_k and serves every
index, also above 1.

The fit's error e(λ) is a known function. If |e(λ)| ≤ ε (λ + 1/N) there, then the sum over at most
N eigenvalues is wrong by at most 2ε. That is the bound which is reported, with rounding added.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from .._tools.memory import require_memory
from .._tools.progress import progress
from .frontal import Plan, log_determinant

_LARGEST_SHIFT = 1e14  # Gram matrices know nothing of smaller weights than its inverse
# Observed rounding error of F(s): the pivots' logarithms add up like a random walk, and the
# eigenvalues are known only to an absolute precision.
_NOISE_PER_ROOT_N, _NOISE_PER_SHIFT = 1e-14, 1e-13


class Determinants(NamedTuple):
    size: int  # N, a bound on the number of eigenvalues
    largest: float  # eigenvalue
    shifts: np.ndarray
    logs: np.ndarray  # F at each
    noise: float = 0.0  # in F and in the trace, beyond the usual rounding

    def packed(self) -> np.ndarray:
        return np.concatenate([[self.size, self.largest], self.shifts, self.logs, [self.noise]])

    @classmethod
    def unpacked(cls, values: np.ndarray) -> "Determinants":
        size, largest, *pairs, noise = values.tolist()
        shifts, logs = np.reshape(pairs, (2, -1))
        return cls(int(size), largest, shifts, logs, noise)

    def entropy(self, renyi: float) -> tuple[float, float]:
        """The Rényi entropy, and a bound on its error."""
        least = max(0.0, -math.log(self.largest))  # that of index ∞
        if renyi > 1e17:
            return least, self.noise
        if renyi == 0:
            return math.log(self.size), math.inf
        value, error = self._by_quadrature(renyi)
        most = least * renyi / (renyi - 1) if renyi > 1 else math.inf  # from the largest one alone
        return min(max(value, least), most), min(error, most - least + self.noise)

    def _by_quadrature(self, renyi: float) -> tuple[float, float]:
        # With x = λ / largest, this function of λ sums to (Σ λ x^(n-1) - 1) / (1 - n).
        def term(weights: np.ndarray) -> np.ndarray:
            logs = np.log(weights / self.largest)
            return -weights * (logs if renyi == 1 else np.expm1((renyi - 1) * logs) / (renyi - 1))

        total, error = self._sum(term)
        if renyi == 1:
            return total - math.log(self.largest), error
        moment, spread = 1 + (1 - renyi) * total, abs(1 - renyi) * error
        if moment <= spread:
            return -math.log(self.largest), math.inf
        value = math.log1p((1 - renyi) * total) / (1 - renyi) - math.log(self.largest)
        return value, error / (moment - spread)

    def _sum(
        self, function: Callable[[np.ndarray], np.ndarray], knows_trace: bool = True
    ) -> tuple[float, float]:
        """Σ function(λ_i) and a bound on its error."""
        # Below this range, the function and the fit are both far smaller than the bound.
        weights = self.largest * np.exp(np.linspace(-120, 0, 6000))
        weights = np.concatenate([weights, self.largest * np.linspace(0.01, 1, 400)])
        allowed = weights + 1 / self.size
        design = (
            np.column_stack([weights * knows_trace, np.log1p(np.outer(weights, self.shifts))])
            / allowed[:, None]
        )
        target = function(weights) / allowed
        noise = _NOISE_PER_SHIFT * np.append(0, self.shifts)
        noise += _NOISE_PER_ROOT_N * math.sqrt(self.size) + self.noise
        # The extra rows keep the coefficients from magnifying the noise of F.
        stacked = np.vstack([design, np.diag(noise)])
        scales = np.linalg.norm(stacked, axis=0)
        fit = (
            np.linalg.lstsq(stacked / scales, np.pad(target, (0, len(scales))), rcond=1e-15)[0]
            / scales
        )
        error = 2 * np.abs(design @ fit - target).max() + noise @ np.abs(fit)
        return float(fit[0] + fit[1:] @ self.logs), float(error)


def with_own_trace(known: Determinants) -> tuple[Determinants, float, float]:
    """For a ρ whose trace was taken to be 1. Also the trace that F itself gives, and its error.

    If that shows the trace not to be 1, ρ is divided by it.
    """
    trace, error = known._sum(lambda weights: weights, knows_trace=False)
    if abs(trace - 1) > error:
        known = known._replace(largest=known.largest / trace, shifts=known.shifts * trace)
    return known, trace, error


def choose_shifts(count: int, largest: float, tolerance: float) -> np.ndarray:
    """Shifts for an error of about `tolerance` in the von Neumann entropy.

    A spacing h in ln s leaves a relative error of about exp(-2π²/h) near λ = 1/s. Eigenvalues far
    below 1/N can bear a larger one, and those below tolerance/N need no shifts at all.
    """
    shifts, last = [0.03 / largest], min(count / tolerance, _LARGEST_SHIFT)
    while shifts[-1] < last:
        relative = min(1e-3, tolerance * (1 + shifts[-1] / count))
        shifts.append(shifts[-1] * math.exp(2 * math.pi**2 / -math.log(relative)))
    return np.minimum(shifts, _LARGEST_SHIFT * 3)


def largest_eigenvalue(
    multiply: Callable[[np.ndarray], np.ndarray], size: int, dtype: np.dtype
) -> float:
    """Of a matrix with real, positive eigenvalues, by Arnoldi's method."""
    operator = LinearOperator((size, size), multiply, dtype=dtype)
    start = np.random.default_rng(54).normal(size=size).astype(dtype)
    (value,) = eigs(operator, 1, v0=start, ncv=min(20, size), tol=1e-12, return_eigenvectors=False)
    return float(value.real)


def determinants(
    plan: Plan, count: int, trace: float, largest: float, tolerance: float, noise: float = 0.0
) -> Determinants:
    """For a plan whose |det| at σ is a constant times det(1 + σ²ρ), where ρ has this trace."""
    require_memory(
        plan.n_bytes, f"a determinant of {count} states", "use a smaller t or a larger cutoff"
    )
    shifts = choose_shifts(count, largest / trace, tolerance)
    constant, *logs = (
        log_determinant(plan, math.sqrt(shift / trace))
        for shift in progress([0, *shifts], "determinants")
    )
    return Determinants(count, largest / trace, shifts, np.subtract(logs, constant), noise)
