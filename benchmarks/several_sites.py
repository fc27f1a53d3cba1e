"""How the entropy and the rank grow for operators on two and three sites.

python benchmarks/several_sites.py entropies|ranks [NAME ...]
"""

import argparse
import sys
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from common import print_row
from local_operators import OPERATORS

import rule54_mpo as r54

# The last time of each entropy curve, which takes up to two minutes.
LAST_TIMES = {"NN": 640, "ZZ": 160, "hopping": 226, "XX": 113, "random": 57}
LAST_TIMES |= {"NNN": 320, "ZZZ": 57, "ZXZ": 113, "XXX": 57}
CUTOFF = 1e-6  # the entropies are then good to 3e-5
# Each formula is found from the exact contraction's ranks up to the first of these times, and then
# checked against the explicit tensors at the others, which cover every remainder of its period.
LAST_FITTED, CHECKED = 30, range(41, 47)
PERIODS = (1, 2, 3, 4, 6)


def prefactors(times: np.ndarray, entropies: np.ndarray) -> list[float]:
    """The a of a ln t plus a series in t^(-1/2), for 3 and 4 terms and every first time."""
    found = []
    for n_terms in (3, 4):
        for first in range(len(times) - n_terms):
            t = times[first:]
            design = np.column_stack([np.log(t), *(t ** (-n / 2) for n in range(n_terms))])
            found.append(np.linalg.lstsq(design, entropies[first:])[0][0])
    return found


def report_entropies(name: str) -> None:
    times = np.round(10 * np.sqrt(2) ** np.arange(1, 20))
    times = times[times <= LAST_TIMES[name]]
    results = (r54.evolve(OPERATORS[name], t, method="explicit", cutoff=CUTOFF) for t in times)
    entropies = np.array([result.entropy() for result in results])
    slope = (entropies[-1] - entropies[-3]) / np.log(times[-1] / times[-3])
    fits = prefactors(times, entropies)
    estimate = f"{(max(fits) + min(fits)) / 2:.3f} ± {np.ptp(fits) / 2:.3f}"
    print_row(name, int(times[-1]), f"{entropies[-1]:.4f}", f"{slope:.3f}", estimate)


class Formula(NamedTuple):
    """a t² + b t + c[t mod the period]."""

    a: Fraction
    b: Fraction
    c: list[Fraction]

    def __call__(self, t: int) -> Fraction:
        return self.a * t * t + self.b * t + self.c[t % len(self.c)]


def formula_through(ranks: list[int], period: int) -> Formula:
    """The one that fits the last ranks."""
    end = len(ranks) - 1
    last, earlier = (ranks[t] - ranks[t - period] for t in (end, end - period))
    a = Fraction(last - earlier, 2 * period**2)
    b = Fraction(last, period) - a * (2 * end - period)
    rests = {t % period: rank - a * t * t - b * t for t, rank in enumerate(ranks)}
    return Formula(a, b, [rests[remainder] for remainder in range(period)])


def report_ranks(name: str) -> bool:
    """Take the formula that reaches furthest back, and check it at later times."""
    ranks = r54.exact_bond_dimensions(OPERATORS[name], LAST_FITTED)

    def first_time(formula: Formula) -> int:
        return 1 + max((t for t, rank in enumerate(ranks) if formula(t) != rank), default=-1)

    formula = min((formula_through(ranks, period) for period in PERIODS), key=first_time)
    later = [r54.evolve(OPERATORS[name], t, method="explicit").bond_dimension() for t in CHECKED]
    holds = later == list(map(formula, CHECKED))
    constants = ", ".join(str(6 * constant) for constant in formula.c)
    print_row(name, ranks[10], 6 * formula.a, 6 * formula.b, constants, first_time(formula), holds)
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["entropies", "ranks"])
    parser.add_argument("names", nargs="*", metavar="NAME")
    args = parser.parse_args()
    if args.what == "entropies":
        print_row("Operator", "Last t", "Entropy there", "Slope from t/2", "Fitted prefactor")
        for name in args.names or LAST_TIMES:
            report_entropies(name)
        return 0
    print_row("Operator", "Rank at t = 10", "6a", "6b", "6c", "From t", "Holds later")
    verdicts = [report_ranks(name) for name in args.names or ["Z", "N", "S-", "X", *LAST_TIMES]]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
