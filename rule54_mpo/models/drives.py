"""The functions of time in a driven model, and the step that resolves them.

A function is known only by its values. So it is sampled at Chebyshev's points in every step, and
its Chebyshev coefficients there are compared with those of a cosine of the same amplitude. The
points are uneven, so a fast oscillation cannot pass for a slow one.
"""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from typing import Any, Self

import numpy as np
import scipy.special

from .._tools.memory import require_room_for_steps
from .._tools.precision import REPRODUCIBILITY, SMALLEST_FLOAT
from .._tools.trees import Tree
from .copies import Unchanging
from .trotter import default_step, dividing_step

# Each is the largest ω dt of that cosine, and the share of its amplitude that is negligible.
# The first is the accuracy of a default step. A step that fails the second gives few digits.
_RESOLVED, _ROUGHLY_RESOLVED = (0.3, 1e-6), (2.0, 1e-3)
_POINTS_IN_A_STEP, _FEWEST_POINTS = 16, 2048  # a pulse can hide between the points
_MARGIN = 1e-7  # of a step. The points stay inside it, so that a function may jump at its ends
# The drive may divide the step by this, or else take this many steps. A run that is longer still
# should be the user's own choice.
_MOST_REFINEMENT, _QUICK_STEPS = 100, 2000
_USUAL_STEPS = 10  # in so many, a Hamiltonian turns an operator by an angle of order 1
_SAME_VALUE = 1e-7  # of the amplitude; a period that is typed with ten digits passes


