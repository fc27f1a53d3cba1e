"""One entry of a matrix, as programs and people write it."""

import cmath
import re

_REAL = r"[-+]?[\d.]+(?:[eEdD][-+]?\d+)?"
_PAIR = re.compile(rf"\( *({_REAL}) *, *({_REAL}) *\)")  # C++, Fortran and Octave
_LOOSE_SIGN = re.compile(r"(?<=[\d.`])[ \n]+([-+])[ \n]+")  # as in 1 + 2i
# 1/2i is left out, since it may be i/2 or 1/(2i). Julia writes 1//2.
_FRACTION = re.compile(r"([-+]?(?:\d+|\d*j))//?(\d+)")
_PRECISION = re.compile(r"(?<=[\d.])`+[\d.]*")


def with_entries_joined(line: str) -> str:
    """Write each complex number without a comma or a space, which could separate entries.

    >>> with_entries_joined("(1.0D+00, 2.5)  3 - 4i")
    '1.0D+00+2.5j  3-4i'
    """
    return _LOOSE_SIGN.sub(r"\1", _PAIR.sub(r"\1+\2j", line))


def number_in(cell: str, decimal_mark: str) -> complex | None:
    """The value of a cell, or None if it holds no finite number.

    >>> number_in("1,5-i", ","), number_in("1/2+i/4", "."), number_in("1/2i", ".")
    ((1.5-1j), (0.5+0.25j), None)
    """
    if ("." if decimal_mark == "," else ",") in cell or "_" in cell:
        return None
    text = cell.strip("'") if cell.startswith("'") else cell
    text = text.lower().replace(decimal_mark, ".").replace("+-", "-").replace("++", "+")
    text = _PRECISION.sub("", text).replace("*^", "e")  # Mathematica's 1.5`20.*^-3
    text = text.replace("im", "j").replace("i", "j").replace("*j", "j").replace("d", "e")
    if "(" in text and "j" not in text:  # to an accountant, (1) is -1
        return None
    try:
        value = _with_fractions(text) if "/" in text else complex(text)
    except (ValueError, ZeroDivisionError, OverflowError):
        return None
    return value if cmath.isfinite(value) else None


def _with_fractions(text: str) -> complex:
    """A real part, an imaginary part or both, each of which may be a ratio of integers."""
    parts = re.split(r"(?<=[^e])(?=[-+])", text)
    if ["j" in part for part in parts] not in ([False], [True], [False, True]):
        raise ValueError(text)
    return sum(
        complex(ratio[1]) / int(ratio[2]) if (ratio := _FRACTION.fullmatch(part)) else complex(part)
        for part in parts
    )
