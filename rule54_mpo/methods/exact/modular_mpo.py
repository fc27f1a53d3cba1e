"""A minimal sparse MPO modulo a prime on the infinite chain, under controlled permutations.

A site's ket and bra digits form one letter, `local_dim * ket + bra`. Each site has a list of
states, each state shows one letter, and a sparse matrix links the states of neighbouring sites::

        letter       letter       letter
          |            |            |
    ... state ------ state ------ state ...
         x-1  link(x-1) x  link(x) x+1

A matrix element is the sum, over all paths of states that spell it, of the product of the links.
This is the form that an MPO takes once it is contracted with a layer of controlled gates, whose
bonds copy the controls' letters; in this form the next layer needs no further bond.

The MPO is kept minimal: at every site, the operators to the left of the states are linearly
independent, and so are those to the right. Hence the Schmidt rank at a cut is the rank of its
link. A gate is invertible, so it leaves the other sites minimal, and one rank factorisation
restores its own. No pass along the chain is needed.
"""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from .modular_matrix import (
    SparseMatrix,
    factorise,
    from_entries,
    multiply,
    multiply_into_blocks,
    row_slice,
    stack,
    transpose,
)

Word: TypeAlias = tuple[int, ...]
Terms: TypeAlias = Mapping[Word, int]  # an operator on consecutive sites: nonzero residues by word


class ModularMPO:
    """The product of `factors`, given by first site, with the identity on all sites not stored.

    With a `centre`, the operator and every gate layer must be symmetric under reflection about
    that site. Only the right arm is then stored, and the left one is its transpose. The centre
    lists its states twice, with their links to the left and then with those to the right, so
    that the changes of the next site's states reach both.
    """

    def __init__(
        self, factors: Mapping[int, Terms], local_dim: int, prime: int, centre: int | None = None
    ) -> None:
        self.prime = prime
        self.centre = centre
        self.letters: dict[int, np.ndarray] = {}
        self._links: dict[int, SparseMatrix] = {}
        self._identity = (np.arange(local_dim) * (local_dim + 1)).astype(np.uint8)
        if centre is None:
            for first_site in sorted(factors):
                self._insert(first_site, factors[first_site])
        else:
            self._insert_arm(centre, factors)
        # The states have independent right parts already. One pass makes the left parts so.
        unchanged = np.indices((local_dim**2,) * 3, np.uint8)[1]
        for site in sorted(self.letters):
            self.apply_gate(site, unchanged)

    def apply_gate(self, site: int, table: np.ndarray) -> None:
        """Replace the letter on `site` by `table[left letter, letter, right letter]`."""
        own, after, right = self._letters(site), self._letters(site + 1), self._link(site)
        if site == self.centre:
            half = len(own) // 2
            before, left = after, transpose(row_slice(right, 0, half))
            own, right = own[half:], row_slice(right, half, 2 * half)
        else:
            before, left = self._letters(site - 1), self._link(site - 1)
        blocks = multiply_into_blocks(left, right, (before, own, after), table, self.prime)
        # One block for each new letter. Its independent rows are the new states with that letter.
        left, right, ranks = factorise(blocks, self.prime)
        own = np.arange(len(ranks), dtype=np.uint8).repeat(ranks)
        if site == self.centre:
            self._store_centre(site, own, transpose(left), right)
        else:
            self._links[site - 1], self.letters[site], self._links[site] = left, own, right

    def rank(self, cut: int) -> int:
        """The Schmidt rank between sites `cut` and `cut + 1`, which must lie on the stored arm."""
        return factorise([self._link(cut)], self.prime)[1].n_rows

    def keep_only(self, sites: range) -> None:
        """Free all other sites. Gates and ranks that involve only `sites` remain valid."""
        self.letters = {x: letters for x, letters in self.letters.items() if x in sites}
        self._links = {x: link for x, link in self._links.items() if x in sites[:-1]}

    def n_bytes(self, sites: range) -> int:
        """The memory that the links to the right of `sites` occupy."""
        return sum(link.n_bytes for x, link in self._links.items() if x in sites)

    def _letters(self, site: int) -> np.ndarray:
        return self.letters.get(site, self._identity)

    def _link(self, site: int) -> SparseMatrix:
        if site in self._links:
            return self._links[site]
        return _equal_rows(len(self._letters(site)), [1] * len(self._letters(site + 1)))

    def _store_centre(
        self, site: int, letters: np.ndarray, to_left: SparseMatrix, to_right: SparseMatrix
    ) -> None:
        self.letters[site] = np.tile(letters, 2)
        self._links[site] = stack([to_left, to_right])

    def _insert(self, first_site: int, terms: Terms) -> None:
        """Store a factor to the right of all others. A site's states are the words' endings."""
        n_before = len(self._letters(first_site - 1))
        self._links[first_site - 1] = _equal_rows(n_before, list(terms.values()))
        self._insert_words(first_site, _numbered(terms))

    def _insert_arm(self, centre: int, factors: Mapping[int, Terms]) -> None:
        """Store the right half of the factor on the centre, and the factors beyond it."""
        central: Terms = {(letter,): 1 for letter in self._identity.tolist()}
        middle = 0
        for first_site, terms in factors.items():
            if 0 <= centre - first_site < len(next(iter(terms))):
                central, middle = terms, centre - first_site
        halves = _numbered(word[middle:] for word in central)
        self._insert_words(centre, halves)
        for first_site in sorted(x for x in factors if x > centre):
            self._insert(first_site, factors[first_site])
        weights = from_entries(
            [halves[word[middle:]] for word in central],
            [halves[word[middle::-1]] for word in central],
            list(central.values()),
            (len(halves), len(halves)),
        )
        link = self._link(centre)
        self._store_centre(centre, self.letters[centre], multiply(weights, link, self.prime), link)

    def _insert_words(self, site: int, words: dict[Word, int]) -> None:
        self.letters[site] = np.array([word[0] for word in words], np.uint8)
        endings = _numbered(word[1:] for word in words)
        if () not in endings:
            self._links[site] = from_entries(
                range(len(words)),
                [endings[word[1:]] for word in words],
                np.ones(len(words)),
                (len(words), len(endings)),
            )
            self._insert_words(site + 1, endings)


def _numbered(words: Iterable[Word]) -> dict[Word, int]:
    return {word: number for number, word in enumerate(dict.fromkeys(words))}


def _equal_rows(n_rows: int, row: list[int]) -> SparseMatrix:
    """The link across a cut where the operator is a product."""
    rows, columns = np.divmod(np.arange(n_rows * len(row)), len(row))
    return from_entries(rows, columns, row * n_rows, (n_rows, len(row)))
