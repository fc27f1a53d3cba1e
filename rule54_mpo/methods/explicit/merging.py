"""Merging the states of a machine that differ only by a factor and a shift of the counters.

A state's *future* is the sum over all paths from it to the end, each with its physical indices, its
value and what it adds to the counters. If the future of p is that of q times a factor, with the
counters shifted, then every transition into p may lead into q instead, with that factor and shift.
Such states are found in two steps, both in exact arithmetic:

1. Each state gets a *gauge*: the shift and the value of the first path of its future, in order of
   length, then physical indices, then shift. Dividing by the gauge turns "equal up to a factor and
   a shift" into "equal".
2. Give each physical index on each site, and each counter, a variable. A gauged future is a
   polynomial in those, and its *fingerprint* is its value at a few random points modulo a prime.

Equal futures have equal fingerprints. Could two futures that differ be merged? In a machine of n
states they differ already on paths of at most n transitions, since the span of the paths' vectors
has stopped growing by then. Their difference is thus a non-zero polynomial of degree about 5n, and
it vanishes at a random point with probability at most 5n / prime (the Schwartz-Zippel lemma). For
a thousand states and three points, the probability that any pair is mistaken is below 1e-11.

The two futures must also have the same number of paths for each matrix element, so the fingerprint
is taken once more with every value set to 1. Otherwise a merge could bring in paths that cancel,
and on a cycle their number would grow exponentially. Pruning relies on there being few.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..._tools.compiled import compiled
from ..._tools.gaussian import Gaussian, quotient
from ...tensors.transitions import Transition
from .machine import reversed_machine, tidied

_FINGERPRINT_PRIME = 2**31 - 19  # products fit in 64 bits, and -1 has a square root
_FINGERPRINT_POINTS = 3  # enough for the probability above


class _Gauge(NamedTuple):
    physical: tuple[int, ...]  # the ket and bra digits along the path
    dl: int
    dr: int
    value: Any


def minimise(transitions: list[Transition]) -> list[Transition]:
    """Merge states with equal futures, and with equal pasts, until there are none."""
    transitions = tidied(transitions)
    while True:
        n_states = len({m.source for m in transitions})
        for _ in range(2):
            transitions = tidied(reversed_machine(_merge_equal_futures(transitions)))
        if len({m.source for m in transitions}) == n_states:
            return transitions


def _merge_equal_futures(transitions: list[Transition]) -> list[Transition]:
    gauges = _gauges(transitions)
    inner = [m for m in transitions if m.source is not None]
    fingerprints = _fingerprints([_regauged(m, gauges[m.target], gauges[m.source]) for m in inner])
    # Of equal states the largest stays, so that no merge scales a value up. Among those, keeping
    # the one with the most transitions was observed to leave the fewest states in the end.
    n_leaving = Counter(m.source for m in transitions)
    by_size = sorted(
        fingerprints, key=lambda state: (abs(complex(gauges[state].value)), n_leaving[state])
    )
    kept = {fingerprints[state]: state for state in by_size}
    merged = []
    for m in transitions:
        target = kept[fingerprints[m.target]]
        merged.append(_regauged(m, gauges[m.target], gauges[target])._replace(target=target))
    return merged


def _gauges(transitions: list[Transition]) -> dict[Hashable, _Gauge]:
    """The first path of each state's future, found from the end backwards."""
    into = defaultdict(list)
    for m in transitions:
        into[m.target].append(m)
    gauges: dict[Hashable, _Gauge] = {None: _Gauge((), 0, 0, 1)}
    newest = dict(gauges)
    while newest:
        paths = defaultdict(list)
        for state, (physical, dl, dr, value) in newest.items():
            for m in (m for m in into[state] if m.source not in gauges):
                path = _Gauge((m.ket, m.bra, *physical), m.dl + dl, m.dr + dr, m.value * value)
                paths[m.source].append(path)
        newest = {state: min(found, key=lambda path: path[:-1]) for state, found in paths.items()}
        gauges |= newest
    return gauges


def _regauged(m: Transition, gained: _Gauge, lost: _Gauge) -> Transition:
    """Multiply a transition by the gauge `gained`, and divide it by the gauge `lost`."""
    is_same = gained.value == lost.value
    return m._replace(
        dl=m.dl + gained.dl - lost.dl,
        dr=m.dr + gained.dr - lost.dr,
        value=m.value if is_same else quotient(m.value * gained.value, lost.value),
    )


def _fingerprints(transitions: list[Transition]) -> dict[Hashable, tuple[int, ...]]:
    states = [*dict.fromkeys(m.source for m in transitions), None]
    number = {state: index for index, state in enumerate(states)}
    sources, targets, physical = np.array(
        [(number[m.source], number[m.target], 2 * m.ket + m.bra) for m in transitions]
    ).T.copy()
    rng, prime = np.random.default_rng(54), _FINGERPRINT_PRIME
    points = rng.integers(1, prime, (_FINGERPRINT_POINTS, 2)).tolist()
    weight = {
        (dl, dr, value): [
            factor * pow(x, dl, prime) * pow(y, dr, prime) % prime
            for factor in (Gaussian.of(value).residue(prime), 1)
            for x, y in points
        ]
        for dl, dr, value in {(m.dl, m.dr, m.value) for m in transitions}
    }
    weights = np.array([weight[m.dl, m.dr, m.value] for m in transitions], np.uint64)
    # Each site has a variable for each of the four physical indices, and one for ending there.
    variables = rng.integers(1, prime, (len(states), 5, weights.shape[1]), np.uint64)
    futures = _evaluate(sources, targets, physical, weights, variables)
    return dict(zip(states, map(tuple, futures.tolist()), strict=True))


@compiled
def _evaluate(
    sources: np.ndarray,
    targets: np.ndarray,
    physical: np.ndarray,
    weights: np.ndarray,
    variables: np.ndarray,
) -> np.ndarray:
    """Evaluate each state's future, from the end backwards. The last state is the end."""
    prime = np.uint64(_FINGERPRINT_PRIME)
    futures = np.zeros((len(variables), weights.shape[1]), np.uint64)
    for on_site in variables:
        futures[-1] = on_site[4]  # paths of any length end here, each with a variable of its own
        sums = np.zeros_like(futures)
        for m in range(len(sources)):
            source, target, index = sources[m], targets[m], physical[m]
            for point in range(weights.shape[1]):
                term = futures[target, point] * weights[m, point] % prime
                sums[source, point] += term * on_site[index, point] % prime
        futures = sums % prime
    futures[-1] = variables[-1, 4]
    return futures
