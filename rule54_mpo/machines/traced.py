"""A machine with a probe on some of its sites, and with its physical indices traced out.

A path passes three regions: the sites left of the probe, those under it, and those on
its right. An accepted path has Σ dl = Σ dr = 0. So if a site on the left adds 1 to 2 Σ dl, and a
site on the right adds 1 to 2 Σ dr, these two sums end as the numbers of sites of the light cone on
each side of the probe. They are the powers of x and y in the edges that this module returns.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..tensors.transitions import Transition
from .checker import END, START, Edge, edges_of, with_memory
from .machine import OUTSIDE
from .products import joined_paths
from .strings import MATRIX_UNITS, String

LEFT, UNDER, RIGHT = range(3)


class TracedEdge(NamedTuple):
    """value · x^dl y^dr, in one of the three regions."""

    source: Any
    target: Any
    dl: int
    dr: int
    value: Any
    region: int

    @classmethod
    def of(cls, edge: Edge, value: Any, region: int) -> "TracedEdge":
        dl = 2 * edge.dl + edge.n_sites * (region == LEFT)
        dr = 2 * edge.dr + edge.n_sites * (region == RIGHT)
        return cls(edge.source, edge.target, dl, dr, value, region)


def correlator_edges(
    table: list[Transition], probe: Mapping[String, Any], sites: range
) -> list[TracedEdge]:
    """The edges for tr(O B)/2^L, for the strings B of a probe on these sites."""
    edges = _with_probe(table, probe, sites, is_commutator=False)
    return [_traced(edge, step, len(sites)) for edge, step in edges if edge.ket == edge.bra]


def otoc_edges(
    table: list[Transition], probe: Mapping[String, Any], sites: range
) -> list[TracedEdge]:
    """The edges for tr(K† K)/2^L, with K = [O, B]. They pair paths that spell the same element."""
    edges, steps = zip(*_with_probe(table, probe, sites, is_commutator=True), strict=True)
    ends = {START: OUTSIDE, END: OUTSIDE}
    rows = np.array([[ends.get(a, a), ends.get(b, b), *rest] for a, b, *rest, _ in edges])
    keys = np.array(
        [4 * step + 2 * edge.ket + edge.bra for edge, step in zip(edges, steps, strict=True)]
    )
    found = []
    for source, target, a, b in joined_paths(rows, rows, keys, keys):
        value = edges[a].value.conjugate() * edges[b].value
        edge = edges[a]._replace(source=source or START, target=target or END, value=value)
        found.append(_traced(edge, steps[a], len(sites)))
    return found


def _traced(edge: Edge, step: int, width: int) -> TracedEdge:
    region = LEFT if step < 0 else UNDER if step < width else RIGHT
    return TracedEdge.of(edge, edge.value * Fraction(1, 2**edge.n_sites), region)


def _with_probe(
    table: list[Transition], probe: Mapping[String, Any], sites: range, is_commutator: bool
) -> list[tuple[Edge, int]]:
    """The machine of O B, or of O B - B O, with the probe anywhere.

    Each edge comes with its *step*: -2 for the start, -1 left of the probe, 0, 1, ... on the sites
    of the probe, the next number on its right, and one more for the end.
    """
    width = len(sites)
    # Under the probe, a state remembers on which side B stands, and the factors of B so far.
    choices: dict[tuple, dict[str, Any]] = defaultdict(dict)
    for string, coefficient in probe.items():
        names = tuple(dict(string).get(site, "") for site in sites)
        for n, name in enumerate(names):
            choices[names[:n]][name] = coefficient if n + 1 == width else 1

    def under_probe(edge: Edge, is_first: bool, names: tuple) -> Iterator[tuple[Edge, Any]]:
        for name, factor in choices[names].items():
            later = (is_first, (*names, name)) if len(names) + 1 < width else RIGHT
            value = edge.value * factor * (-1 if is_first and not names else 1)
            for ket, bra in [MATRIX_UNITS[name]] if name else [(0, 0), (1, 1)]:
                if is_first and bra == edge.ket:
                    yield edge._replace(ket=ket, value=(value, len(names))), later
                elif not is_first and ket == edge.bra:
                    yield edge._replace(bra=bra, value=(value, len(names))), later

    # While the machine is built, the value of an edge holds its step too.
    def moves(edge: Edge, memory: Any) -> Iterator[tuple[Edge, Any]]:
        if memory == RIGHT:
            yield edge._replace(value=(edge.value, width + (edge.target == END))), RIGHT
        elif edge.target == END:
            return
        elif memory == LEFT:
            yield edge._replace(value=(edge.value, edge.n_sites - 2)), LEFT
            for is_first in (False, True)[: edge.n_sites * (1 + is_commutator)]:
                yield from under_probe(edge, is_first, ())
        else:
            yield from under_probe(edge, *memory)

    edges = with_memory(edges_of(table), LEFT, moves)
    return [(edge._replace(value=edge.value[0]), edge.value[1]) for edge in edges]
