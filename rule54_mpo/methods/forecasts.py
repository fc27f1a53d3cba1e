"""Low estimates of the memory that a run of Rule 54 needs, so that a hopeless one is refused early.

Every large array is checked again when it is allocated. These estimates only spare the user the
hours before that, and they err towards letting a run start. All rest on one law. A bond state is a
pair of counters, and each counter adds up about t random delays. So there are of order t² states,
and those that weigh more than ε fill an ellipse whose area is of order t ln(1/ε).
"""

import math

from .._tools.memory import require_memory
from .._tools.precision import GRAM_RESOLUTION, SMALLEST_FLOAT

_EXPLICIT_REMEDY = "use a smaller t, or method='explicit' with a larger cutoff"


def _ellipse_area(t: int, cutoff: float, largest_radius_squared: float) -> float:
    """t ln(1/cutoff), until the ellipse covers all the values that the counters can have."""
    return abs(t) * min(largest_radius_squared, -math.log(max(cutoff, SMALLEST_FLOAT)))


def expected_bond(t: int, is_diagonal: bool, cutoff: float = 0.0) -> int:
    """The Schmidt values above the cutoff. The ranks of Z and of S- are about t²/2 and 5t²."""
    return int((0.5 if is_diagonal else 4.5) * _ellipse_area(t, cutoff, abs(t)))


def steps_of_growth(t: float, length: int | None) -> int:
    """The bond grows until the two fronts, which move two sites in a step, meet the ends."""
    return int(abs(t) if length is None else min(abs(t), length // 4))


def require_exact_contraction_fits(t: int, is_diagonal: bool, what: str) -> None:
    """The MPO was observed to have 3t³ entries if it is diagonal, and 8t³ or more if not."""
    n_entries = (3 if is_diagonal else 8) * t**3
    # An entry takes 8 bytes, and the MPOs of two times are alive during a step.
    require_memory(16 * n_entries, what, "truncate with max_bond")


def require_explicit_entropy_fits(t: int, is_diagonal: bool, cutoff: float) -> None:
    """Each state on the bond has about √t ancestors. Their 200 bytes are from S- at t = 1000."""
    area = _ellipse_area(t, max(cutoff, GRAM_RESOLUTION), abs(t) / 6)
    n_states = (2 if is_diagonal else 12) * area
    require_memory(
        200 * n_states * abs(t) ** 0.5, f"the entropy after {abs(t)} steps", _EXPLICIT_REMEDY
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
