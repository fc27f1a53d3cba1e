"""Entropy profiles and size distributions of Rule 54: python benchmarks/profiles.py [CASE ...]

Each case runs on one thread, and then with no thread count set. The unit is plain quimb's time for
S- at t = 10.
"""

import argparse
import sys
from collections.abc import Callable
from typing import NamedTuple

from common import baseline, describe_machine, measure, print_row

import rule54_mpo as r54

MOST_GIB, TEN_MINUTES = 6, 600


def evolved(op: str, t: int) -> r54.EvolvedOperator:
    return r54.evolve(op, t, method="explicit", cutoff=1e-7, progbar=False)


def profile(op: str, t: int) -> float:
    return evolved(op, t).entropy_profile().sum()


def near_the_front(op: str, t: int) -> float:
    return evolved(op, t).entropy_profile(cuts=[t - t // 20, t, t + t // 20]).sum()


def mean_size(op: str, t: int) -> float:
    shares = evolved(op, t).size_distribution()
    return shares @ range(len(shares))


class Case(NamedTuple):
    function: Callable[[str, int], float]
    op: str
    t: int
    units: float | None  # the target, or else ten minutes
    least_gain: float = 0  # from the other threads


CASES = {
    "Z": Case(profile, "Z", 200, 2),
    "S-": Case(profile, "S-", 100, 5, least_gain=1.8),
    "front": Case(near_the_front, "S-", 400, 5),
    "sizes": Case(mean_size, "Z", 60, None),
}
GOALS = {
    "Z-goal": Case(profile, "Z", 1000, None),
    "S-goal": Case(profile, "S-", 300, None),
}


def warm_up() -> None:
    """With the other sign of t, and so with other machines."""
    evolved("Z", -200).entropy()
    evolved("N0 N1", -60).entropy(55)
    evolved("Z", -20).size_distribution()


def run(case: Case | None) -> float | None:
    return case.function(case.op, case.t) if case else warm_up()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES | GOALS))
    names = parser.parse_args().cases or CASES
    unit, missed = baseline().seconds, 0
    print(f"{describe_machine()}; one unit is {unit:.0f} s")
    print_row("Case", "Seconds", "Units", "GiB", "No count set", "GiB", "Gain", "Target")
    for name in names:
        case = (CASES | GOALS)[name]
        one, plain = (measure(run, case, warm_up=(None,), threads=count) for count in (1, None))
        allowed, gain = (
            case.units * unit if case.units else TEN_MINUTES,
            one.seconds / plain.seconds,
        )
        is_met = one.seconds <= allowed and one.peak_gib <= MOST_GIB and gain >= case.least_gain
        missed += not is_met
        figures = one.seconds, one.seconds / unit, one.peak_gib, plain.seconds, plain.peak_gib, gain
        print_row(
            f"{case.function.__name__}({case.op}, {case.t}) = {one.result:.6f}",
            *(f"{figure:.3g}" for figure in figures),
            "met" if is_met else "MISSED",
        )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
