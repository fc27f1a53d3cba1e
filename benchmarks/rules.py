"""The growth of rank in each reversible rule, in three-state circuits, and for local operators.

python benchmarks/rules.py
"""

from collections import Counter, defaultdict
from itertools import permutations, product

import numpy as np
from common import measure, print_row, ranks_within

import rule54_mpo as r54
from rule54_mpo.models.automaton import REVERSIBLE_RULES

LAST_TIME = 30
SECONDS = 8  # where a rank grows exponentially, the run stops with the first step after this
SHOWN_TIME = 6
NAMED = ["N", "Z", "S-", "X", "N0 N1", "Z0 Z1", "X0 X1", "S+0 S-1 + h.c.", "Z0 X1 Z2", "X0 X1 X2"]
# The image of each pair of states (a, b), as the number 3a + b.
THREE_STATES = {
    "hard-core gas": [0, 3, 6, 1, 4, 5, 2, 7, 8],
    "swap, with 11 <-> 22": [0, 3, 6, 1, 8, 5, 2, 7, 4],
    "random": np.random.default_rng(0).permutation(9).tolist(),
}
CHARGE, EXCHANGE = np.diag([0, 1, -1]), np.eye(3)[[1, 0, 2]]
TARGET_TIME, TARGET_SECONDS = 40, 60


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
        model = r54.models.Automaton(rule)
        for ranks in (ranks_within(op, LAST_TIME, SECONDS, model) for op in ("Z", "S-")):
            cells += [ranks[SHOWN_TIME], f"{ranks[-1]} at {len(ranks) - 1}", verdict(ranks)]
        print_row(*cells)


def circuit(images: list[int]) -> r54.models.Circuit:
    return r54.models.Circuit(np.eye(9)[:, images])


def gas_ranks(t: int) -> list[list[int]]:
    gas = circuit(THREE_STATES["hard-core gas"])
    return [r54.exact_bond_dimensions(op, t, model=gas) for op in (CHARGE, EXCHANGE)]


def yang_baxter_maps() -> list[list[int]]:
    """The permutations G of two sites with G12 G23 G12 = G23 G12 G23."""
    gates = np.array(list(permutations(range(9))), np.int8)
    each = np.arange(len(gates))[:, np.newaxis]

    def left(states: np.ndarray) -> np.ndarray:
        return 3 * gates[each, states // 3] + states % 3

    def right(states: np.ndarray) -> np.ndarray:
        return states // 9 * 9 + gates[each, states % 9]

    states = np.arange(27)
    return gates[(left(right(left(states))) == right(left(right(states)))).all(axis=1)].tolist()


def three_states() -> None:
    integrable = yang_baxter_maps()
    for name, images in THREE_STATES.items():
        cells: list[object] = [f"{name} {images}, Yang-Baxter: {images in integrable}"]
        for op in (CHARGE, EXCHANGE):
            ranks = ranks_within(op, LAST_TIME, SECONDS, circuit(images))
            cells += [ranks[: SHOWN_TIME + 1], f"{ranks[-1]} at {len(ranks) - 1}", verdict(ranks)]
        print_row(*cells)
    generic = np.random.default_rng(0).integers(1, 10**6, (3, 3))
    last = [r54.exact_bond_dimensions(generic, LAST_TIME, model=circuit(g))[-1] for g in integrable]
    counts = dict(sorted(Counter(last).items()))
    print(f"A random matrix under all {len(last)} Yang-Baxter maps, t = {LAST_TIME}: {counts}")
    ranks, seconds, _ = measure(gas_ranks, TARGET_TIME, warm_up=(2,))
    print(
        f"The gas to t = {TARGET_TIME}: ranks {[each[-1] for each in ranks]} in {seconds:.1f} s; "
        f"target {TARGET_SECONDS} s: {'met' if seconds <= TARGET_SECONDS else 'MISSED'}"
    )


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
    three_states()
    print()
    operators()
