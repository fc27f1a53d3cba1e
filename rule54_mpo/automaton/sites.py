"""The soliton lattice: a site j on every qubit and between every two.

The code works with the integer 2j. Its remainder modulo 4, the site's *kind*, says what an
occupied site holds.
"""

import numbers
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .._tools.checks import as_real
from .._tools.lattice import chain_sites
from .._tools.memory import require_memory

SPLITTING = 0  # j = 2p, a pair
LEFT_MOVER = 1  # j = 2p + 1/2, a left mover
FUSING = 2  # j = 2p + 1, a pair
RIGHT_MOVER = 3  # j = 2p - 1/2, a right mover
KINDS = (SPLITTING, LEFT_MOVER, FUSING, RIGHT_MOVER)

# The kinds that hold each species, with twice the distance that it has to go to its own sublattice.
LEFT_MOVER_OFFSET = {LEFT_MOVER: 0, FUSING: 1, SPLITTING: 3}
RIGHT_MOVER_OFFSET = {RIGHT_MOVER: 0, FUSING: 1, SPLITTING: 3}


def soliton_sites(length: int) -> NDArray[np.float64]:
    """The positions j of the 2 * length - 1 soliton sites of a chain of `length` qubits.

    Examples
    --------
    >>> soliton_sites(3).tolist()
    [-1.0, -0.5, 0.0, 0.5, 1.0]
    """
    doubled = doubled_sites(chain_sites(length))
    require_memory(16 * (doubled.stop - doubled.start), f"length={length}", "use a smaller length")
    return np.arange(doubled.start, doubled.stop) / 2


def doubled_sites(qubits: range) -> range:
    """2j for each soliton site of these qubits."""
    return range(2 * qubits[0], 2 * qubits[-1] + 1)


def as_doubled_site(name: str, position: object, qubits: range) -> int:
    """Return 2j for a soliton site of this chain, given as 3, 3.5, Fraction(7, 2) or "7/2"."""
    if isinstance(position, str):
        try:
            value = Fraction(position.replace("−", "-").replace(" ", ""))
        except (ValueError, ZeroDivisionError):
            raise ValueError(f"{name}={position!r} is not a number; write 3.5 or '7/2'") from None
    elif isinstance(position, Fraction):
        value = position
    elif isinstance(position, numbers.Integral) and not isinstance(position, bool):
        value = Fraction(int(position))
    else:
        value = Fraction(as_real(name, position))
    if (2 * value).denominator != 1:
        raise ValueError(f"{name}={position} is not a soliton site; pass a multiple of 1/2")
    if not qubits[0] <= value <= qubits[-1]:
        raise ValueError(
            f"{name}={position} lies outside the chain, sites {qubits[0]}..{qubits[-1]}; "
            "move it or use a longer chain"
        )
    return int(2 * value)
