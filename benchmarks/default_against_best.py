"""The call with no method named, beside every named method, over a grid of problems.

Each time is that of `evolve` with the rank and the entropy at cut 0, building any machine included.
The target is at most twice the best named method's time, plus 0.3 s. The script sets no thread
count, so it times the plain call; run it with OMP_NUM_THREADS=1 for one thread.
"""

import multiprocessing
import os
import sys
import time

from common import THREAD_VARIABLES, describe_machine, print_row
from local_operators import OPERATORS

import rule54_mpo as r54
from rule54_mpo.machines import operator_machines, products, qubit_machines

FACTOR, SLACK = 2, 0.3
METHODS = ("contract", "exact", "explicit")
RULES = (51, 54, 57, 60, 99, 102, 105, 108, 147, 150, 153, 156, 195, 198, 201, 204)
FAST_GROWING = (57, 99, 108, 201)
# (operator, t, rule, length)
GRID = [
    *((name, t, 54, None) for name in ("Z", "S-", "hopping") for t in (4, -10, 19, 20, 30)),
    *((name, t, 54, None) for name in ("XX", "ZZ") for t in (4, 12, -20)),
    *(("random", t, 54, None) for t in (4, 7, 9, 10)),
    *(("Z", 12 if rule in FAST_GROWING else 30, rule, None) for rule in RULES),
    *(("S-", 9 if rule in FAST_GROWING else 20, rule, None) for rule in RULES),
    *(("random", 6, rule, None) for rule in RULES),
    *((name, 40, rule, 11) for name in ("Z", "S-") for rule in (54, 57, 150, 156, 201)),
    *(("random", 40, rule, length) for rule in (54, 150) for length in (7, 9)),
    ("S-", 10, 54, 39),
    ("Z", 20, 54, 32),
    *(("Z", t, 57, 16) for t in (10, 14)),
    ("Z", 100, 54, 18),
]


def call(name: str, t: int, rule: int, length: int | None, method: str | None) -> tuple:
    start = time.perf_counter()
    model = r54.models.Automaton(rule)
    try:
        result = r54.evolve(OPERATORS[name], t, model=model, length=length, method=method)
        found = result.bond_dimension(), result.entropy(), result.settings.method
    except (ValueError, MemoryError):  # the method does not cover it
        return (None,)
    return time.perf_counter() - start, *found


def timed(case: tuple, method: str | None, patience: float | None) -> tuple:
    """In a copy of this process, which has the compiled code but has built no machine."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(call, (*case, method)).get(patience)
        except multiprocessing.TimeoutError:
            return (None,)


def warm_up() -> None:
    for name, t, method in [("S-", 5, "contract"), ("S-", 20, "exact"), ("S-", 20, "explicit")]:
        call(name, t, 54, None, method)
    call("Z", 5, 54, 9, "contract")
    call("Z", 20, 54, None, "explicit")
    for module in (operator_machines, products, qubit_machines):
        for function in vars(module).values():
            getattr(function, "cache_clear", lambda: None)()


def main() -> int:
    print(describe_machine(), f"threads: {os.environ.get(THREAD_VARIABLES[0], 'not set')}")
    warm_up()
    print_row("Operator", "t", "Rule", "Length", "Default", "Seconds", "Best", "Seconds", "Target")
    worst, all_agree = 0.0, True
    for case in GRID:
        seconds, rank, entropy, chosen = timed(case, None, None)
        # A method that takes longer than the default cannot be the best.
        named = [timed(case, method, seconds + 0.1) for method in METHODS if method != chosen]
        named = [(seconds, rank, entropy, chosen), *(run for run in named if run[0])]
        all_agree &= all(run[1] == rank and abs(run[2] - entropy) < 1e-8 for run in named)
        best = min(named)
        worst = max(worst, share := seconds / (FACTOR * best[0] + SLACK))
        verdict = "met" if share <= 1 else "MISSED"
        print_row(*case, chosen, f"{seconds:.2f}", best[3], f"{best[0]:.2f}", verdict)
    print(f"{len(GRID)} cases; the default took at most {worst:.0%} of the time that it is allowed")
    print(f"ranks and entropies {'agree' if all_agree else 'DISAGREE'} where two methods finished")
    return int(not all_agree)


if __name__ == "__main__":
    sys.exit(main())
