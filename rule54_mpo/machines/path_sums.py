"""The sum over all paths of a graph whose edges are value · x^dl y^dr, as a series in floats.

Each state has the series of the paths that lead to it. Every cycle raises the total degree, so the
rows of one degree follow from the last few, with one multiplication for each edge and coefficient.
"""

from graphlib import TopologicalSorter
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._tools.compiled import compiled
from .._tools.memory import require_memory
from .._tools.scaled import Scaled, rescaled
from .checker import END, START, Edge, least_sums
from .series import Row, Rows

# Rows that have become this faint are rescaled. Means are at most of order 1, so one that
# underflows between two looks is beyond any float anyway.
_FAINT, _ROWS_PER_RESCALING = 1e-30, 32


class _Graph(NamedTuple):
    """The edges are sorted by target, and one that keeps the degree leads to a later state."""

    first_edges: np.ndarray  # of each target, and the end of the last
    sources: np.ndarray
    rows_back: np.ndarray
    shifts: np.ndarray  # along the row
    values: np.ndarray
    first_slots: np.ndarray  # each state has a slot for each of its rows that is still needed


def rows_of_paths(edges: list[Edge]) -> Rows:
    """The rows of the paths from START to END. All cycles must have even powers of x and of y."""
    degrees = least_sums(edges, lambda edge: edge.dl + edge.dr)
    if END not in degrees:
        return
    powers = least_sums(edges, lambda edge: edge.dl)
    graph, number = _graph_of([edge for edge in edges if edge.source in degrees], degrees, powers)
    # Each slot holds a row, which is 0 outside its span.
    rows = np.zeros((graph.first_slots[-1], 1), graph.values.dtype)
    spans, scale = np.zeros((len(rows), 2), np.int64), 0
    first_slot, stop_slot = graph.first_slots[number[END] :][:2]
    for step in count():
        while not _add_rows(graph, step, rows, spans):
            require_memory(3 * rows.nbytes, f"rows of {rows.shape[1]} sites", "use a smaller t")
            rows = np.pad(rows, ((0, 0), (0, rows.shape[1] // 2 + 1)))
        if step % _ROWS_PER_RESCALING == 0 and np.ptp(rows.view(float)) < _FAINT:
            rows, scale = rescaled(rows, scale)
        first, stop = spans[slot := first_slot + step % (stop_slot - first_slot)]
        values = np.zeros(max(0, 2 * (stop - first) - 1), rows.dtype)
        values[::2] = rows[slot, first:stop]
        yield Row(int(degrees[END] + 2 * step), int(powers[END] + 2 * first), Scaled(values, scale))


def _graph_of(edges: list[Edge], degrees: dict, powers: dict) -> tuple[_Graph, dict[Any, int]]:
    """Measured from the least degree and power of its state, and halved, no exponent falls."""
    rows_back = [(degrees[e.source] + e.dl + e.dr - degrees[e.target]) // 2 for e in edges]
    shifts = [(powers[e.source] + e.dl - powers[e.target]) // 2 for e in edges]
    sorter: TopologicalSorter = TopologicalSorter({START: []})
    for edge, back in zip(edges, rows_back, strict=True):
        sorter.add(edge.target, *[edge.source] * (back == 0))
    number = {state: n for n, state in enumerate(sorter.static_order())}
    table = [(number[edge.source], number[edge.target]) for edge in edges]
    columns = np.column_stack([table, rows_back, shifts]).astype(np.int64).T
    order = np.argsort(columns[1], kind="stable")
    sources, targets, backs, moves = np.ascontiguousarray(columns[:, order])
    values = np.array([edge.value for edge in edges], complex)[order]
    n_slots = np.ones(len(number), np.int64)
    np.maximum.at(n_slots, sources, backs + 1)
    first_edges = np.searchsorted(targets, np.arange(len(number) + 1))
    values = values if values.imag.any() else values.real.copy()
    slots = np.append(0, np.cumsum(n_slots))
    return _Graph(first_edges, sources, backs, moves, values, slots), number


@compiled
def _add_rows(graph: _Graph, step: int, rows: np.ndarray, spans: np.ndarray) -> bool:
    """Write each state's row of this step over its oldest one. False if the rows are too short."""
    slots = graph.first_slots
    for state in range(len(slots) - 1):
        slot = slots[state] + step % (slots[state + 1] - slots[state])
        row = rows[slot]
        row[spans[slot, 0] : spans[slot, 1]] = 0
        first, stop = len(row), 0
        if state == step == 0:  # START
            row[0], first, stop = 1, 0, 1
        for edge in range(graph.first_edges[state], graph.first_edges[state + 1]):
            source, shift, value = graph.sources[edge], graph.shifts[edge], graph.values[edge]
            old = slots[source] + (step - graph.rows_back[edge]) % (
                slots[source + 1] - slots[source]
            )
            begin, end = spans[old, 0], spans[old, 1]
            if end <= begin:
                continue
            if end + shift > len(row):
                spans[slot, 0], spans[slot, 1] = 0, len(row)
                return False
            read, written = rows[old, begin:end], row[begin + shift : end + shift]
            for n in range(len(read)):
                written[n] += value * read[n]
            first, stop = min(first, begin + shift), max(stop, end + shift)
        # Far beyond the fronts the values underflow, which halves the work at long times.
        while first < stop and row[first] == 0:
            first += 1
        while first < stop and row[stop - 1] == 0:
            stop -= 1
        spans[slot, 0], spans[slot, 1] = first, stop
    return True
