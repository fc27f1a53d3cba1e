"""Bond dimensions of the explicit terms, and their sums beside the exact rank and t².

python benchmarks/term_bond_dimensions.py [largest t, 50 by default]
"""

import argparse
import time

from common import print_row

import rule54_mpo as r54
from rule54_mpo.tensors.catalogue import DIAGONAL_TERMS, OFFDIAGONAL_TERMS

TIMES = (1, 2, 3, 5, 10, 20, 30, 40, 50)


def central_and_widest_bond(term: str | int, t: int) -> tuple[int, int]:
    """The size of the bond between j = 0 and j = 1/2, and the largest size."""
    length = 4 * t + 3
    mpo = r54.tensors.sparse_term(term, t, length)
    return mpo.bond_sizes()[length - 1], mpo.max_bond()


def print_table(operator: str, terms: tuple, times: list[int]) -> None:
    # The terms stand for O(-t).
    ranks = r54.exact_bond_dimensions(operator, -times[-1])
    header = ["t", *terms, "sum", "exact rank", "sum / t²", "rank / t²", "widest bond"]
    print(f"\n{operator}(-t)\n")
    print_row(*header)
    print_row(*["---:"] * len(header))
    for t in times:
        central, widest = zip(*(central_and_widest_bond(term, t) for term in terms), strict=True)
        total = sum(central)
        ratios = (f"{size / t**2:.2f}" for size in (total, ranks[t]))
        print_row(t, *central, total, ranks[t], *ratios, max(widest))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("t", type=int, nargs="?", default=TIMES[-1], help="the largest time")
    last = parser.parse_args().t
    if last < 1:
        parser.error(f"t={last} is too small; pass 1 or more")
    times = [*(t for t in TIMES if t < last), last]
    start = time.perf_counter()
    print_table("N", DIAGONAL_TERMS, times)
    print_table("S-", OFFDIAGONAL_TERMS, times)
    print(f"\n{time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
