"""MPOs held as lists of their non-zero components.

::

           upper (ket)
             |
    left --[ W ]-- right
             |
           lower (bra)

An MPO of L tensors has L + 1 bonds, numbered from the left. The outer two have size 1.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._tools.memory import require_memory
from .convert import to_quimb

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

Indices = NDArray[np.integer]
# (left label, right label, upper, lower), standing for a component of weight 1.
Component = tuple[Any, Any, int, int]


class SparseTensor(NamedTuple):
    """One site: entry n is `values[n]` at `(left[n], right[n], upper[n], lower[n])`.

    `shape` lists the four sizes in that order. Repeated entries add up.
    """

    shape: tuple[int, int, int, int]
    left: Indices
    right: Indices
    upper: Indices
    lower: Indices
    values: NDArray[Any]

    def to_dense(self) -> NDArray[Any]:
        """The `lrud` array, in floating point because quimb cannot compress integers."""
        array = np.zeros(self.shape, np.result_type(self.values, float))
        np.add.at(array, (self.left, self.right, self.upper, self.lower), self.values)
        return array

    def mirrored(self) -> "SparseTensor":
        """The tensor with its two bonds exchanged."""
        left, right, upper, lower = self.shape
        return self._replace(shape=(right, left, upper, lower), left=self.right, right=self.left)

    def select(self, chosen: NDArray[Any]) -> "SparseTensor":
        """The tensor of the entries that a mask or an index array picks."""
        return SparseTensor(self.shape, *(column[chosen] for column in self[1:]))


@dataclass(frozen=True, eq=False, repr=False)
class SparseMPO:
    """An open MPO of sparse tensors. `labels[n][k]`, if given, names state k of bond n.

    Bond n lies to the left of tensor n.

    Examples
    --------
    >>> raising = SparseMPO.from_components([[(0, 0, 0, 1)]] * 3, [0], [0])
    >>> raising.element([0, 0, 0], [1, 1, 1]), (raising @ raising.adjoint()).bond_sizes()
    (1.0, [1, 1])
    """

    tensors: tuple[SparseTensor, ...]
    labels: Sequence[Sequence[Any]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "tensors", tuple(self.tensors))
        lefts = [tensor.shape[0] for tensor in self.tensors]
        rights = [tensor.shape[1] for tensor in self.tensors]
        if not lefts or [*lefts, 1] != [1, *rights]:
            raise ValueError(
                f"left bonds of sizes {lefts} do not join right bonds of sizes {rights}; "
                "pass one tensor or more, with matching bonds and outer bonds of size 1"
            )

    def __len__(self) -> int:
        return len(self.tensors)

    def __repr__(self) -> str:
        return f"SparseMPO(L={len(self)}, max_bond={self.max_bond()})"

    @classmethod
    def from_components(
        cls,
        tables: Sequence[Iterable[Component]],
        left_end: Sequence[Hashable],
        right_end: Sequence[Hashable],
        dimensions: Sequence[tuple[int, int]] | None = None,
    ) -> "SparseMPO":
        """Build from one table of components for each site, keeping every label that they use.

        Each boundary vector is the sum of the labels listed for it, and the outer bond is named
        after the first. `dimensions` gives each site's (upper, lower) sizes, by default (2, 2).
        """
        rows = [list(table) for table in tables]
        rows[0] = [row for row in rows[0] if row[0] in left_end]
        rows[-1] = [row for row in rows[-1] if row[1] in right_end]
        inner = [
            sorted({row[1] for row in before} | {row[0] for row in after}) or [None]
            for before, after in pairwise(rows)
        ]
        labels = [list(left_end[:1]), *inner, list(right_end[:1])]
        numbers = [{label: k for k, label in enumerate(bond)} for bond in labels]
        numbers[0], numbers[-1] = dict.fromkeys(left_end, 0), dict.fromkeys(right_end, 0)
        tensors = []
        for n, table in enumerate(rows):
            entries = [(numbers[n][a], numbers[n + 1][b], u, d) for a, b, u, d in table]
            left, right, upper, lower = np.array(entries, np.int64).reshape(-1, 4).T
            shape = (len(labels[n]), len(labels[n + 1]), *(dimensions[n] if dimensions else (2, 2)))
            tensors.append(SparseTensor(shape, left, right, upper, lower, np.ones(len(entries))))
        return cls(tuple(tensors), labels)

    def bond_sizes(self) -> list[int]:
        """The sizes of the L - 1 inner bonds."""
        return [tensor.shape[0] for tensor in self.tensors[1:]]

    def max_bond(self) -> int:
        """The size of the largest bond."""
        return max(self.bond_sizes(), default=1)

    def to_arrays(self) -> list[NDArray[Any]]:
        """Dense `lrud` arrays. Raises MemoryError at once if they cannot fit."""
        require_memory(
            sum(
                np.prod(tensor.shape, dtype=float) * np.result_type(tensor.values, float).itemsize
                for tensor in self.tensors
            ),
            f"a dense MPO of {len(self)} sites with bond dimension {self.max_bond()}",
            "keep it sparse",
        )
        return [tensor.to_dense() for tensor in self.tensors]

    def to_quimb(self) -> "MatrixProductOperator":
        """The same operator as a quimb MPO, whose arrays are dense."""
        return to_quimb(self.to_arrays())

    def adjoint(self) -> "SparseMPO":
        """The conjugate transpose, with the same bonds."""
        tensors = (
            SparseTensor((*shape[:2], shape[3], shape[2]), left, right, lower, upper, values.conj())
            for shape, left, right, upper, lower, values in self.tensors
        )
        return SparseMPO(tuple(tensors), self.labels)

    def trim(self) -> "SparseMPO":
        """Drop the bond states that lie on no path from one end to the other.

        If there is no path at all, each bond keeps one state, labelled None.
        """
        alive = self._live_states()
        numbers = [np.cumsum(mask) - 1 for mask in alive]
        sizes = [max(1, int(mask.sum())) for mask in alive]
        tensors = []
        for n, tensor in enumerate(self.tensors):
            kept = tensor.select(alive[n][tensor.left] & alive[n + 1][tensor.right])
            shape = (sizes[n], sizes[n + 1], *tensor.shape[2:])
            left, right = numbers[n][kept.left], numbers[n + 1][kept.right]
            tensors.append(kept._replace(shape=shape, left=left, right=right))
        if self.labels is None:
            return SparseMPO(tuple(tensors))
        labels = [_live_labels(bond, mask) for bond, mask in zip(self.labels, alive, strict=True)]
        return SparseMPO(tuple(tensors), labels)

    def _live_states(self) -> list[NDArray[np.bool_]]:
        alive = [np.ones(1, bool)]
        for tensor in self.tensors:
            alive.append(np.zeros(tensor.shape[1], bool))
            alive[-1][tensor.right[alive[-2][tensor.left]]] = True
        for n, tensor in reversed(list(enumerate(self.tensors))):
            continued = np.zeros(tensor.shape[0], bool)
            continued[tensor.left[alive[n + 1][tensor.right]]] = True
            alive[n] &= continued
        return alive

    def __matmul__(self, other: "SparseMPO") -> "SparseMPO":
        """The operator product, trimmed and without labels. Only reachable states are formed."""
        if not isinstance(other, SparseMPO):
            return NotImplemented
        columns = [tensor.shape[3] for tensor in self.tensors]
        rows = [tensor.shape[2] for tensor in other.tensors]
        if columns != rows:
            raise ValueError(
                f"lower dimensions {columns} cannot meet upper dimensions {rows}; "
                "build both factors on the same chain"
            )
        pairs: Indices = np.zeros(1, np.int64)
        tensors = []
        for top, bottom in zip(self.tensors, other.tensors, strict=True):
            tensor, pairs = _multiply_site(top, bottom, pairs)
            tensors.append(tensor)
        return SparseMPO(tuple(tensors)).trim()

    def element(self, ket: ArrayLike, bra: ArrayLike) -> Any:
        """<ket|O|bra>, with one digit for each site. Stacks of strings give an array."""
        kets, bras = np.broadcast_arrays(self._digits("ket", ket, 2), self._digits("bra", bra, 3))
        stack = kets.shape[:-1]
        kets, bras = kets.reshape(-1, len(self)), bras.reshape(-1, len(self))
        # One row for each pair of strings and bond state that it has reached.
        string = np.arange(len(kets))
        state = np.zeros_like(string)
        amplitude = np.ones(
            len(kets), np.result_type(float, *{w.values.dtype for w in self.tensors})
        )
        for n, tensor in enumerate(self.tensors):
            wanted = np.ravel_multi_index(
                (state, kets[string, n], bras[string, n]), (tensor.shape[0], *tensor.shape[2:])
            )
            offered = np.ravel_multi_index(
                (tensor.left, tensor.upper, tensor.lower), (tensor.shape[0], *tensor.shape[2:])
            )
            row, entry = matching_pairs(wanted, offered)
            keys, amplitude = _add_repeats(
                string[row] * tensor.shape[1] + tensor.right[entry],
                amplitude[row] * tensor.values[entry],
            )
            string, state = np.divmod(keys, tensor.shape[1])
        result = np.zeros(len(kets), amplitude.dtype)
        result[string] = amplitude
        return result.reshape(stack) if stack else result.item()

    def _digits(self, name: str, string: ArrayLike, leg: int) -> Indices:
        digits = np.asarray(string)
        if digits.dtype.kind not in "biu":
            raise TypeError(f"{name} holds {digits.dtype} values; pass a list of integers")
        if digits.shape[-1:] != (len(self),):
            raise ValueError(f"{name} has the shape {digits.shape}; pass {len(self)} digits")
        wrong = (digits < 0) | (digits >= [tensor.shape[leg] for tensor in self.tensors])
        if wrong.any():
            raise ValueError(
                f"{name} holds the digit {digits[wrong][0]}; "
                "use digits from 0 up to the site's dimension less one"
            )
        return digits.astype(np.int64)


def concatenated_ranges(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """All pairs (k, value) with starts[k] ≤ value < stops[k], as two arrays.

    >>> [part.tolist() for part in concatenated_ranges(np.array([3, 7]), np.array([5, 8]))]
    [[0, 0, 1], [3, 4, 7]]
    """
    counts = np.maximum(stops - starts, 0)
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which]


def matching_pairs(first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """All positions (i, k) with `first[i] == second[k]`, in the order of i.

    >>> matching_pairs(np.array([7, 5, 6]), np.array([5, 7, 5]))
    (array([0, 1, 1]), array([1, 0, 2]))
    """
    order = np.argsort(second, kind="stable")
    ordered = second[order]
    starts, stops = ordered.searchsorted(first, "left"), ordered.searchsorted(first, "right")
    total = int((stops - starts).sum())
    require_memory(100 * total, f"a sparse tensor of {total} entries", "use smaller bonds")
    rows, positions = concatenated_ranges(starts, stops)
    return rows, order[positions]


def _multiply_site(
    top: SparseTensor, bottom: SparseTensor, pairs: Indices
) -> tuple[SparseTensor, Indices]:
    """One site of a product from the reachable pairs of left states, and the pairs it reaches."""
    top_state, bottom_state = np.divmod(pairs, bottom.shape[0])
    pair, i = matching_pairs(top_state, top.left)
    middle = top.shape[3]
    row, k = matching_pairs(
        bottom_state[pair] * middle + top.lower[i],
        bottom.left.astype(np.int64) * middle + bottom.upper,
    )
    pair, i = pair[row], i[row]
    reached, right = np.unique(
        top.right[i].astype(np.int64) * bottom.shape[1] + bottom.right[k], return_inverse=True
    )
    shape = (max(1, len(pairs)), max(1, len(reached)), top.shape[2], bottom.shape[3])
    keys, values = _add_repeats(
        np.ravel_multi_index((pair, right, top.upper[i], bottom.lower[k]), shape),
        top.values[i] * bottom.values[k],
    )
    left, right, upper, lower = np.unravel_index(keys, shape)
    return SparseTensor(shape, left, right, upper, lower, values), reached


def sums_by_position(positions: Indices, values: NDArray[Any], size: int) -> NDArray[Any]:
    """The vector of this size in which each value is added at its position."""
    sums = np.zeros(size, values.dtype)
    np.add.at(sums, positions, values)
    return sums


def _add_repeats(keys: Any, values: NDArray[Any]) -> tuple[Indices, NDArray[Any]]:
    """Sum the values of equal keys, and leave out the sums that vanish."""
    distinct, position = np.unique(keys, return_inverse=True)
    sums = sums_by_position(position, values, len(distinct))
    return distinct[sums != 0], sums[sums != 0]


def _live_labels(labels: Sequence[Any], alive: NDArray[np.bool_]) -> Any:
    if not alive.any():
        return [None]
    return labels[alive] if isinstance(labels, np.ndarray) else list(compress(labels, alive))
