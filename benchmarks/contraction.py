"""`evolve` beside plain quimb, on one thread: python benchmarks/contraction.py"""

import sys

from common import against_target, baseline, describe_machine, growth_exponent, measure

import rule54_mpo as r54

# The operator, the time, and the speed-up to reach.
TARGETS = [("Z", 16, 15), ("S-", 10, 3)]
SERIES = {"Z": (16, 20, 24, 28, 32), "S-": (8, 10, 12, 14)}


def contract(name: str, t: int) -> tuple[int, float]:
    result = r54.evolve(name, t, progbar=False)
    return result.bond_dimension(), result.entropy()


def main() -> int:
    print(describe_machine())
    all_agree = True
    for name, t, target in TARGETS:
        peer, mine = baseline(name, t), measure(contract, name, t, warm_up=(name, 2))
        ratio, gap = peer.seconds / mine.seconds, abs(mine.result[1] - peer.result[1])
        all_agree &= mine.result[0] == peer.result[0] and gap < 1e-9
        print(
            f"{name} to t={t}: {mine.seconds:.2f} s and {mine.peak_gib:.2f} GiB; plain quimb "
            f"{peer.seconds:.1f} s and {peer.peak_gib:.2f} GiB\n"
            f"  ranks {mine.result[0]} and {peer.result[0]}; entropies differ by {gap:.0e}\n"
            f"  {against_target(ratio, target)}",
            flush=True,
        )
    for name, times in SERIES.items():
        runs = [measure(contract, name, t, warm_up=(name, 2)) for t in times]
        for t, run in zip(times, runs, strict=True):
            print(
                f"{name} t={t}: rank {run.result[0]}, {run.seconds:.2f} s, {run.peak_gib:.2f} GiB"
            )
        print(
            f"{name}: time grows as t^{growth_exponent(times, [run.seconds for run in runs]):.1f}"
        )
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
