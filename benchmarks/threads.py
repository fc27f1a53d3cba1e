"""Two threads against one: python benchmarks/threads.py [CASE ...]

Nothing else may run meanwhile. Each case is also timed with no thread count set, which must never
be slower than one thread. The serial share s follows from the gain g on two threads by Amdahl's
law, 1/g = s + (1 - s)/2, so it includes all waiting. The gain on 16 cores is an estimate from the
same law. It assumes enough independent tasks for 16 threads, so it is more likely too high.
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from common import Measurement, describe_machine, measure, print_row
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo import models

TARGET = 1.5
KICK = expm(-0.1j * np.array([[0, 1], [1, 0]]))


class Case(NamedTuple):
    op: str
    t: float
    warm_up_time: float
    options: dict[str, Any]
    has_target: bool = False
    is_profile: bool = False
    repeats: int = 1  # within one measurement
    rounds: int = 3  # of measurements, of which the fastest counts


EXPLICIT = {"method": "explicit", "cutoff": 1e-7}
SPIN_ONE = {"model": models.TakhtajanBabujian(), "max_bond": 512, "dt": 0.1}
CASES = {
    "S-": Case("S-", 200, 50, EXPLICIT, has_target=True),
    "Z": Case("Z", 3000, 200, EXPLICIT, has_target=True, rounds=2),
    "spin1": Case("Sz", 1, 0.3, SPIN_ONE, has_target=True, rounds=2),
    "kicked": Case("Z", 10, 3, {"model": models.Automaton(54, KICK), "max_bond": 64}),
    "contract": Case("S-", 9, 5, {"method": "contract"}),
    "explicit-profile": Case("S-", 16, 3, EXPLICIT, is_profile=True),
    "exact-profile": Case("S-", 16, 5, {"method": "exact"}, is_profile=True),
    "small": Case("Z", 10, 10, {}, repeats=20),
    "small-xxz": Case("Sz", 2, 0.5, {"model": models.XXZ(0.4), "max_bond": 32}),
}


def run(case: Case, t: float) -> float:
    """The entropy, or its sum over all cuts."""
    warnings.filterwarnings("ignore", "truncation has")
    for _ in range(case.repeats):
        result = r54.evolve(case.op, t, progbar=False, **case.options)
        entropy = result.entropy_profile().sum() if case.is_profile else result.entropy()
    return entropy


def fastest_for_each_count(case: Case) -> list[Measurement]:
    """The thread counts take turns, so that a slow spell of the machine affects them alike."""
    rounds = [
        [
            measure(run, case, case.t, warm_up=(case, case.warm_up_time), threads=count)
            for count in (1, 2, None)
        ]
        for _ in range(case.rounds)
    ]
    return [min(timed, key=lambda one: one.seconds) for timed in zip(*rounds, strict=True)]


def main() -> None:
    print(describe_machine())
    headings = "One thread", "Two", "No count set", "Gain", "Serial share", "16 cores, estimated"
    print_row("Case", *headings, "Change of entropy", "Target")
    for name in sys.argv[1:] or CASES:
        case = CASES[name]
        one, two, plain = fastest_for_each_count(case)
        gain = one.seconds / two.seconds
        serial = float(np.clip(2 / gain - 1, 0, 1))
        print_row(
            name,
            *(f"{timed.seconds:.2f} s" for timed in (one, two, plain)),
            f"{gain:.2f}",
            f"{serial:.0%}",
            f"{1 / (serial + (1 - serial) / 16):.1f}",
            f"{max(abs(timed.result - one.result) for timed in (two, plain)):.0e}",
            ("met" if gain >= TARGET else "MISSED") if case.has_target else "",
        )


if __name__ == "__main__":
    main()
