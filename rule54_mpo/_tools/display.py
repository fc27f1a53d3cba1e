"""Long names, and tables as text, CSV and HTML."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape

_MOST_HTML_ROWS = 24


def shortened(name: str, longest: int) -> str:
    """Leave out the middle of a name that exceeds `longest` characters, keeping words whole.

    >>> shortened(" ".join(f"X@{x}" for x in range(20)), 32)
    'X@0 X@1 X@2 X@3 … X@18 X@19'
    """
    if len(name) <= longest:
        return name
    head, tail = name[: longest // 2], name[3 - longest // 2 :]
    return f"{head.rpartition(' ')[0] or head} … {tail.partition(' ')[2] or tail}"


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Columns aligned on the right.

    >>> print(text_table(["t", "rank"], [["10", "66"]]))
     t  rank
    10    66
    """
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def csv_table(columns: Mapping[str, Iterable[object]], with_header: bool = True) -> str:
    """Comma-separated values, with floats at full precision.

    A spreadsheet would take text such as -Z for a formula, so that gets an apostrophe in front.

    >>> print(csv_table({"operator": ["-Z", "Z"], "value": [-1.5, 2]}))
    operator,value
    '-Z,-1.5
    Z,2
    """
    rows = [*[list(columns)] * with_header, *zip(*columns.values(), strict=True)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue().rstrip("\n")


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if is_formula else cell


def html_summary(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A title above a table, whose middle is left out if it is long."""
    if len(rows) > _MOST_HTML_ROWS:
        half = _MOST_HTML_ROWS // 2
        rows = [*rows[:half], ["…"] * len(rows[0]), *rows[-half:]]
    lines = [_html_row("th", header)] * bool(header) + [_html_row("td", row) for row in rows]
    return f"<b>{escape(title)}</b><table>{''.join(lines)}</table>"


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