@dataclass(frozen=True, eq=False)
class Drive(Unchanging):
    functions: Sequence[Callable[[float], Any]]
    period: float | None
    # The rest is set once the drive has been fitted to a run.
    last_time: float = 0.0
    times: np.ndarray = field(default_factory=lambda: np.zeros(0))
    values: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # [function, time]
    default_dt: float = math.inf
    unresolved_at: float | None = None  # a time at which the default step fails

    def at(self, t: float) -> list[float]:
        """The value of each function."""
        return [_real(function(t), t, n) for n, function in enumerate(self.functions)]

    def fitted(self, last_time: float, frequencies: Sequence[float]) -> Self:
        """For a run to this time. `frequencies` are those of the static part and the others."""
        drive = replace(self, last_time=last_time)

        def longest_step(values: np.ndarray) -> float:
            """That of a static Hamiltonian. It divides a quarter of the period."""
            dt = default_step(frequencies[0] + np.abs(values).max(axis=(1, 2)) @ frequencies[1:])
            return dividing_step(self.period / 4, dt) if self.period else dt

        longest = longest_step(drive._sampled(abs(last_time) or 1)[1])
        for dt in drive._steps_from(longest):
            times, values = drive._sampled(dt)
            # The error of one rough step, as at a kink, may be that of a few usual steps together.
            n_steps = min(_USUAL_STEPS * longest, abs(last_time)) / dt
            unresolved_at = _unresolved_time(times, values, *_RESOLVED, n_steps)
            if unresolved_at is None and dt <= longest_step(values):
                break
        else:  # as at a jump, for which ever smaller steps gain little
            dt, unresolved_at = min(longest_step(values), abs(last_time)) / 8, unresolved_at or 0.0
            times, values = drive._sampled(dt)
        times, values = times.ravel(), values.reshape(len(values), -1)
        drive._require_periodic(times, values)
        return replace(
            drive, times=times, values=values, default_dt=dt, unresolved_at=unresolved_at
        )

    def unresolved_time(self, dt: float) -> float | None:
        """A time at which steps of this length are far too long, if there is one."""
        return _unresolved_time(*self._sampled(dt), *_ROUGHLY_RESOLVED, n_steps=0)

    def extremes(self) -> np.ndarray:
        """For each function, its value of the largest size."""
        return np.array([row[np.abs(row).argmax()] for row in self.values])

    def first_difference(self, saved: "Drive") -> float | None:
        """A time within this run at which the functions are not those of the saved one."""
        is_shared = (saved.times * self.last_time > 0) & (abs(saved.times) < abs(self.last_time))
        times, theirs = saved.times[is_shared], saved.values[:, is_shared]
        allowed = 10 * REPRODUCIBILITY * abs(saved.extremes())
        return _first_difference(times, self._at_each(times), theirs, allowed)

    def to_tree(self) -> Tree:
        return {
            name: getattr(self, name) for name in ("last_time", "times", "values", "default_dt")
        }

    def _steps_from(self, longest: float) -> Iterator[float]:
        """Halves of it, if it divides a period, and otherwise round numbers."""
        if self.period:
            steps = (longest / 2**n for n in count())
        else:
            powers = count(math.ceil(math.log10(longest)), -1)
            round_numbers = (float(f"{digit}e{power}") for power in powers for digit in (5, 2, 1))
            steps = (dt for dt in round_numbers if dt <= longest)
        shortest = min(longest / _MOST_REFINEMENT, abs(self.last_time) / _QUICK_STEPS)
        return takewhile(lambda dt: dt >= shortest * (1 - 1e-9), steps)

    def _sampled(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """The times [step, point], and the values [function, step, point]."""
        require_room_for_steps(self.last_time, dt)
        span = abs(self.last_time)
        n_steps = max(1, math.ceil(span / dt - 1e-9))
        n_points = max(_POINTS_IN_A_STEP, _FEWEST_POINTS // n_steps // 2 * 2)
        shares = (1 - (1 - 2 * _MARGIN) * np.cos(np.linspace(0, np.pi, n_points))) / 2
        edges = np.copysign(np.append(dt * np.arange(n_steps), span), self.last_time)
        times = edges[:-1, np.newaxis] + np.outer(np.diff(edges), shares)
        return times, self._at_each(times.ravel()).reshape(-1, *times.shape)

    def _at_each(self, times: np.ndarray) -> np.ndarray:
        return np.array([self.at(t) for t in times.tolist()]).T

    def _require_periodic(self, times: np.ndarray, values: np.ndarray) -> None:
        if self.period is None:
            return
        is_late = abs(times) > self.period
        earlier = self._at_each(np.fmod(times[is_late], self.period))
        allowed = _SAME_VALUE * np.abs(values).max(axis=1)
        if t := _first_difference(times[is_late], values[:, is_late], earlier, allowed):
            raise ValueError(
                f"the drive does not repeat with period={self.period!r}: at t={t:.6g} it is not "
                f"what it was at t={math.fmod(t, self.period):.6g}; pass its true period with all "
                "its digits, as in 2 * math.pi / omega, or leave period out"
            )


def _real(value: Any, t: float, number: int) -> float:
    if isinstance(value, float) and math.isfinite(value):
        return value
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, numbers.Complex) and not value.imag and math.isfinite(value.real):
        return float(value.real)
    raise ValueError(
        f"the function of drives[{number}] gives {value!r} at t={t:.6g}; it must give a finite "
        "real number, so write exp(iωt) A + h.c. as two drives, with a cosine and a sine"
    )


def _unresolved_time(
    times: np.ndarray, values: np.ndarray, angle: float, floor: float, n_steps: float
) -> float | None:
    """The middle of the roughest step, if the functions vary faster than the cosine.

    What exceeds the cosine's coefficients may add up to the `floor` of `n_steps` steps.
    """
    from scipy.fft import dct  # only a driven run should wait for this import

    orders = np.arange(times.shape[1])
    coefficients = np.abs(dct(values, type=1)) / orders[-1]
    # Those of a cosine are at most 2 J_n(ω dt / 2), and this bounds Bessel's function.
    largest = 2.1 * np.exp(orders * math.log(angle / 4) - scipy.special.gammaln(orders + 1)) + floor
    amplitudes = np.abs(values).max(axis=(1, 2), keepdims=True)
    relative = coefficients / np.maximum(amplitudes, SMALLEST_FLOAT)
    excess = (relative - largest).clip(0).max(axis=(0, 2))
    return float(times[excess.argmax()].mean()) if excess.sum() > floor * n_steps else None


def _first_difference(
    times: np.ndarray, first: np.ndarray, second: np.ndarray, allowed: np.ndarray
) -> float | None:
    if not len(times):
        return None
    differs = (allowed < np.abs(first - second).T).any(axis=1)
    return float(times[differs][0]) if differs.any() else None
