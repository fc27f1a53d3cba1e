"""Product states that are written as a pattern, such as "01" or "m|0".

A digit is that basis state, + and - are the eigenstates of X, and m is maximally mixed. The pattern
repeats, with its first character on site 0. A bar lies at cut 0, and each side repeats away from
it.
"""

import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np


def is_pattern(value: object) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"([\dm+-]+\|)?[\dm+-]+", value.strip()))


@lru_cache(maxsize=64)
def read_pattern(name: str, text: str, local_dim: int) -> Callable[[int], np.ndarray]:
    """The state of each site. Errors call the pattern by this `name`."""
    basis = np.eye(local_dim)
    states = {str(digit): vector for digit, vector in enumerate(basis[:10])}
    states["m"] = basis / local_dim
    if local_dim == 2:
        states |= {"+": np.array([1, 1]) / math.sqrt(2), "-": np.array([1, -1]) / math.sqrt(2)}
    left, _, right = text.strip().rpartition("|")
    if not (is_pattern(text) and set(left + right) <= states.keys()):
        raise ValueError(
            f"cannot read {name} {text!r}; repeat the letters {' '.join(states)}, as in 01 or "
            "'m|0', or give a vector such as [0.8,0.6], or in Python a function of the site"
        )

    def at(site: int) -> np.ndarray:
        side, place = (right if site > 0 else left, site - 1) if left else (right, site)
        return states[side[place % len(side)]]

    return at
