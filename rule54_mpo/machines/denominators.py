"""The denominators of a machine's generating functions, in exact arithmetic.

Once its physical indices are contracted, as in a trace, a machine is a matrix T(x, y) of
polynomials. From a vector b, the sum over paths of any length is b + bT + bT² + … = b (1 - T)^-1.
These are rational functions, whose coefficients obey the recurrence that the denominator spells.
Each strongly connected component of the states can add a factor to it. That factor divides the
component's det(1 - T), of which the numerators usually cancel the greater part.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from graphlib import TopologicalSorter
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._tools.gaussian import quotient, simplest

# A polynomial lists the terms (dl, dr, coefficient) of Σ coefficient · x^dl y^dr. A vector holds
# one for each state, as {(state, dl, dr): coefficient}, and T is {source: [(target, *term), …]}.
Polynomial: TypeAlias = tuple[tuple[int, int, Any], ...]
Vector: TypeAlias = dict[tuple[int, int, int], Any]
Matrix: TypeAlias = dict[int, list[tuple[int, int, int, Any]]]


def denominators(start: Vector, matrix: Matrix) -> dict[int, Counter[Polynomial]]:
    """For each state, the factors that make its entry of start · (1 - T)^-1 a polynomial.

    A state has all factors of those that lead to it, even by an entry 0. Every cycle of entries
    other than 0 must raise the power of x.
    """
    factors: dict[int, Counter[Polynomial]] = {}
    # What enters each state from earlier components, as (numerator, factors of the denominator).
    inputs: dict[int, list[tuple[Vector, Counter[Polynomial]]]] = defaultdict(list)
    for key, value in start.items():
        inputs[key[0]].append(({key: value}, Counter()))
    for states in _components_in_order(matrix):
        fractions = [fraction for state in states for fraction in inputs[state]]
        common: Counter[Polynomial] = Counter()
        for _, own in fractions:
            common |= own
        entering = _total(
            term for top, own in fractions for term in times(top, common - own).items()
        )
        inside = {state: [move for move in matrix[state] if move[0] in states] for state in states}
        new = _least_denominator(entering, inside)
        numerator = _total(
            term for _, terms in _fronts(times(entering, new), inside) for term in terms
        )
        for state in states:
            factors[state] = common + new
            for move in (move for move in matrix[state] if move[0] not in states):
                inputs[move[0]].append((applied(numerator, {state: [move]}), factors[state]))
    return factors


def applied(vector: Vector, matrix: Matrix) -> Vector:
    """The product vector · T."""
    return _total(
        ((target, m + dl, n + dr), value * entry)
        for (state, m, n), value in vector.items()
        for target, dl, dr, entry in matrix.get(state, ())
    )


def times(vector: Vector, factors: Counter[Polynomial]) -> Vector:
    """The vector times all these polynomials."""
    for factor in factors.elements():
        vector = applied(vector, {s: [(s, *term) for term in factor] for s, _, _ in vector})
    return vector


def _total(terms: Iterable[tuple[tuple[int, int, int], Any]]) -> Vector:
    """Add up like terms, and drop those that cancel."""
    sums: Vector = {}
    for key, value in terms:
        sums[key] = sums[key] + value if key in sums else value
    return {key: simplest(value) for key, value in sums.items() if value}


def _fronts(front: Vector, matrix: Matrix) -> Iterator[tuple[Vector, list]]:
    """Expand front · (1 - T)^-1 in rising powers x^m, for as long as any term is left.

    For each m, yield the *front* f_m, for which the series from x^m on is x^m f_m (1 - T)^-1, and
    the terms of the series that have the power x^m.
    """
    m = min((dl for _, dl, _ in front), default=0)
    while front:
        relative = {(s, dl - m, dr): value for (s, dl, dr), value in front.items()}
        terms: list = []
        while lowest := {key: value for key, value in front.items() if key[1] == m}:
            terms += lowest.items()
            higher = [(key, value) for key, value in front.items() if key[1] > m]
            front = _total([*higher, *applied(lowest, matrix).items()])
        yield relative, terms
        m += 1


def _least_denominator(start: Vector, matrix: Matrix) -> Counter[Polynomial]:
    """The least q for which q · start · (1 - T)^-1 is a polynomial, or nothing if q = 1.

    Each front follows from the last by the same linear map. So if Σ q[dl, dr] y^dr f_(m-dl) = 0 for
    one m, that holds for all later m. The Cayley-Hamilton theorem says that there is such a
    relation, and Gaussian elimination on the rows y^k f_i, in order of i + k, finds the shortest.
    """
    powers = [dl for _, dl, _ in start] or [0]
    fronts: list[Vector] = []
    row_with_pivot: dict[tuple, Vector] = {}
    # The first fronts still hold terms of `start`, and would only make the elimination longer.
    for front, _ in islice(_fronts(start, matrix), max(powers) - min(powers), None):
        fronts.append(front)
        for i, k in enumerate(reversed(range(len(fronts)))):
            # The extra state -1 records which combination of the y^k f_i a row has become.
            row = {(s, dl, dr + k): value for (s, dl, dr), value in fronts[i].items()}
            row[-1, i, k] = 1
            while (pivot := max(row)) in row_with_pivot:
                multiple = [(key, -row[pivot] * v) for key, v in row_with_pivot[pivot].items()]
                row = _total([*row.items(), *multiple])
            row_with_pivot[pivot] = row = {key: quotient(v, row[pivot]) for key, v in row.items()}
            if pivot[0] == -1:
                q = [(pivot[1] - i, k - pivot[2], value) for (_, i, k), value in row.items()]
                return Counter([tuple(sorted(q))])
    return Counter()


def _components_in_order(matrix: Matrix) -> list[set[int]]:
    """The strongly connected components of the states 0, 1, …, each after all that lead to it."""
    edges = np.array([(source, move[0]) for source, moves in matrix.items() for move in moves])
    graph = csr_array((np.ones(len(edges)), tuple(edges.T)), (len(matrix), len(matrix)))
    labels = connected_components(graph, connection="strong")[1]
    earlier: dict[int, set[int]] = {label: set() for label in labels.tolist()}
    for source, target in labels[edges].tolist():
        earlier[target] |= {source} - {target}
    order = TopologicalSorter(earlier).static_order()
    return [set(np.flatnonzero(labels == label).tolist()) for label in order]
