"""A matrix from text, as programs and spreadsheets of any country write it.

Every pairing of a separator and a decimal mark is tried. A reading counts if it gives a square
block of numbers, with nothing around it but titles and labels. If two readings differ, the file is
refused.
"""

import cmath
import codecs
import csv
import re
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._tools.warn import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ";\t,| "
_SAME = str.maketrans("−–\xa0\u202f\u2009[]{}", "--   " + " " * 4, "\ufeff\x1a")
_REAL = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"\( *({_REAL}) *, *({_REAL}) *\)")  # C++, Fortran and Octave
_COMMENT = re.compile(r" *(%|#(?!DIV/0|N/A|VALUE!|REF!|NUM!|NAME\?))")  # not a spreadsheet's error
_LOOSE_SIGN = re.compile(r"(?<=[\d.]) +([-+]) +")  # as in 1 + 2i

# Lines that look like titles, but change what the numbers mean.
_NO_TITLES = {
    r"^[^#%*\n]*[\d)] *\*\s*$": "is a common factor; multiply it in, or save the matrix to a file",
    r"^%%MatrixMarket|^[ \t\"]*(row|i)\W+(col|column|j)\b.*": (
        "starts a list of entries; write the whole matrix, one row on each line"
    ),
}


class _Row(NamedTuple):
    line: int
    cells: list[str]
    values: list[complex | None]


def matrix_from_text(content: bytes, may_be_vector: bool = False) -> np.ndarray:
    """
    >>> matrix_from_text("Gate\\n0,5;-i\\n\\n1 + 2i;0".encode("utf-16")).tolist()
    [[(0.5+0j), -1j], [(1+2j), 0j]]
    """
    text = _LOOSE_SIGN.sub(r"\1", _PAIR.sub(r"\1+\2j", _decoded(content).translate(_SAME)))
    for pattern, problem in _NO_TITLES.items():
        if match := re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
            raise ValueError(f"the line {match[0].strip()[:60]!r} {problem}")
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1)
        if not _COMMENT.match(line)
    ]
    readings = {
        (separator, mark): _rows(lines, separator, mark)
        for separator in _SEPARATORS
        for mark in ".,"
        if (separator in text or separator == " ") and (mark in text or mark == ".")
    }
    blocks = {
        key: block for key, rows in readings.items() if (block := _block(rows, may_be_vector))
    }
    if not blocks:
        raise ValueError(_complaint(max(readings.values(), key=_share_of_numbers)))
    ((separator, mark), block), *others = blocks.items()
    if any([row.values for row in other] != [row.values for row in block] for _, other in others):
        raise ValueError(
            f"on line {block[0].line}, a comma may stand between numbers or before decimals; "
            "write a decimal point in some number, or put semicolons between them"
        )
    _refuse_thousands(block, separator, mark)
    matrix = np.array([row.values for row in block])
    return matrix if matrix.imag.any() else matrix.real.copy()


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:2].count(0) == 1:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:  # Every old code page has the same digits.
        text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise ValueError("it is neither text nor a .npy, .npz or .mat file; save it as one of them")
    return text


def _rows(lines: list[tuple[int, str]], separator: str, mark: str) -> list[_Row]:
    """Without empty rows, or columns that are empty beside all numbers."""
    rows = []
    for number, line in lines:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells, [_number(cell, mark) for cell in cells]))
    numbered = filter(_has_numbers, rows)
    used = {column for row in numbered for column, cell in enumerate(row.cells) if cell}
    is_used = [column in used for column in range(max(used, default=0) + 1)]
    return [
        _Row(line, list(compress(cells, is_used)), list(compress(values, is_used)))
        for line, cells, values in rows
    ]


def _number(cell: str, mark: str) -> complex | None:
    if ("." if mark == "," else ",") in cell or "_" in cell:
        return None
    text = cell.strip("'").lower().replace(mark, ".").replace("+-", "-").replace("++", "+")
    text = re.sub(r"\*?(?:im|i|j)", "j", text).replace("d", "e")
    if "(" in text and "j" not in text:  # to an accountant, (1) is -1
        return None
    try:
        value = complex(text)
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None


def _block(rows: list[_Row], may_be_vector: bool) -> list[_Row] | None:
    """The rows of the matrix, without their labels."""
    numbers = _between_titles(rows, 0)
    if _is_square(numbers):
        return numbers
    if numbers and _is_square(numbers[1:]) and _counts(numbers[0].cells, first=0):
        warn(f"line {numbers[0].line} of the matrix just counts from 0, and is taken for a header")
        return numbers[1:]
    # A square matrix with a mistyped entry must not pass for a vector with a title.
    if may_be_vector and _is_vector(numbers) and numbers == list(filter(_has_numbers, rows)):
        return numbers
    return _without_labels(rows)


