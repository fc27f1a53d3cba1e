"""Tables of results as CSV files."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._tools.display import csv_table
from .compression import compressed_as_named, uncompressed_name
from .files import PathLike, as_path, write_atomically


def is_csv(path: PathLike) -> bool:
    """Whether the name is that of a table, compressed or not."""
    return Path(uncompressed_name(as_path(path).name)).suffix.lower() == ".csv"


def write_csv(path: PathLike, columns: Mapping[str, Iterable[object]]) -> Path:
    """Write the table, compressed if the name ends in a suffix such as .gz."""
    content = (csv_table(columns) + "\n").encode()
    write_atomically(path, compressed_as_named(content, as_path(path).name))
    return as_path(path)


def stacked(tables: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Tables below each other. A value that is no list fills its column, and a missing one is "".

    >>> stacked([{"name": "Z", "t": [1, 2]}, {"t": [5]}])
    {'name': ['Z', 'Z', ''], 't': [1, 2, 5]}
    """
    columns: dict[str, list[Any]] = {name: [] for table in tables for name in table}
    for table in tables:
        n_rows = max(len(values) for values in table.values() if isinstance(values, list))
        for name, column in columns.items():
            values = table.get(name, "")
            column += values if isinstance(values, list) else [values] * n_rows
    return columns
