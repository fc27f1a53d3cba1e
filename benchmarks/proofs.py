"""Prove the theorem for the operators of docs/proof.md, and for all Pauli strings on three sites.

python benchmarks/proofs.py [--paulis]
"""

import argparse
import itertools
import sys
import time

from common import describe_machine, measure, print_row
from local_operators import OPERATORS

import rule54_mpo as r54

SECONDS = 60  # the target for each operator on one or two sites
NAMES = ["Z", "S-", "X", "NN", "ZZ", "hopping", "XX", "random", "complex"]


def coefficient(name: str) -> float:
    return r54.prove(OPERATORS.get(name, name), progbar=False).coefficient


def report_operators() -> bool:
    """Each in a fresh process, so that building its machine counts."""
    print_row("Operator", "Proved coefficient of t²", "Seconds", f"Within {SECONDS} s")
    times = []
    for name in NAMES:
        found = measure(coefficient, name, warm_up=("N@2 N@4",))
        times.append(found.seconds)
        verdict = "met" if found.seconds < SECONDS else "MISSED"
        print_row(name, f"{found.result:.3g}", f"{found.seconds:.1f}", verdict)
    return max(times) < SECONDS


def report_paulis() -> None:
    """One proof covers both sublattices. It raises if a check fails."""
    ends, start, found = "XYZ", time.perf_counter(), []
    words = [*ends, *itertools.product(ends, ends), *itertools.product(ends, "IXYZ", ends)]
    for word in words:
        op = " ".join(f"{letter}{site}" for site, letter in enumerate(word) if letter != "I")
        found.append(coefficient(op))
        print_row(op, f"{found[-1]:.3g}")
    print(
        f"All {len(found)} are proved, in {time.perf_counter() - start:.0f} s, with coefficients "
        f"from {min(found):.3g} to {max(found):.3g}."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paulis", action="store_true", help="the Pauli strings instead")
    print(describe_machine())
    if parser.parse_args().paulis:
        report_paulis()
        return 0
    return int(not report_operators())


if __name__ == "__main__":
    sys.exit(main())
