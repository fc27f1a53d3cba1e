"""A minimal sparse MPO modulo a prime on the infinite chain, under controlled permutations.

A site's ket and bra digits form one physical index, `d * ket + bra`. Each site has a list of
states, each state has one such index, and a sparse matrix links the states of neighbouring sites::

        index        index        index
          |            |            |
    ... state ------ state ------ state ...
         x-1  link(x-1) x  link(x) x+1

A matrix element is the sum over all paths of states with its indices of the product of the links.
This is the form that an MPO takes once it is contracted with a layer of controlled gates, whose
bonds copy the controls' indices; in this form the next layer needs no further bond.

The MPO is kept minimal: at every site, the operators to the left of the states are linearly
independent, and so are those to the right. Hence the Schmidt rank at a cut is the rank of its
link. A gate is invertible, so it leaves the other sites minimal, and one rank factorisation
restores its own. No pass along the chain is needed.
"""

import copy
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import TypeAlias

import numpy as np

from ..._tools.trees import Tree, pack, unpack
from ...linalg.modular_matrix import (
    SparseMatrix,
    factorise,
    from_entries,
    multiply,
    multiply_into_blocks,
    row_slice,
    stack,
    transpose,
)

IndexString: TypeAlias = tuple[int, ...]
# An operator on consecutive sites: its nonzero residues, by the physical indices of all sites.
Terms: TypeAlias = Mapping[IndexString, int]
# Likewise, as the edges (left node, index, right node, residue) of each site. Each end is node 0.
Block: TypeAlias = list[list[tuple[int, int, int, int]]]

_LINK_ARRAYS = ("starts", "columns", "values")


