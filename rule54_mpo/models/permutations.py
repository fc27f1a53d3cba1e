"""Layers whose gates permute the configurations, up to signs, in the one form that they all share.

A *move* permutes the values of one site, in a way that depends on its two neighbours. A controlled
gate is one move. Any permutation of two sites is three: the right site moves under the control of
the left one, then the left one under that of the right one, and then the right one again.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._tools.precision import ROUNDING_AMPLITUDE
from .layers import ControlledGates, Gates, Layer

LARGEST_LOCAL_DIM = 8  # the table of a move has d^6 entries, and its work grows as d²
NEEDED_GATES = (
    "gates that permute the configurations up to signs, as in models.Automaton without a kick or "
    f"in a models.Circuit of such gates with a local dimension of at most {LARGEST_LOCAL_DIM}"
)


class Move(NamedTuple):
    shift: int  # of its site, from the first site of the gate
    table: np.ndarray  # the site's new physical index d * ket + bra, for the old [left, own, right]


class Permutation(NamedTuple):
    """What conjugating by one gate does to the physical indices of an operator."""

    moves: tuple[Move, ...]
    signs: np.ndarray | None = None  # for the old indices of its two sites, unless all are 1


class PermutationLayer(NamedTuple):
    """A gate that changes the sites x, ..., x + width - 1, for every x with x % 2 == parity."""

    at: Callable[[int], Permutation]
    width: int
    parity: int
    n_controls: int  # the sites on each side that a gate only reads


def as_permutations(
    layer: Layer, local_dim: int, chain: range | None, period: int | None
) -> PermutationLayer | None:
    """The layer in this form, if it has it. Its gates repeat after `period` sites, if known."""
    if isinstance(layer, ControlledGates) and layer.keeps_diagonal:
        new_bits = layer.new_bits().astype(np.uint8).tobytes()
        first, last = (chain[0], chain[-1]) if chain else (None, None)
        return PermutationLayer(
            lambda x: _controlled(new_bits, x == first, x == last), 1, layer.parity, 1
        )
    if not (isinstance(layer, Gates) and layer.width == 2 and local_dim <= LARGEST_LOCAL_DIM):
        return None
    distinct = range(2 * period + 1) if period else chain
    if distinct is None:  # an infinite chain whose gates may all differ
        return None
    gates = {}
    for x in layer.first_sites(distinct):
        if not (gate := _on_two_sites(layer.at(x, local_dim).astype(complex).tobytes(), local_dim)):
            return None
        gates[x] = gate
    at = (lambda x: gates[x % (2 * period)]) if period else gates.__getitem__
    return PermutationLayer(at, 2, layer.offset % 2, 0)


@lru_cache
def _controlled(new_bits: bytes, left_is_frozen: bool, right_is_frozen: bool) -> Permutation:
    """A frozen neighbour counts as 0, whatever its index is."""
    values = np.frombuffer(new_bits, np.uint8).reshape(2, 2, 2)
    values = values[: 2 - left_is_frozen, :, : 2 - right_is_frozen]
    return Permutation((_move(0, values),))


@lru_cache
def _on_two_sites(entries: bytes, d: int) -> Permutation | None:
    """If V[a, b] = ±1, then V† O V has at the configuration b what O has at a."""
    gate = np.frombuffer(entries, complex).reshape(d * d, d * d)
    columns = np.abs(gate).argmax(axis=1)
    gate = gate / gate[0, columns[0]]  # a common phase drops out
    signs = np.where(gate[range(d * d), columns].real < 0, -1, 1).astype(np.int32)
    if np.abs(gate - signs[:, np.newaxis] * np.eye(d * d)[columns]).max() > ROUNDING_AMPLITUDE:
        return None
    first, second, third = _three_moves(*np.divmod(columns.reshape(d, d), d))
    changes = [(1, first[..., np.newaxis]), (0, second[np.newaxis]), (1, third[..., np.newaxis])]
    unchanged = np.arange(d)[:, np.newaxis]
    moves = tuple(_move(shift, values) for shift, values in changes if (values != unchanged).any())
    signs = signs.reshape(d, d)
    return Permutation(moves, np.kron(signs, signs) if (signs < 0).any() else None)


def _three_moves(new_left: np.ndarray, new_right: np.ndarray) -> np.ndarray:
    """The tables [left, right] of the moves (a, b) -> (a, c) -> (new_left, c) -> (.., new_right).

    Join each a to its d values of `new_left`. By König's theorem that graph is a union of d perfect
    matchings, and c is the number of an edge's matching. Where it can, c stays b.
    """
    from scipy.optimize import linear_sum_assignment  # it is slow to import, and seldom needed

    d = len(new_left)
    moves, is_free = np.zeros((3, d, d), np.uint8), np.ones((d, d), bool)
    for c in range(d):
        is_edge = is_free[..., np.newaxis] & (new_left[..., np.newaxis] == range(d))
        costs = np.where(is_edge, (np.arange(d) != c)[:, np.newaxis], np.inf)  # [a, b, new_left]
        a, moved = linear_sum_assignment(costs.min(axis=1))
        b = costs.argmin(axis=1)[a, moved]
        is_free[a, b] = False
        moves[0, a, b], moves[1, a, c], moves[2, moved, c] = c, moved, new_right[a, b]
    return moves


def _move(shift: int, values: np.ndarray) -> Move:
    """From the site's new value for the old [left, own, right]. It acts on kets and bras alike."""
    d = values.shape[1]
    values = np.broadcast_to(values, (d, d, d))
    kets, bras = np.divmod(np.indices((d * d,) * 3), d)
    return Move(shift, np.ascontiguousarray(d * values[tuple(kets)] + values[tuple(bras)]))
