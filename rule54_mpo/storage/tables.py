"""Tables of results as CSV files."""

from pathlib import Path

from .files import PathLike, as_path, write_atomically


def is_csv(path: PathLike) -> bool:
    return as_path(path).suffix.lower() == ".csv"


def write_csv(path: PathLike, text: str) -> Path:
    write_atomically(path, (text + "\n").encode())
    return as_path(path)
