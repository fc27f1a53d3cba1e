"""The growth of rank in each reversible rule, and for Rule 54's local operators.

python benchmarks/rules.py
"""

from collections import defaultdict
from itertools import product

import numpy as np
from common import print_row, ranks_within

import rule54_mpo as r54
from rule54_mpo.models.automaton import REVERSIBLE_RULES

LAST_TIME = 30
SECONDS = 8  # where a rank grows exponentially, the run stops with the first step after this
SHOWN_TIME = 6
NAMED = ["N", "Z", "S-", "X", "N0 N1", "Z0 Z1", "X0 X1", "S+0 S-1 + h.c.", "Z0 X1 Z2", "X0 X1 X2"]


def verdict(ranks: list[int]) -> str:
    if max(ranks[len(ranks) // 2 :]) <= max(ranks[: len(ranks) // 2]):
        return "bounded"
    fit = r54.fit_growth(ranks)
    word = fit.verdict if fit.verdict in ("yes", "no") else "undecided"
    return f"{word}, t^{fit.exponent:.1f}"


def rules() -> None:
    r54.exact_bond_dimensions("S-", 2)  # so that compiling takes none of the SECONDS
    header = ["Rule"] + [
        f"{op}: {c}" for op in ("Z", "S-") for c in (f"t = {SHOWN_TIME}", "last", "O(t²)?")
    ]
    print_row(*header)
    print_row(*["--:"] * len(header))
    for rule in REVERSIBLE_RULES:
        cells: list[object] = [rule]
        for ranks in (ranks_within(op, LAST_TIME, SECONDS, rule) for op in ("Z", "S-")):
            cells += [ranks[SHOWN_TIME], f"{ranks[-1]} at {len(ranks) - 1}", verdict(ranks)]
        print_row(*cells)


def operators() -> None:
    rng = np.random.default_rng(0)
    cases = {f"`{name}`": name for name in NAMED}
    cases |= {f"random, {n} sites": rng.integers(1, 10**6, (2**n, 2**n)) for n in (1, 2, 3)}
    print_row("Operator", "Rank at t = 10", f"t = {LAST_TIME}", "O(t²)?", "Coefficient of t²")
    print_row("---", *["--:"] * 4)
    for name, op in cases.items():
        ranks = r54.exact_bond_dimensions(op, LAST_TIME)
        print_row(
            name, ranks[10], ranks[-1], verdict(ranks), f"{r54.fit_growth(ranks).coefficient:.3g}"
        )
    found = defaultdict(list)
    for letters in (word for n in (1, 2, 3) for word in product("IXYZ", repeat=n)):
        for first in (0, 1) if "I" not in (letters[0], letters[-1]) else ():
            op = {first + offset: letter for offset, letter in enumerate(letters)}
            fit = r54.fit_growth(r54.exact_bond_dimensions(op, LAST_TIME))
            found[fit.verdict].append(fit.coefficient)
    for word, coefficients in found.items():
        print(
            f"Pauli strings on one to three sites, on both sublattices: {word!r} for "
            f"{len(coefficients)}, coefficients {min(coefficients):.3g} to {max(coefficients):.3g}"
        )


if __name__ == "__main__":
    rules()
    print()
    operators()
