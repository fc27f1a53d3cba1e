"""The thirteen terms: the qubit operator that each starts from, and the tables that evolve it."""

import numbers
from typing import NamedTuple

from .._tools.checks import as_integer
from .counters import COUNTERS_010, COUNTERS_011, COUNTERS_111, COUNTERS_111_AT_1, CounterTable
from .tables import Table, reflected
from .w_tables import W1, W2, W3, W6, W7, W9


class TermDefinition(NamedTuple):
    """A term is the projector |ket><ket| if it has no W, and |ket><bra| otherwise.

    The ket starts on `first_site`. The bra is the ket with 0 in place of the 1 on site 0.
    """

    ket: str
    first_site: int
    counters: CounterTable
    w: Table | None = None

    def mirror_image(self) -> "TermDefinition":
        """The term reflected about site 0."""
        last_site = self.first_site + len(self.ket) - 1
        w = None if self.w is None else reflected(self.w)
        return TermDefinition(self.ket[::-1], -last_site, reflected(self.counters), w)


DIAGONAL_TERMS = ("010", "011", "110", "111")
OFFDIAGONAL_TERMS = tuple(range(1, 10))

TERMS: dict[str | int, TermDefinition] = {
    "010": TermDefinition("010", -1, COUNTERS_010),
    "011": TermDefinition("011", -1, COUNTERS_011),
    "111": TermDefinition("111", -1, COUNTERS_111),
    1: TermDefinition("010", -1, COUNTERS_010, W1),
    2: TermDefinition("0110", -1, COUNTERS_011, W2),
    3: TermDefinition("0111", -1, COUNTERS_111_AT_1, W3),
    6: TermDefinition("01110", -2, COUNTERS_111, W6),
    7: TermDefinition("01111", -2, COUNTERS_111, W7),
    9: TermDefinition("11111", -2, COUNTERS_111, W9),
}
_MIRROR_IMAGES: dict[str | int, str | int] = {"110": "011", 4: 2, 5: 3, 8: 7}
TERMS |= {image: TERMS[original].mirror_image() for image, original in _MIRROR_IMAGES.items()}


def as_pattern(pattern: object) -> str:
    """Check the name of a diagonal term."""
    remedy = "use the string '010', '011', '110' or '111'"
    if not isinstance(pattern, str):
        raise TypeError(f"pattern={pattern!r} is not a string; {remedy}")
    if pattern.strip() not in DIAGONAL_TERMS:
        raise ValueError(f"pattern={pattern!r} is not a diagonal term; {remedy}")
    return pattern.strip()


def as_term_number(k: object) -> int:
    """Check the number of an off-diagonal term."""
    number = as_integer("k", k)
    if number not in OFFDIAGONAL_TERMS:
        raise ValueError(f"k={k} is not an off-diagonal term; use 1 to 9, in the paper's order")
    return number


def as_term(term: object) -> str | int:
    """Check the name of any term."""
    name = term.strip() if isinstance(term, str) else term
    if isinstance(name, bool) or not isinstance(name, str | numbers.Real) or name not in TERMS:
        raise ValueError(
            f"term={term!r} is unknown; use '010', '011', '110' or '111' for a diagonal term, "
            "or an integer from 1 to 9 for an off-diagonal one"
        )
    return name if isinstance(name, str) else as_term_number(name)
