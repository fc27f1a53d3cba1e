"""Merging the states of a machine that differ only by a factor and a shift of the counters.

A state's *future* is the sum over all paths from it to the end, each with its letters, its value
and what it adds to the counters. If the future of p is that of q times a factor, with the counters
shifted, then every row into p may lead into q instead, with that factor and shift. Such states are
found in two steps, both in exact arithmetic:

1. Each state gets a *gauge*: the shift and the value of the first path of its future, in order of
   length, then letters, then shift. Dividing by the gauge turns "equal up to a factor and a shift"
   into "equal".
2. Give each letter at each place, and each counter, a variable. A gauged future is a polynomial in
   those, and its *fingerprint* is its value at a few random points modulo a prime.

Equal futures have equal fingerprints. Could two futures that differ be merged? In a machine of n
states they differ already on paths of at most n rows, since the span of the paths' vectors has
stopped growing by then. Their difference is thus a polynomial of degree about 5n that is not zero,
and it vanishes at a random point with probability at most 5n / prime (the Schwartz-Zippel lemma).
For a thousand states and three points, the chance that any pair is mistaken is below 1e-11.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.gaussian import Gaussian, quotient
from .machine import Row, reversed_rows, tidied

_PRIME = 2**31 - 19  # products fit in 64 bits, and -1 has a square root
_POINTS = 3


class _Gauge(NamedTuple):
    letters: tuple[int, ...]
    dl: int
    dr: int
    value: Any


def minimise(rows: list[Row]) -> list[Row]:
    """Merge states with equal futures, and with equal pasts, until there are none."""
    rows = tidied(rows)
    while True:
        n_states = len({row.source for row in rows})
        for _ in range(2):
            rows = tidied(reversed_rows(_merge_equal_futures(rows)))
        if len({row.source for row in rows}) == n_states:
            return rows


def _merge_equal_futures(rows: list[Row]) -> list[Row]:
    gauges = _gauges(rows)
    inner = [row for row in rows if row.source is not None]
    prints = _fingerprints([_regauged(r, gauges[r.target], gauges[r.source]) for r in inner])
    # Of equal states the largest stays, so that no merge scales a value up. Among those, keeping
    # the one with most rows was observed to leave the fewest states in the end.
    n_rows = Counter(row.source for row in rows)
    by_size = sorted(prints, key=lambda state: (abs(complex(gauges[state].value)), n_rows[state]))
    kept = {prints[state]: state for state in by_size}
    merged = []
    for row in rows:
        target = kept[prints[row.target]]
        merged.append(_regauged(row, gauges[row.target], gauges[target])._replace(target=target))
    return merged


def _gauges(rows: list[Row]) -> dict[Hashable, _Gauge]:
    """The first path of each future, found from the end backwards."""
    into = defaultdict(list)
    for row in rows:
        into[row.target].append(row)
    gauges: dict[Hashable, _Gauge] = {None: _Gauge((), 0, 0, 1)}
    newest = dict(gauges)
    while newest:
        paths = defaultdict(list)
        for state, (letters, dl, dr, value) in newest.items():
            for row in (row for row in into[state] if row.source not in gauges):
                path = _Gauge(
                    (row.ket, row.bra, *letters), row.dl + dl, row.dr + dr, row.value * value
                )
                paths[row.source].append(path)
        newest = {state: min(found, key=lambda path: path[:-1]) for state, found in paths.items()}
        gauges |= newest
    return gauges


def _regauged(row: Row, gained: _Gauge, lost: _Gauge) -> Row:
    is_same = gained.value == lost.value
    return row._replace(
        dl=row.dl + gained.dl - lost.dl,
        dr=row.dr + gained.dr - lost.dr,
        value=row.value if is_same else quotient(row.value * gained.value, lost.value),
    )


def _fingerprints(rows: list[Row]) -> dict[Hashable, tuple[int, ...]]:
    states = [*dict.fromkeys(row.source for row in rows), None]
    number = {state: index for index, state in enumerate(states)}
    sources, targets, letters = np.array(
        [(number[row.source], number[row.target], 2 * row.ket + row.bra) for row in rows]
    ).T.copy()
    rng = np.random.default_rng(54)
    points = rng.integers(1, _PRIME, (_POINTS, 2)).tolist()
    weight = {
        (dl, dr, value): [
            Gaussian.of(value).residue(_PRIME) * pow(x, dl, _PRIME) * pow(y, dr, _PRIME) % _PRIME
            for x, y in points
        ]
        for dl, dr, value in {(row.dl, row.dr, row.value) for row in rows}
    }
    weights = np.array([weight[row.dl, row.dr, row.value] for row in rows], np.uint64)
    variables = rng.integers(1, _PRIME, (len(states), 5, _POINTS), np.uint64)
    futures = _evaluate(sources, targets, letters, weights, variables)
    return dict(zip(states, map(tuple, futures.tolist()), strict=True))


@compiled
def _evaluate(
    sources: np.ndarray,
    targets: np.ndarray,
    letters: np.ndarray,
    weights: np.ndarray,
    variables: np.ndarray,
) -> np.ndarray:
    """Each state's future, from the end backwards. The last state is the end."""
    prime = np.uint64(_PRIME)
    futures = np.zeros((len(variables), _POINTS), np.uint64)
    for place in variables:
        futures[-1] = place[4]  # paths of any length end here, each with a variable of its own
        sums = np.zeros_like(futures)
        for row in range(len(sources)):
            source, target, letter = sources[row], targets[row], letters[row]
            for point in range(_POINTS):
                term = futures[target, point] * weights[row, point] % prime
                sums[source, point] += term * place[letter, point] % prime
        futures = sums % prime
    futures[-1] = variables[-1, 4]
    return futures
