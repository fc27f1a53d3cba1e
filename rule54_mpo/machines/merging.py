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
from itertools import count
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from .._tools.compiled import compiled
from .._tools.gaussian import Gaussian, quotient
from ..tensors.transitions import Transition
from .machine import KET, reversed_machine, tidied

_FINGERPRINT_PRIME = 2**31 - 19  # products fit in 64 bits, and -1 has a square root
_FINGERPRINT_POINTS = 3  # enough for the probability above
_N_EVALUATIONS = 2 * _FINGERPRINT_POINTS  # with the values, and with every value set to 1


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
        if target != m.target:
            m = _regauged(m, gauges[m.target], gauges[target])._replace(target=target)
        merged.append(m)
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
                path = (m.ket, m.bra, *physical), m.dl + dl, m.dr + dr
                paths[m.source].append((path, m.value, value))
        firsts = {state: min(found, key=itemgetter(0)) for state, found in paths.items()}
        newest = {state: _Gauge(*path, head * rest) for state, (path, head, rest) in firsts.items()}
        gauges |= newest
    return gauges


def _regauged(m: Transition, gained: _Gauge, lost: _Gauge) -> Transition:
    """Multiply a transition by the gauge `gained`, and divide it by the gauge `lost`."""
    is_same = gained.value == lost.value
    value = m.value if is_same else quotient(m.value * gained.value, lost.value)
    dl, dr = m.dl + gained.dl - lost.dl, m.dr + gained.dr - lost.dr
    return Transition(m.source, m.target, m.ket, m.bra, dl, dr, value)


def _fingerprints(transitions: list[Transition]) -> dict[Hashable, tuple[int, ...]]:
    states = [*dict.fromkeys(m.source for m in transitions), None]
    number = {state: index for index, state in enumerate(states)}
    # Transitions of one kind differ only in their two states.
    kinds: dict[tuple, int] = defaultdict(count().__next__)
    table = np.array([(number[m.source], number[m.target], kinds[m[KET:]]) for m in transitions])
    rng, prime = np.random.default_rng(54), _FINGERPRINT_PRIME
    points = rng.integers(1, prime, (_FINGERPRINT_POINTS, 2)).tolist()
    shifts = {
        (dl, dr): [pow(x, dl, prime) * pow(y, dr, prime) for x, y in points]
        for dl, dr in {kind[2:4] for kind in kinds}
    }
    residues = {value: Gaussian.of(value).residue(prime) for value in {kind[4] for kind in kinds}}
    weights = [
        [factor * shift % prime for factor in (residues[value], 1) for shift in shifts[dl, dr]]
        for _, _, dl, dr, value in kinds
    ]
    physical = np.array([2 * ket + bra for ket, bra, *_ in kinds])
    # Each site has a variable for each of the four physical indices, and one for ending there.
    variables = rng.integers(1, prime, (len(states), 5, _N_EVALUATIONS), np.uint64)
    futures = _evaluate(table.astype(np.uint32), physical, np.array(weights, np.uint64), variables)
    return dict(zip(states, map(tuple, futures.tolist()), strict=True))


@compiled
def _evaluate(
    table: np.ndarray, physical: np.ndarray, weights: np.ndarray, variables: np.ndarray
) -> np.ndarray:
    """Evaluate each state's future, from the end backwards. The last state is the end.

    A row of `table` is the source, the target and the kind of a transition.
    """
    prime, n_states = np.uint64(_FINGERPRINT_PRIME), len(variables)
    # Modulo the prime, 2^32 is small. So a product shrinks to 36 bits without a division.
    bits, low_bits, carry = np.uint64(32), np.uint64(2**32 - 1), np.uint64(2**32) % prime
    futures = np.zeros((n_states, _N_EVALUATIONS), np.uint64)
    sums = np.zeros((n_states, _N_EVALUATIONS), np.uint64)
    factors = np.zeros((len(weights), _N_EVALUATIONS), np.uint64)
    for site in range(n_states):
        for n in range(_N_EVALUATIONS):
            futures[-1, n] = variables[site, 4, n]  # paths of any length end here
        for kind in range(len(weights)):
            for n in range(_N_EVALUATIONS):
                factors[kind, n] = weights[kind, n] * variables[site, physical[kind], n] % prime
        for m in range(len(table)):
            source, target, kind = table[m, 0], table[m, 1], table[m, 2]
            for n in range(_N_EVALUATIONS):
                term = futures[target, n] * factors[kind, n]
                sums[source, n] += (term & low_bits) + carry * (term >> bits)
        for state in range(n_states - 1):
            for n in range(_N_EVALUATIONS):
                futures[state, n], sums[state, n] = sums[state, n] % prime, 0
    return futures
