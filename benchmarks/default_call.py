"""`evolve` with its rank and central entropy, beside quimb, on one thread.

python benchmarks/default_call.py
"""

import sys

from common import Measurement, against_target, baseline, describe_machine, measure
from peers import quimb_on_the_diagonal

import rule54_mpo as r54

HOPPING = "S+@0 S-@1 + h.c."
REPEATS = 3  # of the short runs; the best time counts, on both sides


def call(op: object, t: int, method: str | None = None) -> tuple[int, float, float, str]:
    result = r54.evolve(op, t, method=method, progbar=False)
    return result.bond_dimension(), result.entropy(), result.entropy_error(), result.settings.method


def ours(op: object, t: int, method: str | None = None) -> Measurement:
    # The other sign of t loads the same compiled code, but builds another machine.
    return measure(call, op, t, method, warm_up=(op, -min(t, 10 if method else 20), method))


def best(run, *arguments: object, **options: object) -> Measurement:
    return min((run(*arguments, **options) for _ in range(REPEATS)), key=lambda m: m.seconds)


def compare(title: str, mine: Measurement, peer: Measurement, target: float) -> bool:
    gap = abs(mine.result[1] - peer.result[1])
    print(
        f"{title}, method={mine.result[3]!r}: {mine.seconds:.2f} s, quimb {peer.seconds:.1f} s; "
        f"ranks {mine.result[0]} and {peer.result[0]}, entropies differ by {gap:.0e}\n"
        f"  {against_target(peer.seconds / mine.seconds, target)}",
        flush=True,
    )
    return mine.result[0] == peer.result[0] and gap < 1e-9


def report(name: str, t: int, run: Measurement) -> None:
    rank, entropy, error, method = run.result
    print(
        f"{name} t={t}, method={method!r}: rank {rank}, entropy {entropy:.9f} ± {error:.0e}, "
        f"{run.seconds:.0f} s, {run.peak_gib:.2f} GiB",
        flush=True,
    )


def targets() -> bool:
    unit = baseline()
    diagonal = best(measure, quimb_on_the_diagonal, "Z", 16, warm_up=("Z", 2))
    agree = [
        compare("S- at t=10", best(ours, "S-", 10), unit, 100),
        compare("Z at t=16", best(ours, "Z", 16), diagonal, 15),
        compare("S- at t=10", ours("S-", 10, "contract"), unit, 3),
        compare("Z at t=16", best(ours, "Z", 16, "contract"), diagonal, 3),
    ]
    report("hopping", 40, run := ours(HOPPING, 40))
    is_met = run.seconds <= unit.seconds and run.peak_gib <= 4 and run.result[2] < 1e-7
    print(f"  {run.seconds / unit.seconds:.2f} units; target 1: {'met' if is_met else 'MISSED'}")
    return all(agree)


def main() -> int:
    print(describe_machine())
    return int(not targets())


if __name__ == "__main__":
    sys.exit(main())
