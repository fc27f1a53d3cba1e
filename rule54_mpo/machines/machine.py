"""A finite-state machine with two counters, which is an MPO with the same tensor on every site.

A state of a bond is (control state, j_l, j_r). A path starts with a transition whose source is
None, takes one inner transition for each site, and ends with one whose target is None. If its
increments dl and dr each add up to zero, it contributes the product of its values to the matrix
element that its ket and bra digits spell. The counters are in units of one soliton. Rule 54 has a
period of two sites, so each control state occurs only on even bonds or only on odd ones.

While a machine is built, it is a list of `Transition`. A finished one is a `Machine`, with arrays.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..linalg.graphs import reachable
from ..tensors.transitions import Transition

OUTSIDE = -1  # stands for None in a table, and indexes the last item of an array over states
SOURCE, TARGET, KET, BRA, DL, DR = range(6)  # the columns of a table


class Machine(NamedTuple):
    """A table with one row for each transition, and their values as floats or as residues."""

    table: np.ndarray
    values: np.ndarray

    @property
    def n_states(self) -> int:
        """The number of control states."""
        return int(self.table[:, :2].max()) + 1


def table_of(transitions: list[Transition]) -> np.ndarray:
    """The table of transitions whose control states are already numbered."""
    return np.array([[OUTSIDE if item is None else item for item in m[:-1]] for m in transitions])


def tidied(transitions: Iterable[Transition]) -> list[Transition]:
    """Add up repeated transitions, drop the states that lie on no path, number the rest, and sort.

    The states are numbered breadth first from the left end, whatever their labels were.
    """
    sums: dict[tuple, Any] = {}
    for m in transitions:
        key = m[:-1]
        sums[key] = sums[key] + m.value if key in sums else m.value
    nonzero = [(key, value) for key, value in sums.items() if value]
    node: dict[Hashable, int] = defaultdict(count(1).__next__, {None: 0})
    pairs = [(node[key[SOURCE]], node[key[TARGET]]) for key, _ in nonzero]
    edges = np.array(pairs, np.int64).reshape(-1, 2)
    from_left = reachable(edges, [0])
    useful = from_left[np.isin(from_left, reachable(edges[:, ::-1], [0]))]
    number = {state: index for index, state in enumerate(useful.tolist(), OUTSIDE)}
    kept = sorted(
        (number[source], number[target], *key[KET:], value)
        for (source, target), (key, value) in zip(pairs, nonzero, strict=True)
        if source in number and target in number
    )
    return [
        Transition(None if a == OUTSIDE else a, None if b == OUTSIDE else b, *rest)
        for a, b, *rest in kept
    ]


def reversed_machine(transitions: list[Transition]) -> list[Transition]:
    """The machine, read from right to left."""
    return [Transition(target, source, *rest) for source, target, *rest in transitions]


def adjoint_machine(transitions: list[Transition]) -> list[Transition]:
    """The machine of O†. The values must be real, so that only kets and bras change places."""
    return [Transition(a, b, bra, ket, *rest) for a, b, ket, bra, *rest in transitions]


def summand(transitions: list[Transition], tag: Hashable, coefficient: Any) -> list[Transition]:
    """The machine times a coefficient, with `tag` added to the label of each control state.

    Summands with different tags share no state, so joining their lists adds the operators.
    """
    return [
        m._replace(target=(tag, m.target), value=m.value * coefficient)
        if m.source is None
        else Transition((tag, m.source), None if m.target is None else (tag, m.target), *m[KET:])
        for m in transitions
    ]


def padded_machine(transitions: list[Transition], n_left: int, n_right: int) -> list[Transition]:
    """The same operator with this many more identity sites on each side, or fewer if negative.

    Two more sites outside a marker take 1 from its counter, which must therefore start 1 higher.
    """
    for n_sites, counter in ((n_left, "dl"), (n_right, "dr")):
        n_pairs = max(0, (n_sites + 1) // 2)
        transitions = [
            m._replace(**{counter: getattr(m, counter) + n_pairs}) if m.source is None else m
            for m in transitions
        ]
        for _ in range(2 * n_pairs - n_sites):
            transitions = _without_first_site(transitions)
        transitions = reversed_machine(transitions)
    return transitions


def _without_first_site(transitions: list[Transition]) -> list[Transition]:
    """Take the element <0|.|0> on the first site, and absorb it into the start of each path."""
    starts = defaultdict(list)
    for m in transitions:
        if m.source is None:
            starts[m.target].append(m)
    return [m for m in transitions if m.source is not None] + [
        Transition(None, m.target, 0, 0, start.dl + m.dl, start.dr + m.dr, start.value * m.value)
        for m in transitions
        if m.source in starts and m.target is not None and m.ket == m.bra == 0
        for start in starts[m.source]
    ]
