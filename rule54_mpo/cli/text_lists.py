"""An array in brackets, as NumPy, Python and Mathematica print it.

The brackets give the shape, so lines may be wrapped anywhere, and the array may be a stack.
"""

import json
import re
from collections.abc import Mapping

import numpy as np

from .messages import say
from .text_numbers import number_in, with_entries_joined
from .text_remarks import COMMENT

_LIST = re.compile(r"(?ms)^ *(?:\w+ *= *)?([\[{].*[\]}])[ ;]*$")
START_OF_LIST = re.compile(r"(?m)^ *(?:\w+ *= *)?(?:[\w.]+\()?[\[{]")
# What `repr` puts around an array, and around each number in a list.
_CALL = re.compile(r"\b(?:np\.|numpy\.)?(?:array|matrix)\((?=\[)")
_END_OF_CALL = re.compile(r"(?<=\])(?:,\s*shape=\([\d, ]*\))?(?:,\s*dtype=[\w.'<>]+)?\)")
_SCALAR = re.compile(r"np\.(?:float|complex|int)\d+\(([^()]*)\)")
_ENTRY = re.compile(r"[^\s,\[\]{}]+")
# NumPy prints both parts of every complex number, and pads the shorter real parts, as in 1. +0.j
_BOTH_PARTS = re.compile(r"(?<![^\s,\[])(-?\d+\.\d*(?:e[-+]\d+)?)( *)([-+][\d.e+-]+j)")
_AS_JSON = str.maketrans("{}", "[]")
_LINE_WIDTH = 75  # at which NumPy wraps, unless it is told to print longer lines


def array_in_brackets(
    lines: Mapping[int, str], may_be_vector: bool
) -> tuple[np.ndarray, list[int]] | None:
    """The array and the numbers of its lines, or None if the text is no single list.

    >>> array_in_brackets({1: "array([[1. +0.j,", 2: "  0.5-2.j]], dtype=complex64)"}, False)
    (array([[1. +0.j, 0.5-2.j]]), [1, 2])
    """
    kept = {number: line for number, line in lines.items() if not re.match(COMMENT, line)}
    text = _SCALAR.sub(r"\1", _CALL.sub("", "\n".join(kept.values())))
    text = _END_OF_CALL.sub(lambda end: "\n" * end[0].count("\n"), text)
    if not (found := _LIST.search(text)):
        return None
    body = with_entries_joined(_without_padding(found[1])).translate(_AS_JSON)
    values = [number_in(_as_digit(entry), ".") for entry in _ENTRY.findall(body)]
    outline = _ENTRY.sub("0", body)
    if "," not in outline:
        outline = re.sub(r"(?<=[0\]])(?=\s+[0\[])", ",", outline)
    try:
        nested = json.loads(re.sub(r",\s*\]", "]", re.sub(r"\] *\[", "],[", outline)))
    except (ValueError, RecursionError):
        return None
    if not values or None in values:
        return None
    first = text.count("\n", 0, found.start(1))
    numbers = list(kept)[first:][: found[1].count("\n") + 1]
    if nested[0] == 0 and not (may_be_vector and _is_one_row([kept[n] for n in numbers], outline)):
        return None
    try:
        shape = np.shape(nested)
    except ValueError:
        raise ValueError(
            f"the lists from line {numbers[0]} on differ in length; make the rows equally long"
        ) from None
    # A suffix such as dtype=complex64 may stand on a line of its own.
    emptied = [number for number, line in zip(kept, text.split("\n"), strict=True) if not line]
    return np.reshape(np.array(values), shape), numbers + emptied


def _as_digit(entry: str) -> str:
    return {"True": "1", "False": "0"}.get(entry, entry)


def _without_padding(body: str) -> str:
    """Anywhere but in NumPy's print, `0. -1.j` is two entries."""
    rest, gaps = _BOTH_PARTS.sub("", body), [pair[1] for pair in _BOTH_PARTS.findall(body)]
    return _BOTH_PARTS.sub(r"\1\3", body) if "" in gaps and not _ENTRY.search(rest) else body


def _is_one_row(lines: list[str], outline: str) -> bool:
    """MATLAB and Julia put one pair of brackets around a table. NumPy wraps a line that is full."""
    counts = [line.count("0") for line in outline.split("\n") if "0" in line]
    if len(counts) == 1 or counts[-1] < counts[0]:
        return True
    # The last entry of a line lacks its padding, so there may seem to be room for one more.
    is_full = len(lines[0]) * (1 + 1.5 / counts[0]) > _LINE_WIDTH
    if is_full and len(counts) == counts[0]:
        say(
            "note",
            f"the {sum(counts)} numbers in one pair of brackets are read as a ket; if they are a "
            "matrix, put each row in brackets too",
        )
    return is_full
