"""The text around a matrix: its titles, comments and footers.

No program can tell whether a remark such as "in units of J" changes what the numbers mean. So the
forms that are known to do so are refused, and all other remarks are shown to the user.
"""

import re
import textwrap
from collections.abc import Mapping

import numpy as np

from .messages import say

COMMENT = r" *(?:%|#(?!DIV/0|N/A|VALUE!|REF!|NUM!|NAME\?))"  # not a spreadsheet's error

_IS_A_FACTOR = "is a common factor; multiply it in, or save the matrix to a file"
_IS_A_LIST = "belongs to a list of entries; write the whole matrix, one row on each line"
_ARITHMETIC = r"(?:[\d\s.()\[\]{}*/^√π⁻⁰¹²³⁴-⁹eij+-]|sqrt|exp|pi)"
_NAMES_OF_INDICES = r"[\s\"\[{]*(row|i)\W+(col|column|j)\b"
_NAMES_OF_PARTS = r"\W*(re|real)\W+(im|imag|imaginary)\W*$"
_CHANGES_THE_MEANING = {
    r"[^#%*]*[\d)\]}]\s*[*×·⋅][\s\[{]*$": _IS_A_FACTOR,  # before the matrix
    rf"[\s\]}})]*(\.?[*/×·⋅]|x(?= ?10\^))(?=.*(\d|pi|π)){_ARITHMETIC}+;?$": _IS_A_FACTOR,
    r"[^#%']*\][ )]*(\.?'|\.T\b)": "transposes the matrix; write its rows as they are meant",
    rf"%%MatrixMarket|{_NAMES_OF_INDICES}": _IS_A_LIST,
}
# Empty cells and comments, brackets, and rules such as -----.
_DECORATION = re.compile(r"[\s,;|\"#%\[\]{}]|[-=_*]{3,}")
# As SciPy, MATLAB and Octave print a sparse matrix. In a row of complex numbers, more pairs follow.
_PRINTED_ENTRY = re.compile(r"\s*\( *\d+ *, *\d+ *\)\s+(-> *)?(?!\([^()]*,)\S+( +[-+] +\S+)?\s*$")
_ELLIPSIS = re.compile(r"(?<![^\s,\[])(\.\.\.|[…⋮⋯])(?![^\s,\]])")
_OCTAVE_TYPE = re.compile(
    r"[#%] type: ((?:(?:global|float|complex|sparse|diagonal|permutation|bool|u?int\d+) )*"
    r"(?:matrix|scalar|(?:double_)?range))\s*$"
)
_OCTAVE_SIZE = re.compile(r"[#%] (rows|columns): (\d+)\s*$")
_OCTAVE_REMEDY = "in Octave, write it with save -v7"


def refuse_known_remarks(lines: Mapping[int, str]) -> None:
    """Refuse a file in which some line says that the numbers are not the rows of the matrix."""
    for number, line in lines.items():
        for pattern, problem in _CHANGES_THE_MEANING.items():
            if re.match(pattern, line, re.IGNORECASE):
                raise _refusal(number, line, problem)
    types = [match[1] for line in lines.values() if (match := _OCTAVE_TYPE.match(line))]
    if len(types) > 1:
        raise ValueError(f"it holds {len(types)} of Octave's variables; {_OCTAVE_REMEDY}")
    if types and re.search("sparse|diagonal|permutation|bool|int|range", types[0]):
        raise ValueError(f"Octave does not write a {types[0]} row by row; {_OCTAVE_REMEDY}")


def refuse_printed_entries(rows: Mapping[int, str], all_of_them: bool) -> None:
    """Refuse lines such as `(0, 1)  1`. Among other rows, one may start with a complex number."""
    entries = [number for number, line in rows.items() if _PRINTED_ENTRY.match(line)]
    if entries and (len(entries) == len(rows) or not all_of_them):
        raise _refusal(entries[0], rows[entries[0]], _IS_A_LIST)


def refuse_abbreviation(lines: Mapping[int, str]) -> None:
    """Refuse a print from which NumPy or pandas has left out the middle."""
    for number, line in lines.items():
        if not re.match(COMMENT, line) and (dots := _ELLIPSIS.search(line)):
            raise ValueError(
                f"the print is abbreviated, and the {dots[0]!r} on line {number} stands for "
                "entries that are missing; write the array with numpy.save or numpy.savetxt"
            )


def refuse_contradictions(remarks: Mapping[int, str], matrix: np.ndarray) -> None:
    """Refuse a matrix that its comments describe as something else."""
    indices = matrix[:, :2]
    # Two indices and a value, which may have two parts.
    may_be_list = matrix.shape[1] in (3, 4) and (indices == np.abs(indices).round()).all()
    may_be_parts = matrix.shape[1] == 2 and not matrix.imag.any()
    for number, line in remarks.items():
        if may_be_list and re.match(f"{COMMENT}{_NAMES_OF_INDICES}", line, re.IGNORECASE):
            raise _refusal(number, line, _IS_A_LIST)
        if may_be_parts and re.match(_NAMES_OF_PARTS, line, re.IGNORECASE):
            raise _refusal(number, line, "splits each entry in two; write entries like 2+0.5i")
        size = _OCTAVE_SIZE.match(line)
        if size and int(size[2]) != (found := matrix.shape[size[1] == "columns"]):
            raise _refusal(number, line, f"does not fit the {found} that follow; save it again")


def show_remarks(remarks: Mapping[int, str], source: str) -> None:
    """Tell the user what was left out."""
    texts = [repr(" ".join(line.split())) for line in remarks.values() if _DECORATION.sub("", line)]
    if texts:
        left_out = textwrap.shorten(", ".join(texts), 400)  # five lines of a terminal
        say("note", f"only the numbers in {source} are used, and not the text {left_out}")


def _refusal(number: int, line: str, problem: str) -> ValueError:
    return ValueError(f"on line {number}, {' '.join(line.split())[:60]!r} {problem}")
