"""The central entropy from the explicit tensors: python benchmarks/explicit_tensors.py

Times include building the tensors. The unit is the time that plain quimb needs for S- at t = 10.
"""

import argparse
import sys

from common import baseline, describe_machine, growth_exponent, measure

import rule54_mpo as r54

# The time of the target, and its cost in units.
TARGETS = {"Z": (100, 3), "S-": (40, 8)}
MEMORY_TARGET_GIB = 8
SERIES = {"Z": (70, 100, 140), "S-": (40, 70, 100, 140)}


def central_entropy(name: str, t: int) -> float:
    return r54.evolve(name, t, method="explicit", progbar=False).entropy()


def report(name: str, t: int, unit: float, threads: int = 1) -> tuple[float, float]:
    # The warm-up loads the compiled code; it takes an operator that shares no tables with these.
    warm_up = ("S+" if name == "Z" else "N", -2)
    run = measure(central_entropy, name, t, warm_up=warm_up, threads=threads)
    print(
        f"{name:2} t={t:3}  threads {threads}  entropy {run.result:.9f}  {run.seconds:6.1f} s"
        f"  {run.seconds / unit:5.2f} units  {run.peak_gib:.2f} GiB",
        flush=True,
    )
    return run.seconds, run.peak_gib


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs=2, metavar=("NAME", "T"), help="time one long run instead")
    args = parser.parse_args()
    print(describe_machine())
    peer = baseline()
    gap = abs(central_entropy("S-", 10) - peer.result[1])
    print(f"unit: {peer.seconds:.1f} s; the entropies of S- at t=10 differ by {gap:.0e}")
    if args.only:
        report(args.only[0], int(args.only[1]), peer.seconds)
        return int(gap > 1e-8)
    for name, times in SERIES.items():
        costs = {t: report(name, t, peer.seconds) for t in times}
        seconds, memory = zip(*costs.values(), strict=True)
        print(
            f"{name}: time grows as t^{growth_exponent(times[-2:], seconds[-2:]):.1f} "
            f"and memory as t^{growth_exponent(times[-2:], memory[-2:]):.1f} at the end"
        )
        t, units = TARGETS[name]
        is_met = costs[t][0] <= units * peer.seconds and costs[t][1] < MEMORY_TARGET_GIB
        print(f"{name}: target of {units} units at t={t}: {'met' if is_met else 'MISSED'}")
        paired, _ = report(name, t, peer.seconds, threads=2)
        print(f"{name}: two threads are {costs[t][0] / paired:.2f} times as fast")
    return int(gap > 1e-8)


if __name__ == "__main__":
    sys.exit(main())
