"""Tables of components in the soliton basis, and their algebra.

A row `(left, right, upper, lower)` is a component of weight 1. The paper writes it as

    X[j] ^{upper, left} _{lower, right},

so `lower` is the input and `upper` the output. A table holds the rows of each kind of site, and
`table[2j % 4]` are those of site j.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ..automaton.sites import KINDS
from ..mpo.sparse import Component

F, T = 0, 1  # an empty and an occupied site: the paper's False and True

AnyRow = TypeVar("AnyRow")
Table = tuple[tuple[Component, ...], ...]


def by_kind(rows: dict[int, list[AnyRow]]) -> tuple[tuple[AnyRow, ...], ...]:
    """The table of these rows. Kinds that are not mentioned have none."""
    return tuple(tuple(rows.get(kind, ())) for kind in KINDS)


def everywhere(*rows: AnyRow) -> tuple[tuple[AnyRow, ...], ...]:
    """The table with the same rows on every kind of site."""
    return (rows,) * len(KINDS)


def union(*tables: tuple[tuple[AnyRow, ...], ...]) -> tuple[tuple[AnyRow, ...], ...]:
    """The rows of all these tables together."""
    return tuple(tuple(row for table in tables for row in table[kind]) for kind in KINDS)


def map_rows(table: Table, change: Callable[..., Iterable[Any]]) -> Table:
    """Replace each row by the rows `change(kind, left, right, upper, lower)`."""
    return tuple(tuple(new for row in table[kind] for new in change(kind, *row)) for kind in KINDS)


def transposed(table: Table) -> Table:
    """Exchange input and output."""
    return map_rows(table, lambda _, left, right, upper, lower: [(left, right, lower, upper)])


def composed(second: Table, first: Table) -> Table:
    """The product `second · first`, with the bond labels (second's, first's)."""
    return map_rows(
        second,
        lambda kind, left, right, upper, middle: [
            ((left, inner_left), (right, inner_right), upper, lower)
            for inner_left, inner_right, output, lower in first[kind]
            if output == middle
        ],
    )


def reflected(table: tuple[tuple[Any, ...], ...]) -> tuple[tuple[Any, ...], ...]:
    """The mirror image, j -> -j, of a table whose bond labels start with the activation index.

    Left and right movers change places, and so do the two bonds; a becomes 2 - a. Rows that go on
    to give the increments (dl, dr) of the counters have those exchanged too.
    """

    def mirror(left: tuple, right: tuple, upper: int, lower: int, *increments: int) -> tuple:
        bonds = [(2 - a, *rest) for a, *rest in (right, left)]
        return (*bonds, upper, lower, *reversed(increments))

    return tuple(tuple(mirror(*row) for row in table[-kind % 4]) for kind in KINDS)
