"""Exact ranks beside plain quimb, on one thread: time, agreement, memory and growth of cost.

python benchmarks/exact_ranks.py [--ten-minutes]
"""

import argparse
import sys

from common import (
    Measurement,
    baseline,
    describe_machine,
    growth_exponent,
    measure,
    print_row,
    ranks_within,
)

from rule54_mpo.growth.fit import fit_growth

OPERATORS = ("S-", "Z")
BASELINE_TIME = 10
TIMES = (35, 50, 70, 100)
TARGET_TIME, TARGET_RATIO, TARGET_GIB = 50, 2.0, 2.0
GOAL_TIME = 200


def run(name: str, t: int, seconds: float = float("inf")) -> Measurement:
    return measure(ranks_within, name, t, seconds, warm_up=(name, 2, seconds))


def report(name: str, unit: float, quimb_rank: int) -> tuple[dict[int, Measurement], bool]:
    """Print the table of one operator. Return its runs and whether it meets the target."""
    print(f"\n{name}\n")
    print_row("t", "rank", "seconds", "time / plain quimb's", "peak GiB")
    print_row(*["---:"] * 5)
    runs = {}
    for t in TIMES:
        ranks, seconds, peak = runs[t] = run(name, t)
        print_row(t, ranks[-1], f"{seconds:.2f}", f"{seconds / unit:.3f}", f"{peak:.2f}")

    ranks, seconds, peak = runs[TARGET_TIME]
    agrees = ranks[BASELINE_TIME] == quimb_rank
    fast_enough = seconds <= TARGET_RATIO * unit and peak < TARGET_GIB
    print(
        f"\nRank at t = {BASELINE_TIME}: {ranks[BASELINE_TIME]}, plain quimb {quimb_rank}: "
        f"{'agree' if agrees else 'DIFFER'}\n"
        f"t = {TARGET_TIME} within {TARGET_RATIO:g} times plain quimb's time and "
        f"{TARGET_GIB:g} GiB: {'met' if fast_enough else 'MISSED'}\n"
        f"Cost grows as t^{cost_exponent(runs, TIMES):.2f} from t = {TIMES[0]} to {TIMES[-1]}, "
        f"and as t^{cost_exponent(runs, TIMES[-2:]):.2f} from t = {TIMES[-2]}\n"
        f"{fit_growth(runs[TIMES[-1]].result)}"
    )
    return runs, agrees and fast_enough


def cost_exponent(runs: dict[int, Measurement], times: tuple[int, ...]) -> float:
    return growth_exponent(times, [runs[t].seconds for t in times])


def report_reach(name: str, runs: dict[int, Measurement], budget: float) -> None:
    """The last time must be chosen beforehand, as it decides which gates can be left out."""
    # The rank at the cut gives t^2, the light cone t, the steps t; caches add a little.
    exponent = max(cost_exponent(runs, TIMES[-2:]), 4.3)
    aim = int(TIMES[-1] * (0.9 * budget / runs[TIMES[-1]].seconds) ** (1 / exponent))
    ranks, seconds, peak = run(name, aim, budget)
    print(
        f"{name}, given {budget:g} s and aimed at t = {aim}: reached t = {len(ranks) - 1} "
        f"(goal {GOAL_TIME}) with rank {ranks[-1]} in {seconds:.0f} s and "
        f"{peak:.2f} GiB. {fit_growth(ranks)}",
        flush=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--ten-minutes", action="store_true", help="also see how far each gets in ten minutes"
    )
    ten_minutes = parser.parse_args().ten_minutes
    print(describe_machine())
    quimb = {name: baseline(name, BASELINE_TIME) for name in OPERATORS}
    _, unit, peak = quimb["S-"]
    print(f"Plain quimb, S- to t = {BASELINE_TIME}: {unit:.1f} s, {peak:.2f} GiB")
    reports = {name: report(name, unit, quimb[name].result[0]) for name in OPERATORS}
    if ten_minutes:
        print()
        for name, (runs, _) in reports.items():
            report_reach(name, runs, budget=600)
    return 0 if all(passed for _, passed in reports.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