class ModularMPO:
    """The product of `blocks`, given by first site, with the identity on all sites not stored.

    With a `centre`, the operator and every gate layer must be symmetric under reflection about
    that site. Only the right arm is then stored, and the left one is its transpose. The centre
    lists its states twice, with their links to the left and then with those to the right, so
    that changes of the next site's states reach both.
    """

    def __init__(self, blocks: Mapping[int, Block], prime: int, local_dim: int) -> None:
        self.prime, self.local_dim = prime, local_dim
        self._every_index = np.arange(local_dim**2, dtype=np.uint8)
        self._identity = self._every_index[:: local_dim + 1].copy()
        self.centre: int | None = None
        self.indices: dict[int, np.ndarray] = {}
        self.links: dict[int, SparseMatrix] = {}
        for first_site in sorted(blocks):
            self._insert(first_site, blocks[first_site])
        # One pass makes the states' right parts independent, and one their left parts.
        for site in sorted(self.indices, reverse=True):
            self._drop_dependent_right_parts(site)
        self._drop_dependent_left_parts()

    @classmethod
    def folded(
        cls, factors: Mapping[int, Terms], prime: int, local_dim: int, centre: int
    ) -> "ModularMPO":
        """The right arm of a product of factors that is symmetric about `centre`."""
        mpo = cls({}, prime, local_dim)
        mpo.centre = centre
        mpo._insert_arm(centre, factors)
        mpo._drop_dependent_left_parts()  # the strings' endings are independent already
        return mpo

    def copy(self) -> "ModularMPO":
        """An MPO that can be updated freely. Arrays are shared, as none is ever changed."""
        other = copy.copy(self)
        other.indices, other.links = dict(self.indices), dict(self.links)
        return other

    def to_tree(self) -> Tree:
        links = self.links.values()
        return {
            "prime": self.prime,
            **({} if self.local_dim == 2 else {"local_dim": self.local_dim}),
            "sites": np.array(list(self.indices), np.int64),
            "letters": pack(list(self.indices.values())),
            "links": np.array([(x, link.n_columns) for x, link in self.links.items()], np.int64),
            **{name: pack([getattr(link, name) for link in links]) for name in _LINK_ARRAYS},
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "ModularMPO":
        mpo = cls({}, tree["prime"], tree.get("local_dim", 2))
        mpo.indices = dict(zip(tree["sites"].tolist(), unpack(tree["letters"]), strict=True))
        arrays = zip(*(unpack(tree[name]) for name in _LINK_ARRAYS), strict=True)
        for (site, n_columns), (starts, columns, values) in zip(
            tree["links"].tolist(), arrays, strict=True
        ):
            mpo.links[site] = SparseMatrix(starts, columns, values, n_columns)
        return mpo

    @property
    def is_zero(self) -> bool:
        return not all(map(len, self.indices.values()))

    def is_diagonal(self, site: int) -> bool:
        return not (self.indices_at(site) % (self.local_dim + 1)).any()

    def store_identity(self, sites: Iterable[int]) -> None:
        """Count these sites as stored, since a gate has tied them to their neighbours."""
        for site in sites:
            if self.centre is None or site > self.centre:
                self.indices.setdefault(site, self._identity)

    def apply_gate(self, site: int, table: np.ndarray) -> None:
        """Replace the index on `site` by `table[left index, index, right index]`."""
        own, after, right = self.indices_at(site), self.indices_at(site + 1), self.link(site)
        if site == self.centre:
            half = len(own) // 2
            before, left = after, transpose(row_slice(right, 0, half))
            own, right = own[half:], row_slice(right, half, 2 * half)
        else:
            before, left = self.indices_at(site - 1), self.link(site - 1)
        blocks = multiply_into_blocks(left, right, (before, own, after), table, self.prime)
        # One block for each new index. Its independent rows are the new states with that index.
        left, right, ranks = factorise(blocks, self.prime)
        own = self._every_index.repeat(ranks)
        if site == self.centre:
            self._store_centre(site, own, transpose(left), right)
        else:
            self.links[site - 1], self.indices[site], self.links[site] = left, own, right

    def apply_signs(self, site: int, signs: np.ndarray) -> None:
        """Multiply by `signs[index on site, index on the next site]`. No state changes."""
        link = self.link(site)
        rows = self.indices_at(site).repeat(np.diff(link.starts))
        factors = signs[rows, self.indices_at(site + 1)[link.columns]]
        self.links[site] = link._replace(values=link.values * factors)

    def rank(self, cut: int) -> int:
        """The Schmidt rank between sites `cut` and `cut + 1`, which must lie on the stored arm."""
        return factorise([self.link(cut)], self.prime)[1].n_rows

    def keep_only(self, sites: range) -> None:
        """Free all other sites. Gates and ranks that involve only `sites` remain valid."""
        self.indices = {x: indices for x, indices in self.indices.items() if x in sites}
        self.links = {x: link for x, link in self.links.items() if x in sites[:-1]}

    def n_bytes(self, sites: range) -> int:
        """The memory that the links to the right of `sites` occupy."""
        return sum(link.n_bytes for x, link in self.links.items() if x in sites)

    def indices_at(self, site: int) -> np.ndarray:
        return self.indices.get(site, self._identity)

    def link(self, site: int) -> SparseMatrix:
        if site in self.links:
            return self.links[site]
        # Across a cut where the operator is a product, the link is a matrix of ones.
        shape = len(self.indices_at(site)), len(self.indices_at(site + 1))
        rows, columns = np.indices(shape).reshape(2, -1)
        return from_entries(rows, columns, np.ones_like(rows), shape)

    def _store_centre(
        self, site: int, indices: np.ndarray, to_left: SparseMatrix, to_right: SparseMatrix
    ) -> None:
        self.indices[site] = np.tile(indices, 2)
        self.links[site] = stack([to_left, to_right])

    def _drop_dependent_left_parts(self) -> None:
        for site in sorted(self.indices):
            self.apply_gate(site, _unchanged(self.local_dim))

    def _drop_dependent_right_parts(self, site: int) -> None:
        """Factorising the columns of the product mirrors what `apply_gate` does to its rows."""
        labels = self.indices_at(site + 1), self.indices[site], self.indices_at(site - 1)
        left, right = transpose(self.link(site)), transpose(self.link(site - 1))
        blocks = multiply_into_blocks(left, right, labels, _unchanged(self.local_dim), self.prime)
        after, before, ranks = factorise(blocks, self.prime)
        self.indices[site] = self._every_index.repeat(ranks)
        self.links[site - 1], self.links[site] = transpose(before), transpose(after)

    def _insert(self, first_site: int, block: Block) -> None:
        """Store a block to the right of all others. A state is an index and the node after it."""
        arrivals = {0: list(range(len(self.indices_at(first_site - 1))))}
        for site, edges in enumerate(block, first_site):
            states = _numbered((index, right) for _, index, right, _ in edges)
            entries: dict[tuple[int, int], int] = defaultdict(int)
            for left, index, right, value in edges:
                for row in arrivals.get(left, []):
                    entries[row, states[index, right]] += value
            shape = len(self.indices_at(site - 1)), len(states)
            self.links[site - 1] = _from_dict(entries, shape, self.prime)
            self.indices[site] = np.array([index for index, _ in states], np.uint8)
            arrivals = defaultdict(list)
            for (_, right), row in states.items():
                arrivals[right].append(row)

    def _insert_arm(self, centre: int, factors: Mapping[int, Terms]) -> None:
        """Store the right half of the factor on the centre, and the factors beyond it."""
        central: Terms = {(index,): 1 for index in self._identity.tolist()}
        middle = 0
        for first_site, terms in factors.items():
            if 0 <= centre - first_site < len(next(iter(terms))):
                central, middle = terms, centre - first_site
        halves = _numbered(string[middle:] for string in central)
        self._insert(centre, block_of_strings(dict.fromkeys(halves, 1)))  # a state for each half
        del self.links[centre - 1]
        for first_site in sorted(x for x in factors if x > centre):
            self._insert(first_site, block_of_strings(factors[first_site]))
        weights = from_entries(
            [halves[string[middle:]] for string in central],
            [halves[string[middle::-1]] for string in central],
            list(central.values()),
            (len(halves), len(halves)),
        )
        link = self.link(centre)
        self._store_centre(centre, self.indices[centre], multiply(weights, link, self.prime), link)


def block_of_strings(terms: Terms) -> Block:
    """A node is the ending of a string."""
    block, strings = [], [(0, string, value) for string, value in terms.items()]
    for _ in next(iter(terms)):
        endings = _numbered(string[1:] for _, string, _ in strings)
        block.append(
            [(node, string[0], endings[string[1:]], value) for node, string, value in strings]
        )
        strings = [(node, ending, 1) for ending, node in endings.items()]
    return block


@cache
def _unchanged(local_dim: int) -> np.ndarray:
    """The table of a gate that does nothing."""
    return np.ascontiguousarray(np.indices((local_dim**2,) * 3, np.uint8)[1])


def _from_dict(
    entries: Mapping[tuple[int, int], int], shape: tuple[int, int], prime: int
) -> SparseMatrix:
    centred = [
        (*place, (value + prime // 2) % prime - prime // 2) for place, value in entries.items()
    ]
    rows, columns, values = np.array([entry for entry in centred if entry[2]]).reshape(-1, 3).T
    return from_entries(rows, columns, values, shape)


def _numbered(strings: Iterable[IndexString]) -> dict[IndexString, int]:
    return {string: number for number, string in enumerate(dict.fromkeys(strings))}
