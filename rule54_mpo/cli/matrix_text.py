"""A matrix from text, as programs and spreadsheets of any country write it.

Every pairing of a separator and a decimal mark is tried. A reading counts if it gives a square
block of numbers, or the shape of a state where one is wanted, with nothing around it but titles and
labels. If two readings differ, the file is refused. `text_remarks.py` sees to it that no title is
dropped in silence.
"""

import codecs
import csv
import math
import re
from collections import Counter
from collections.abc import Callable
from itertools import compress, islice
from typing import NamedTuple, TypeAlias

import numpy as np

from .._tools.display import shortened
from .._tools.warn import warn
from . import text_remarks
from .text_lists import START_OF_LIST, array_in_brackets
from .text_numbers import number_in, with_entries_joined

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ";\t,| "
_SAME = str.maketrans("−–\xa0\u202f\u2009", "--   ", "\ufeff\x1a")
_NO_BRACKETS = str.maketrans("[]{}", "    ")
_QUOTED_ROW_NUMBER = re.compile(r'^ *"(\d+)"([^"]+)$')
# Shorter text is read within a second, and so gets the more precise complaint of a full reading.
_LONG_TEXT = 2**16
# Far more lines than any matrix has beside its rows.
_MOST_TITLES = 1000
# A complex number has up to six groups of digits, as in 1.5e-3+2.5e-3j.
_MOST_DIGIT_GROUPS = 6
_LONGEST_ENTRY = 80  # characters: a complex number at full precision, with a label
_FOR_A_KET = "A state of the chain needs its --length, and --state or --picture schrodinger"

Chain: TypeAlias = tuple[int, int] | None  # the length and the local dimension of a finite chain


class _Row(NamedTuple):
    line: int
    cells: list[str]
    values: list[complex | None]


_Test: TypeAlias = Callable[[list[_Row]], bool]


def matrix_from_text(
    content: bytes, may_be_vector: bool = False, source: str = "the file", chain: Chain = None
) -> np.ndarray:
    """The one array that the text can mean. `source` names it in notes.

    A state of a whole `chain` may also be a long ket, or a table with a vector for each site.

    >>> matrix_from_text("0,5;-i\\n\\n1 + 2i;0".encode("utf-16")).tolist()
    [[(0.5+0j), -1j], [(1+2j), 0j]]
    """

    def is_state(rows: list[_Row]) -> bool:
        shape = (len(rows), len(rows[0].cells) if rows else 0)
        is_ket = may_be_vector and _is_vector(rows) and not (chain and max(shape) % chain[1])
        return is_ket or shape == chain

    text = re.sub(r"\r\n?", "\n", _decoded(content).translate(_SAME))
    if not START_OF_LIST.search(text[:_LONG_TEXT]):  # between brackets, a line need not be a row
        _refuse_long_text_that_is_not_square(text, chain)
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    text_remarks.refuse_known_remarks(lines)
    array, used = array_in_brackets(lines, may_be_vector) or _table(lines, is_state)
    remarks = {number: lines[number] for number in sorted(lines.keys() - set(used))}
    if array.ndim == 2:
        text_remarks.refuse_contradictions(remarks, array)
    text_remarks.show_remarks(remarks, source)
    return array if array.imag.any() else array.real.copy()


def _table(lines: dict[int, str], is_state: _Test) -> tuple[np.ndarray, list[int]]:
    """The array that has a row on each line, and the numbers of those lines."""
    try:
        block = _only_block(lines, is_state)
    except ValueError:
        text_remarks.refuse_abbreviation(lines)
        text_remarks.refuse_printed_entries(lines, all_of_them=False)
        raise
    rows = {row.line: lines[row.line] for row in block}
    text_remarks.refuse_printed_entries(rows, all_of_them=True)
    return np.array([row.values for row in block]), list(rows)


