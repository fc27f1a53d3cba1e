"""Correlators, OTOCs and quenches at long times, in units of plain quimb's time for S- at t = 10.

python benchmarks/probes.py [--goals]
"""

import argparse
import sys

from common import baseline, describe_machine, measure, print_row

import rule54_mpo as r54

# The operator, the probe of the correlator, that of the OTOC, the time, and the target in units.
AT_ONE_TIME = [
    ("Z", "Z", "X", 10_000, 1),
    ("S-", "X", "X", 10_000, 1),
    ("X0 X1", "X0 X1", "X0 X1", 1000, 3),
    ("X0 X1", "X0 X1", "X0 X1", 10_000, 3),
]
GOALS = [("Z", "Z", "X", 100_000, 1)]
KET = (0.6, 0.48 + 0.64j)
QUENCHES = [(op, KET, 10_000, 1) for op in ("Z", "S-")] + [("N", "m|0", 10_000, 1)]
IN_A_STATE = ("Z", "Z", KET, 10_000, 1)
LIGHT_CONE = ("Z", "X + Z", 1000, 1)


def at_one_time(op: str, probe: str, otoc_probe: str, t: int) -> None:
    result = r54.evolve(op, t)
    result.correlation(probe)
    result.otoc(otoc_probe)


def light_cone(op: str, probe: str, t: int) -> None:
    _ = r54.track(op, t, probe=probe, cut=None).otocs


def quench(op: str, state: object, t: int) -> None:
    r54.evolve(op, t).expectation(state)


def correlator_in_state(op: str, probe: str, state: object, t: int) -> None:
    r54.evolve(op, t).correlation(probe, state)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", action="store_true", help="also t = 100,000")
    cases = AT_ONE_TIME + GOALS * parser.parse_args().goals
    unit = baseline().seconds
    print(f"{describe_machine()}; one unit is {unit:.0f} s")
    print_row("Case", "Seconds", "With no thread count set", "GiB", "Units", "Target")
    # The warm-up has another operator, so building the machine and its generating function counts.
    jobs = [(at_one_time, case, ("N0 N1", "N", "X", 20)) for case in cases]
    jobs.append((light_cone, LIGHT_CONE, ("N0 N1", "X", 20)))
    jobs += [(quench, case, ("N0 N1", (1, 0), 50)) for case in QUENCHES]
    jobs.append((correlator_in_state, IN_A_STATE, ("N0 N1", "X", KET, 50)))
    missed = 0
    for function, (*arguments, target), warm_up in jobs:
        one, plain = (measure(function, *arguments, warm_up=warm_up, threads=n) for n in (1, None))
        missed += (is_missed := one.seconds > target * unit)
        print_row(
            f"{function.__name__}{tuple(arguments)}",
            *(f"{value:.2g}" for value in (one.seconds, plain.seconds, one.peak_gib)),
            f"{one.seconds / unit:.2g}",
            f"{target}: {'MISSED' if is_missed else 'met'}",
        )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
