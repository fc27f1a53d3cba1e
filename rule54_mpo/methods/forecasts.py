"""Low estimates of the memory that a run needs, so that a hopeless one is refused early.

Every large array is checked again when it is allocated. These estimates only spare the user the
hours before that, and they err towards letting a run go on. A method that takes steps is measured
as it goes, by a `Forecast`. The explicit method takes none, so its needs are estimated beforehand.

Both use one law of Rule 54. A bond state is a pair of counters, and each counter adds up about t
random delays. So there are of order t² states, and those that weigh more than ε fill an ellipse
whose area is of order t ln(1/ε).
"""

import math
from dataclasses import dataclass, field

from .._tools.memory import require_memory
from .._tools.precision import GRAM_RESOLUTION, SMALLEST_FLOAT
from ..models.schedule import Schedule
from ..mpo.schmidt import require_spectrum_fits
from ..operators.local import LocalOperator

_EXPLICIT_REMEDY = "use a smaller t, or method='explicit' with a larger cutoff"
# Rule 54 follows its law from the first steps on. Under other rules a bond may grow at first and
# then stop, so their early steps say nothing.
_FIRST_FORECAST_OF_RULE_54, _FIRST_FORECAST = 4, 16
_LAST_TIME_FOR_ONE_SUMMAND = 36  # observed: from here on, Z and N fail the check of their norm
_FAINTEST_PREDICTABLE = 1e-20  # a smaller traceless share may be rounding error


def _ellipse_area(t: int, cutoff: float, largest_radius_squared: float) -> float:
    """t ln(1/cutoff), until the ellipse covers all the values that the counters can have."""
    return abs(t) * min(largest_radius_squared, -math.log(max(cutoff, SMALLEST_FLOAT)))


def expected_bond(t: int, is_diagonal: bool, cutoff: float = 0.0) -> int:
    """The Schmidt values above the cutoff. The ranks of Z and of S- are about t²/2 and 5t²."""
    return int((0.5 if is_diagonal else 4.5) * _ellipse_area(t, cutoff, abs(t)))


def steps_of_growth(t: float, length: int | None) -> int:
    """The bond grows until the two fronts, which move two sites in a step, meet the ends."""
    return int(abs(t) if length is None else min(abs(t), length // 4))


@dataclass
class Forecast:
    """Extrapolates the memory that an operator has gained since t = 0 to the `last_step`.

    The gain is taken to go on as the power of t that the latest half of the steps showed. But it
    is never taken to grow faster than sites × bond^`bond_power`, with the bond of Rule 54.
    """

    what: str
    remedy: str
    schedule: Schedule
    last_step: int
    width: int = 0  # of the operator at t = 0
    bond_power: int = 1  # sparse tensors grow like the bond, and dense ones like its square
    cutoff: float = 0.0
    sizes: dict[int, float] = field(default_factory=dict)  # by step, from 0 on

    def check(self, step: int, n_bytes: float, bond_may_grow_by: float = math.inf) -> None:
        """Note the size after this step, and raise MemoryError if the last step cannot fit."""
        self.sizes[step] = n_bytes
        horizon = steps_of_growth(self.last_step, self.schedule.length)
        first = _FIRST_FORECAST_OF_RULE_54 if self.schedule.is_rule54 else _FIRST_FORECAST
        # A resumed run lacks the early steps.
        half = next(earlier for earlier in range(step // 2, step + 1) if earlier in self.sizes)
        gain, earlier_gain = n_bytes - self.sizes[0], self.sizes[half] - self.sizes[0]
        if first <= step < horizon and 0 < earlier_gain < gain:
            power = math.log(gain / earlier_gain) / math.log(step / half)
            area, last_area = (_ellipse_area(t, self.cutoff, t) for t in (step, horizon))
            bonds = min(last_area / area, bond_may_grow_by)
            most = self._n_sites(horizon) / self._n_sites(step) * bonds**self.bond_power
            growth = math.exp(min(power * math.log(horizon / step), math.log(most)))
            require_memory(gain * (growth - 1), self.what, self.remedy)

    def _n_sites(self, step: int) -> float:
        return min(self.width + 4 * step, self.schedule.length or math.inf)


def _predictable_steps(operator: LocalOperator, schedule: Schedule, t: float) -> int:
    """Those in which the operator is known to grow by the law of Rule 54."""
    is_known = schedule.is_rule54 and operator.traceless_share > _FAINTEST_PREDICTABLE
    return steps_of_growth(t, schedule.length) if is_known else 0


def require_exact_spectrum_fits(
    operator: LocalOperator, schedule: Schedule, t: float, cut: int | None
) -> None:
    """The spectrum of a diagonal operator outgrows its sparse MPO."""
    steps = _predictable_steps(operator, schedule, t)
    if operator.is_diagonal and cut is not None and abs(cut - operator.sites[0]) < steps:
        require_spectrum_fits(expected_bond(steps, is_diagonal=True), 8, "use a smaller t")


def will_cancel(operator: LocalOperator, schedule: Schedule, t: float) -> bool:
    """Whether the exact method is known to need finer summands, and so should start with them."""
    is_late = _predictable_steps(operator, schedule, t) > _LAST_TIME_FOR_ONE_SUMMAND
    return (
        is_late and len(operator.sites) == 1 and operator.matrix()[0, 0] != operator.matrix()[1, 1]
    )


def require_explicit_entropy_fits(t: int, is_diagonal: bool, cutoff: float) -> None:
    """Each state on the bond has about √t ancestors. Their 200 bytes are from S- at t = 1000."""
    area = _ellipse_area(t, max(cutoff, GRAM_RESOLUTION), abs(t) / 6)
    n_states = (2 if is_diagonal else 12) * area
    require_memory(
        200 * n_states * abs(t) ** 0.5, f"the entropy after {abs(t)} steps", _EXPLICIT_REMEDY
    )


def require_explicit_sizes_fit(t: int, cutoff: float) -> None:
    """The Gram matrix of the ancestors is dense. Z at t = 60 takes several times this."""
    n_states = _ellipse_area(t, max(cutoff, GRAM_RESOLUTION), abs(t) / 6) * abs(t) ** 0.5
    require_memory(
        10 * n_states**2, f"the size distribution after {abs(t)} steps", _EXPLICIT_REMEDY
    )


def require_diagonal_entropy_fits(t: int, cutoff: float) -> None:
    """For a diagonal operator on one site. The 7000 bytes are from the peak at t = 10,000."""
    area = _ellipse_area(t, min(max(cutoff, GRAM_RESOLUTION), 1e-4), math.inf)
    require_memory(
        7000 * area,
        f"the entropy of a diagonal operator after {abs(t)} steps",
        "use a smaller t or a larger cutoff",
    )


def expected_bond_states(t: int, n_control_states: int, cutoff: float) -> float:
    """The states that pruning keeps on the central bond of the explicit tensors."""
    return n_control_states / 10 * _ellipse_area(t, cutoff, abs(t) / 6)


def require_explicit_tensors_fit(t: int, n_control_states: int, cutoff: float) -> None:
    """A state takes 24 bytes on each of 4t bonds, for its key and its two weights."""
    require_memory(
        24 * 4 * abs(t) * expected_bond_states(t, n_control_states, cutoff),
        f"building the explicit tensors of {abs(t)} steps",
        _EXPLICIT_REMEDY,
    )
