"""The operators that the benchmarks share, by a name that is easy to type."""

import numpy as np

OPERATORS = {
    **{name: name for name in ("Z", "N", "S-", "X")},
    "NN": "N0 N1",
    "ZZ": "Z0 Z1",
    "hopping": "S+0 S-1 + h.c.",
    "XX": "X0 X1",
    "random": np.array([[-1, 3, 5, 9], [-9, -7, 6, 9], [-5, -4, 7, -1], [-4, 6, -5, -2]]),
    "complex": np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j],
    "NNN": "N0 N1 N2",
    "ZZZ": "Z0 Z1 Z2",
    "ZXZ": "Z0 X1 Z2",
    "XXX": "X0 X1 X2",
    "random3": np.random.default_rng(0).integers(-9, 10, (8, 8)),
}
