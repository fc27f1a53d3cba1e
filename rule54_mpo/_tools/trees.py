"""Trees: the nested dictionaries of plain values in which objects describe themselves to a file."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .precision import REPRODUCIBILITY

# The leaves are arrays, numbers, strings and None.
Tree: TypeAlias = dict[str, Any]
Item = TypeVar("Item")


def pack(vectors: Sequence[np.ndarray]) -> Tree:
    """Vectors of different lengths as two arrays."""
    sizes = np.array([len(vector) for vector in vectors], dtype=np.int64)
    return {"sizes": sizes, "data": np.concatenate(vectors) if len(vectors) else np.zeros(0)}


def unpack(tree: Tree) -> list[np.ndarray]:
    """The inverse of `pack`."""
    return np.split(tree["data"], np.cumsum(tree["sizes"]))[:-1]


def numbered(items: Sequence[Any]) -> Tree:
    """A list as a tree with the keys "0", "1", ..."""
    return {str(index): item for index, item in enumerate(items)}


def listed(tree: Tree) -> list[Any]:
    """The inverse of `numbered`."""
    return [tree[str(index)] for index in range(len(tree))]


def known(what: str, name: str, table: Mapping[str, Item]) -> Item:
    """Look up a name that a file gave. A later release may have written one that is new here."""
    if name not in table:
        raise ValueError(f"the {what} {name!r} is unknown to this release; upgrade the package")
    return table[name]


def same_values(first: Any, second: Any, tolerance: float = REPRODUCIBILITY) -> bool:
    """Compare two trees, each leaf relative to its largest entry. Names are only labels."""
    if isinstance(first, dict) and isinstance(second, dict):
        keys = (first.keys() | second.keys()) - {"name"}
        return all(same_values(first.get(key), second.get(key), tolerance) for key in keys)
    if np.array_equal(first, second):
        return True
    a, b = np.asarray(first), np.asarray(second)
    if a.shape != b.shape or not {a.dtype.kind, b.dtype.kind} <= set("fc"):
        return False
    return bool(np.abs(a - b).max() <= tolerance * np.abs(a).max())