def _refuse_long_text_that_is_not_square(text: str, chain: Chain) -> None:
    """Compare the length and the width roughly, without reading any number."""
    excess = (len(text) - _LONG_TEXT) / _LONGEST_ENTRY
    if excess <= 0 or (chain and math.log(excess, chain[1]) < chain[0]):  # no longer than its ket
        return
    found = re.finditer(rf"(?m)^(?!{text_remarks.COMMENT})[^\d\n]*\d.*", text)
    # The rows of a square matrix are at least as long as they are many.
    rows = [match[0] for match in islice(found, math.isqrt(len(text)) + _MOST_TITLES + 1)]
    widths = sorted(re.subn(r"\d+", "", row)[1] for row in rows)
    if rows and len(rows) > widths[-1] + _MOST_TITLES:
        problem = "far more rows than columns"
    elif rows and widths[len(rows) // 2] > _MOST_DIGIT_GROUPS * (len(rows) + 1):
        problem = "far more columns than rows"
    else:
        return
    raise ValueError(
        f"it has {problem}, so it is not square; check the file's name, and write one row of the "
        f"matrix on each line. {_FOR_A_KET}"
    )


def _only_block(written: dict[int, str], is_state: _Test) -> list[_Row]:
    """The rows of numbers on which all readings agree."""
    lines = _with_row_numbers_as_names(
        [
            (number, with_entries_joined(line.translate(_NO_BRACKETS)))
            for number, line in written.items()
            if not re.match(text_remarks.COMMENT, line)
        ]
    )
    text = "".join(line for _, line in lines)
    readings = {
        (separator, mark): _rows(lines, separator, mark)
        for separator in _SEPARATORS
        for mark in ".,"
        if (separator in text or separator == " ") and (mark in text or mark == ".")
    }
    blocks = {key: block for key, rows in readings.items() if (block := _block(rows, is_state))}
    # The rows 0,1 and 1,0 are a matrix, and not the amplitudes 0.1 and 1.0.
    blocks = {key: block for key, block in blocks.items() if _is_plausible(block)} or blocks
    if not blocks:
        raise ValueError(_complaint(max(readings.values(), key=_share_of_numbers)))
    ((separator, mark), block), *others = blocks.items()
    if any([row.values for row in other] != [row.values for row in block] for _, other in others):
        raise ValueError(
            f"on line {block[0].line}, a comma may stand between numbers or before decimals; "
            "write a decimal point in some number, or put semicolons between them"
        )
    _refuse_thousands(block, separator, mark)
    return block


def _is_plausible(block: list[_Row]) -> bool:
    """Unless it is a basis state, a normalised ket has no amplitude of 1 or more."""
    sizes = [abs(value or 0) for row in block for value in row.values]
    return not _is_vector(block) or (max(sizes) < 1 and len(sizes) - sizes.count(0) > 1)


def _with_row_numbers_as_names(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """R counts the rows in quotes, and quotes no entry. Cells that keep their quotes are names."""
    counted = [match[1] for _, line in lines if (match := _QUOTED_ROW_NUMBER.match(line))]
    has_corner = any(line.lstrip().startswith('""') for _, line in lines)  # which shows it anyway
    if has_corner or len(counted) < 2 or not _counts(counted, first=1):
        return lines
    return [(number, _QUOTED_ROW_NUMBER.sub(r'"""\1"""\2', line)) for number, line in lines]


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
            rows.append(_Row(number, cells, [number_in(cell, mark) for cell in cells]))
    numbered = filter(_has_numbers, rows)
    used = {column for row in numbered for column, cell in enumerate(row.cells) if cell}
    is_used = [column in used for column in range(max(used, default=0) + 1)]
    return [
        _Row(line, list(compress(cells, is_used)), list(compress(values, is_used)))
        for line, cells, values in rows
    ]


def _block(rows: list[_Row], is_state: _Test) -> list[_Row] | None:
    """The rows of the matrix, without their labels."""
    numbers = _between_titles(rows, 0)
    if _is_square(numbers):
        return numbers
    # A square matrix with a mistyped entry must not pass for a vector with a title.
    if is_state(numbers) and numbers == list(filter(_has_numbers, rows)):
        return _without_labels(rows, is_state) or numbers
    body = numbers[1:]
    is_table = _is_square(body) or (len(body) > 1 and is_state(body))
    if is_table and _counts(numbers[0].cells, first=0):
        warn(f"line {numbers[0].line} of the matrix just counts from 0, and is taken for a header")
        return body
    return _without_labels(rows, is_state)


def _without_labels(rows: list[_Row], is_state: _Test) -> list[_Row] | None:
    """For a first column as from pandas or R. If it holds numbers, a header must show that."""
    first_cells = [row.cells[:1] for row in rows]
    rows = (
        [  # A printed table has no corner above its labels.
            _Row(row.line, ["", *row.cells], [None, *row.values])
            if _counts(row.cells, first=0)
            and first_cells[n + 1 :] == [[cell] for cell in row.cells]
            else row
            for n, row in enumerate(rows[:_MOST_TITLES])
        ]
        + rows[_MOST_TITLES:]
    )
    labelled = _between_titles(rows, 1)
    if labelled and labelled[0].values[0] is None and labelled[1:]:
        is_name = _is_word(labelled[0].cells[0]) and labelled[1].values[0] is None
        is_header = not is_name or len(labelled) == len(labelled[0].cells)
        labelled = labelled[is_header and _are_indices(labelled[0].cells[1:]) :]
    numbers = [_Row(row.line, row.cells[1:], row.values[1:]) for row in labelled]
    # Without a heading, a square matrix with words in its first column would pass for a state.
    if not (_is_square(numbers) or (is_state(numbers) and labelled[0] != rows[0])):
        return None
    labels, above = [row.cells[0] for row in labelled], rows[: rows.index(labelled[0])]
    header = above[-1] if above else _Row(0, [], [])
    has_header = len(header.cells) == len(labelled[0].cells)
    has_header = has_header and (not _has_numbers(header) or _are_indices(header.cells[1:]))
    # R's write.table leaves out the corner above the labels.
    has_header = has_header or header.cells == [f"V{label}" for label in labels]
    are_names = all(row.values[0] is None and _is_word(row.cells[0]) for row in labelled)
    if len(labels) < 2 or not (are_names or (has_header and _are_indices(labels))):
        return None
    columns = header.cells[-len(labels) :]
    if columns != labels and sorted(columns) == sorted(labels):
        warn(
            f"the matrix has the rows {', '.join(labels)} but the columns {', '.join(columns)}, "
            "and is read as it stands; put both in the same order"
        )
    elif not are_names and not _counts(labels):
        warn(
            f"the rows {shortened(', '.join(labels), 60)} are read as they stand; if their first "
            "digit is the leftmost site, put them in ascending order"
        )
    return numbers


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
    """Whether these are 0, 1, … or 1, 2, …, or configurations such as 00, 01, 10, 11."""
    starts = (0, 1) if first is None else (first,)
    written = [cell.lstrip("0") or cell[:1] for cell in cells]
    return any(
        all(cell == np.base_repr(start + n, base) for n, cell in enumerate(written))
        for start, base in [(start, 10) for start in starts] + [(0, d) for d in range(2, 10)]
    )


def _are_indices(cells: list[str]) -> bool:
    """As `_counts`, but configurations with all their digits may come in any order."""
    return _counts(cells) or (len(min(cells, key=len, default="")) > 1 and _counts(sorted(cells)))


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
    """Why the best reading gives no matrix. Titles and labels are not to blame."""
    numbered = list(filter(_has_numbers, rows))
    header = [row for row in numbered[:1] if not row.cells[0] and _are_indices(row.cells[1:])]
    are_named = all(row.values[0] is None and _is_word(row.cells[0]) for row in numbered)
    if len(numbered) > 1 and (header or are_named):
        rows = [_Row(row.line, row.cells[1:], row.values[1:]) for row in rows if row not in header]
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
        + f". {_FOR_A_KET}"
        * (min(len(rows), width) <= 2)
    )
