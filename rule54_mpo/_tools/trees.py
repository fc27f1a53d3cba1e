"""Trees: the nested dictionaries of plain values in which objects describe themselves to a file."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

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


class Codec(NamedTuple):
    """How a kind of value is written to a tree, and how it is read again."""

    to_tree: Callable[[Any], Any]
    from_tree: Callable[[Any], Any]
    key: str | None = None  # its entry in a `record`, if that is not the name of its attribute

    def named(self, key: str) -> "Codec":
        return self._replace(key=key)

    def inlined(self) -> "Codec":
        """Its entries stand directly among those of the record that holds it."""
        return self.named("")


PLAIN = Codec(lambda value: value, lambda saved: saved)
RAGGED = Codec(pack, unpack)


def list_of(item: Codec) -> Codec:
    return Codec(
        lambda values: numbered([item.to_tree(value) for value in values]),
        lambda tree: [item.from_tree(saved) for saved in listed(tree)],
    )


def by_integer(item: Codec) -> Codec:
    """A dictionary whose keys are integers."""
    return Codec(
        lambda values: {str(key): item.to_tree(value) for key, value in values.items()},
        lambda tree: {int(key): item.from_tree(saved) for key, saved in tree.items()},
    )


def record(build: Callable[..., Any], **attributes: Codec) -> Codec:
    """An object that `build` makes from these attributes. A missing one takes its default.

    >>> from fractions import Fraction
    >>> codec = record(Fraction, numerator=PLAIN.named("top"), denominator=PLAIN)
    >>> codec.to_tree(Fraction(2, 3)), codec.from_tree({"top": 5})
    ({'top': 2, 'denominator': 3}, Fraction(5, 1))
    """
    keys = {name: name if codec.key is None else codec.key for name, codec in attributes.items()}

    def to_tree(value: Any) -> Tree:
        tree: Tree = {}
        for name, key in keys.items():
            saved = attributes[name].to_tree(getattr(value, name))
            tree |= {key: saved} if key else saved
        return tree

    def from_tree(tree: Tree) -> Any:
        found = {
            name: tree[key] if key else tree for name, key in keys.items() if key in (*tree, "")
        }
        return build(**{name: attributes[name].from_tree(saved) for name, saved in found.items()})

    return Codec(to_tree, from_tree)


def known(what: str, name: str, table: Mapping[str, Item]) -> Item:
    """Look up a name that a file gave. A later release may have written one that is new here."""
    if name not in table:
        raise ValueError(f"the {what} {name!r} is unknown to this release; upgrade the package")
    return table[name]


def same_values(
    first: Any, second: Any, tolerance: float = REPRODUCIBILITY, ignored: str | None = None
) -> bool:
    """Compare two trees, each leaf relative to its largest entry. Names are only labels."""
    if isinstance(first, dict) and isinstance(second, dict):
        keys = (first.keys() | second.keys()) - {"name", ignored}
        return all(same_values(first.get(k), second.get(k), tolerance, ignored) for k in keys)
    if np.array_equal(first, second):
        return True
    a, b = np.asarray(first), np.asarray(second)
    if a.shape != b.shape or not {a.dtype.kind, b.dtype.kind} <= set("fc"):
        return False
    return bool(np.abs(a - b).max() <= tolerance * np.abs(a).max())
