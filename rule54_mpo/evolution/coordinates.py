"""Between the user's coordinates and the integer positions of stored tensors.

In the qubit basis they are the same. The soliton basis has a site at every half-integer too, and
stores site j at position 2j.
"""

from collections.abc import Sequence

from ..checks import as_real
from ..lattice import as_cut, chain_sites
from .settings import Settings


def cut_position(cut: object, settings: Settings) -> int:
    """Check a cut, and return the position of the site on its left."""
    if settings.basis == "qubit":
        return as_cut(cut, settings.length)
    doubled = 2 * as_real("cut", cut)
    chain = None if settings.length is None else chain_sites(settings.length)
    if not doubled.is_integer() or (chain and not 2 * chain[0] - 1 <= doubled <= 2 * chain[-1]):
        raise ValueError(f"cut={cut} is not a soliton site of the chain; pass one like 0 or 0.5")
    return int(doubled)


def coordinates(positions: range, settings: Settings) -> Sequence[float]:
    """The lattice coordinates of stored positions."""
    return positions if settings.basis == "qubit" else tuple(j / 2 for j in positions)