def _without_labels(rows: list[_Row]) -> list[_Row] | None:
    """For a first column as from pandas or R. If it holds numbers, a header must show that."""
    labelled = _between_titles(rows, 1)
    if labelled and len(labelled) == len(labelled[0].cells) and _counts(labelled[0].cells[1:]):
        labelled = labelled[1:]
    numbers = [_Row(row.line, row.cells[1:], row.values[1:]) for row in labelled]
    if not _is_square(numbers):
        return None
    labels, above = [row.cells[0] for row in labelled], rows[: rows.index(labelled[0])]
    has_header = bool(above) and len(above[-1].cells) == len(labelled[0].cells)
    has_header = has_header and (not _has_numbers(above[-1]) or _counts(above[-1].cells[1:]))
    are_names = all(row.values[0] is None and _is_word(row.cells[0]) for row in labelled)
    return numbers if are_names or (has_header and _counts(labels)) else None


def _between_titles(rows: list[_Row], n_labels: int) -> list[_Row]:
    """The rows from the first of numbers to the last, if they are alike and the others titles."""
    places = [n for n, row in enumerate(rows) if _are_numbers(row.values[n_labels:])]
    if not places:
        return []
    block, others = rows[places[0] : places[-1] + 1], rows[: places[0]] + rows[places[-1] + 1 :]
    are_alike = len(block) == len(places) and len({len(row.cells) for row in block}) == 1
    return block if are_alike and all(map(_is_title, others)) else []


def _is_title(row: _Row) -> bool:
    words = (cell for cell, value in zip(row.cells, row.values, strict=True) if value is None)
    return not row.cells or any(map(_is_word, words))


def _is_word(cell: str) -> bool:
    """Not an attempt at a number."""
    return not re.fullmatch(r"[\s,;.+*/()-]*((\d|nan|inf)[\s,;.+*/()eij-]*)+|", cell.lower())


def _has_numbers(row: _Row) -> bool:
    return row.values.count(None) < len(row.values)


def _are_numbers(values: list[complex | None]) -> bool:
    return bool(values) and None not in values


def _counts(cells: list[str], first: int | None = None) -> bool:
    """Whether these are 0, 1, … or 1, 2, …"""
    starts = (0, 1) if first is None else (first,)
    return any(cells == [str(start + n) for n in range(len(cells))] for start in starts)


def _is_square(rows: list[_Row]) -> bool:
    return len(rows) > 1 and len(rows) == len(rows[0].cells)


def _is_vector(rows: list[_Row]) -> bool:
    return bool(rows) and (len(rows) == 1) != (len(rows[0].cells) == 1)


def _refuse_thousands(block: list[_Row], separator: str, mark: str) -> None:
    """1,234 is a thousand and more in some countries, and 1.234 in those that use semicolons."""
    marked = [(row.line, cell) for row in block for cell in row.cells if mark in cell]
    groups = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked)
    if marked and groups and (mark == "," or separator == ";"):
        line, cell = marked[0]
        raise ValueError(
            f"in {cell!r} on line {line}, the mark may stand before decimals or between thousands; "
            "give one number a fourth decimal, or write them without grouping"
        )


def _share_of_numbers(rows: list[_Row]) -> float:
    """By characters, so that splitting a number in two gains nothing."""
    cells = [pair for row in rows for pair in zip(row.cells, row.values, strict=True)]
    return sum(len(cell) for cell, value in cells if value is not None)


def _complaint(rows: list[_Row]) -> str:
    is_mostly_text = [row.values.count(None) > len(row.values) / 2 for row in rows]
    rows = [
        row
        for row, is_text in zip(rows, is_mostly_text, strict=True)
        if row.cells and not (is_text and _is_title(row))
    ]
    if not rows:
        return "it holds no rows of numbers; write one row of the matrix on each line"
    for row in rows:
        if None in row.values:
            cell = row.cells[row.values.index(None)]
            problem = f"{cell[:40]!r}, which is no finite number" if cell else "an empty cell"
            return f"line {row.line} has {problem}; write each entry like 0, -1.5 or 2+0.5i"
    ((width, _),) = Counter(len(row.cells) for row in rows).most_common(1)
    for row in rows:
        if len(row.cells) != width:
            return (
                f"line {row.line} has {len(row.cells)} numbers, and others have {width}; make the "
                "rows equally long, and put semicolons between numbers with decimal commas"
            )
    return (
        f"its {len(rows)} rows of {width} numbers are not one square block; write one row of the "
        "matrix on each line, with no text between them, and complex entries like 2+0.5i"
    )
