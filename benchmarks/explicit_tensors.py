"""The central entropy from the explicit tensors: python benchmarks/explicit_tensors.py

Times include building the machine. The unit is the time that plain quimb needs for S- at t = 10.
"""

import argparse
import sys

from common import baseline, describe_machine, measure, print_row
from local_operators import OPERATORS

import rule54_mpo as r54

COARSE = 1e-7  # the cutoff of the long runs, whose entropy must be good to 1e-5
ERROR_PER_LOSS = 30  # the most that was observed; see docs/methods.md
# (operator, t, cutoff): the target in units, and the entropy from another route. Those on two
# sites are from method="exact", and the others from Gram matrices carried along the chain.
SHORT = {
    ("Z", 100, None): (3, 4.860701666),
    ("S-", 40, None): (8, 6.62167978),
    ("S-", 100, None): (None, 7.570154403),
    ("NN", 100, None): (None, 3.94930027),
    ("hopping", 114, None): (None, 7.62625869),
    ("XX", 73, None): (None, 7.50194479),
}
LONG = ["Z:1000", "S-:600", "NN:500", "hopping:300", "XX:200", "random:100"]
RANKS = ["S-:400"]
MOST_SECONDS, MOST_GIB, MOST_ERROR = 600, 12, 1e-5


def central_entropy(name: str, t: int, cutoff: float | None = None) -> tuple[float, float]:
    """With the quadrature's bound on its error, and pruning's estimate added."""
    result = r54.evolve(OPERATORS[name], t, method="explicit", cutoff=cutoff, progbar=False)
    return result.entropy(), result.entropy_error() + ERROR_PER_LOSS * result.discarded_weight


def central_rank(name: str, t: int) -> int:
    return r54.evolve(OPERATORS[name], t, method="explicit", progbar=False).bond_dimension()


def report(name: str, t: int, cutoff: float | None, unit: float) -> bool:
    """Whether the entropy agrees with the other route's."""
    # The warm-up loads the compiled code, with the other sign of t and so another machine.
    warm_up = ("Z" if name in "ZN" else "NN", -100)
    (entropy, error), seconds, gib = measure(central_entropy, name, t, cutoff, warm_up=warm_up)
    units, known = SHORT.get((name, t, cutoff), (None, None))
    allowed = units * unit if units else MOST_SECONDS
    is_met = seconds <= allowed and gib <= MOST_GIB and error <= MOST_ERROR
    figures = f"{entropy:.9f} {error:.0e} {seconds:.1f} {seconds / unit:.2f} {gib:.2f}".split()
    print_row(name, t, cutoff or "default", *figures, "met" if is_met else "MISSED")
    return known is None or abs(entropy - known) < 1e-7


def cases(words: list[str]) -> list[tuple[str, int]]:
    return [(name, int(t)) for name, t in (word.split(":") for word in words)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME:T", help="time these long runs instead")
    only = parser.parse_args().only
    print(describe_machine())
    peer = baseline()
    gap = abs(central_entropy("S-", 10)[0] - peer.result[1])
    print(f"unit: {peer.seconds:.1f} s; the entropies of S- at t=10 differ by {gap:.0e}")
    runs = [*([] if only else SHORT), *((*case, COARSE) for case in cases(only or LONG))]
    print_row("Operator", "t", "cutoff", "Entropy", "Error", "Seconds", "Units", "GiB", "Target")
    agreements = [report(*run, peer.seconds) for run in runs]
    for name, t in cases([] if only else RANKS):
        rank, seconds, gib = measure(central_rank, name, t, warm_up=("N", -5))
        verdict = "met" if seconds <= MOST_SECONDS else "MISSED"
        print(f"rank of {name} at t={t}: {rank}, {seconds:.1f} s, {gib:.2f} GiB; {verdict}")
    return int(gap > 1e-8 or not all(agreements))


if __name__ == "__main__":
    sys.exit(main())
