"""The central entropy from the explicit tensors: python benchmarks/explicit_tensors.py

Times include building the tensors. The unit is the time that plain quimb needs for S- at t = 10.
"""

import argparse
import sys

from common import baseline, describe_machine, measure, print_row

import rule54_mpo as r54

COARSE = 1e-7  # the cutoff of the long runs, whose entropy must be good to 1e-5
ERROR_PER_LOSS = 30  # the most that was observed; see docs/methods.md
# (operator, t, cutoff): the target in units, and the entropy that version 0.1.0 gave.
SHORT = {
    ("Z", 100, None): (3, 4.860701666),
    ("Z", 200, None): (None, 5.52400936),
    ("S-", 40, None): (8, None),
    ("S-", 100, None): (None, 7.570154403),
}
LONG = [("Z", 1000), ("N", 1000), ("S-", 300), ("X", 100)]
MOST_SECONDS, MOST_GIB, MOST_ERROR = 600, 12, 1e-5


def central_entropy(name: str, t: int, cutoff: float | None = None) -> tuple[float, float]:
    """With the quadrature's bound on its error, and pruning's estimate added."""
    result = r54.evolve(name, t, method="explicit", cutoff=cutoff, progbar=False)
    return result.entropy(), result.entropy_error() + ERROR_PER_LOSS * result.discarded_weight


def report(name: str, t: int, cutoff: float | None, unit: float) -> bool:
    """Whether the entropy is as it was."""
    # The warm-up loads the compiled code; it takes an operator that shares no tables with these.
    warm_up = ("N", -70) if name in ("S-", "X") else ("S+", -24)
    (entropy, error), seconds, gib = measure(central_entropy, name, t, cutoff, warm_up=warm_up)
    units, known = SHORT.get((name, t, cutoff), (None, None))
    allowed = units * unit if units else MOST_SECONDS
    is_met = seconds <= allowed and gib <= MOST_GIB and error <= MOST_ERROR
    cells = (
        f"{entropy:.9f}",
        f"{error:.0e}",
        f"{seconds:.1f}",
        f"{seconds / unit:.2f}",
        f"{gib:.2f}",
    )
    print_row(name, t, cutoff or "default", *cells, "met" if is_met else "MISSED")
    return known is None or abs(entropy - known) < 1e-7


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME:T", help="time these long runs instead")
    args = parser.parse_args()
    print(describe_machine())
    peer = baseline()
    gap = abs(central_entropy("S-", 10)[0] - peer.result[1])
    print(f"unit: {peer.seconds:.1f} s; the entropies of S- at t=10 differ by {gap:.0e}")
    long = [word.split(":") for word in args.only] if args.only else LONG
    cases = [*([] if args.only else SHORT), *((name, int(t), COARSE) for name, t in long)]
    print_row("Operator", "t", "cutoff", "Entropy", "Error", "Seconds", "Units", "GiB", "Target")
    agreements = [report(*case, peer.seconds) for case in cases]
    return int(gap > 1e-8 or not all(agreements))


if __name__ == "__main__":
    sys.exit(main())
