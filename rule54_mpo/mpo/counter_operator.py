"""A counter automaton on a finite window, pruned and measured without dense tensors."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ..memory import require_memory
from ..progress import progress
from . import gram
from .counter_automaton import CounterAutomaton
from .counter_states import (
    Bond,
    Grid,
    count_states,
    end_vector,
    lay_out,
    site_tensor,
    successors,
    weighty_bonds,
)
from .dense import as_scale
from .scans import backwards
from .sparse import SparseTensor, sums_by_position
from .stored import with_phase

_MOST_BLOCKS = 8  # observed: the states of a bond fall into at most this many large blocks


@dataclass
class CounterOperator:
    """phase * 10**exponent times the automaton on `sites`, whose tr(O†O)/2^L is 1.

    Elements and bond dimensions are those of the whole automaton. All else uses only the states
    that carry a weight above `threshold`. Spectra and OTOCs also neglect what is below
    `resolution`.
    """

    automaton: CounterAutomaton
    sites: range
    exponent: float
    phase: complex
    threshold: float
    resolution: float = 0.0
    discarded_weight: float = 0.0
    known_spectra: dict[int, np.ndarray] = field(default_factory=dict)

    is_zero = False

    @cached_property
    def grid(self) -> Grid:
        return lay_out(self.automaton, len(self.sites))

    @cached_property
    def bonds(self) -> list[Bond]:
        return weighty_bonds(self.grid, self.threshold)

    def __getstate__(self) -> dict:
        """What can be rebuilt need not travel between processes."""
        return {name: value for name, value in vars(self).items() if name not in ("grid", "bonds")}

    def path_weight(self) -> float:
        """The squared values of all kept paths, added up, over 2^L."""
        first = self.bonds[0]
        return float(first.left_weights @ first.right_weights)

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        inner = self._inner_bonds(cuts)
        counts = dict(zip(inner, count_states(self.grid, inner), strict=True))
        return [counts.get(self._bond(cut), 1) for cut in cuts]

    def spectra(self, cuts: Sequence[int], progbar: bool | None) -> list[np.ndarray]:
        missing = self._inner_bonds([cut for cut in cuts if cut not in self.known_spectra])
        if missing:
            is_diagonal = np.isin(self.grid.letters, (0, 3)).all()
            largest = max(len(self.bonds[bond].keys) for bond in missing)
            gram.require_spectrum_fits(
                largest // (1 if is_diagonal else _MOST_BLOCKS), self.grid.values.itemsize
            )
            for bond, left, right in self._gram_pairs(missing[0], missing[-1], 0, progbar):
                if bond in missing:
                    weights = gram.schmidt_weights(left, right, self.resolution)
                    self._check_norm(weights.sum())
                    self.known_spectra[self.sites[bond - 1]] = weights / weights.sum()
        return [self.known_spectra.get(cut, np.ones(1)) for cut in cuts]

    def arrays(self) -> tuple[list[np.ndarray], float]:
        require_memory(
            4
            * self.grid.values.itemsize
            * sum(len(a.keys) * len(b.keys) for a, b in pairwise(self.bonds)),
            f"a dense MPO with bond dimension {max(len(bond.keys) for bond in self.bonds)}",
            "use the result's own methods, which keep it sparse",
        )
        arrays = [self._tensor(site).to_dense() for site in range(len(self.sites))]
        arrays[0] = np.tensordot(self._end(0), arrays[0], 1)[np.newaxis]
        arrays[-1] = np.tensordot(arrays[-1], self._end(1), (1, 0))[:, np.newaxis]
        return with_phase(arrays, self.phase), self.exponent

    def element(self, ket: Sequence[int], bra: Sequence[int]) -> complex:
        grid = self.grid
        keys, amplitudes = grid.ends[0]
        for row, column in zip(ket, bra, strict=True):
            source, rows, reached = successors(grid, keys)
            fits = (grid.letters[rows] == 2 * row + column) & grid.valid[reached % grid.area]
            keys, position = np.unique(reached[fits], return_inverse=True)
            amplitudes = sums_by_position(
                position, (amplitudes[source] * grid.values[rows])[fits], len(keys)
            )
        accepted = np.isin(keys, grid.ends[1][0])
        total = amplitudes[accepted] @ end_vector(grid, 1, keys[accepted])
        return complex(total * self.phase * as_scale(self.exponent))

    def correlation(self, probe: np.ndarray) -> np.ndarray:
        sites = range(len(self.sites))
        rights = [self._end(1)]
        for site in sites[:0:-1]:
            rights.append(_traced(_mirrored(self._tensor(site)), rights[-1], np.eye(2)))
        left, values = self._end(0), []
        for site in sites:
            tensor = self._tensor(site)
            values.append(_traced(tensor, left, probe) @ rights.pop())
            left = _traced(tensor, left, np.eye(2))
        return np.array(values) * self.phase * as_scale(self.exponent)

    def otoc(self, probe: np.ndarray, progbar: bool | None) -> np.ndarray:
        norms = []
        for site, left, right in self._gram_pairs(0, len(self.sites) - 1, 1, progbar):
            commutator = _commutator(self._tensor(site), probe)
            pushed = gram.push(left, commutator, self.bonds[site + 1].right_weights, 0.0)
            norms.append(math.sqrt(max(gram.overlap(pushed, right), 0)))
        return (np.array(norms) * as_scale(self.exponent)) ** 2 / 2

    def _check_norm(self, total: float) -> None:
        """The weights must add up to 1, less what was pruned. That tests the whole calculation."""
        smallest_losses = 10 * self.resolution * max(len(bond.keys) for bond in self.bonds)
        if abs(total - 1) > 10 * self.discarded_weight + smallest_losses + 1e-10:
            warnings.warn(
                f"the Schmidt weights add up to {total:.12f} instead of 1, so the entropy is less "
                "accurate than discarded_weight suggests; use a smaller cutoff",
                stacklevel=5,
            )

    def _bond(self, cut: int) -> int:
        return cut + 1 - self.sites[0]

    def _inner_bonds(self, cuts: Sequence[int]) -> list[int]:
        return sorted({self._bond(cut) for cut in cuts if cut in self.sites[:-1]})

    def _tensor(self, site: int) -> SparseTensor:
        return site_tensor(self.grid, self.bonds[site].keys, self.bonds[site + 1].keys)

    def _end(self, side: int) -> np.ndarray:
        return end_vector(self.grid, side, self.bonds[-side].keys)

    def _gram_pairs(
        self, first: int, last: int, gap: int, progbar: bool | None
    ) -> Iterator[tuple[int, csr_array, csr_array]]:
        """Each bond from `first` to `last`, its left Gram matrix, and the right one `gap` on."""
        n_sites = len(self.sites)

        def leftwards(matrix: csr_array, bond: int) -> csr_array:
            tensor = _mirrored(self._tensor(bond))
            return gram.push(matrix, tensor, self.bonds[bond].left_weights, self.resolution)

        right = gram.outer_gram(self._end(1))
        for bond in progress(range(n_sites - 1, last + gap - 1, -1), progbar, "right half"):
            right = leftwards(right, bond)
        rights = backwards(
            right, lambda matrix, n: leftwards(matrix, last + gap - 1 - n), last - first
        )
        left = gram.outer_gram(self._end(0))
        for bond in progress(range(last + 1), progbar, "left half"):
            if bond:
                weights = self.bonds[bond].right_weights
                left = gram.push(left, self._tensor(bond - 1), weights, self.resolution)
            if bond >= first:
                yield bond, left, next(rights)


def _mirrored(tensor: SparseTensor) -> SparseTensor:
    left, right, upper, lower = tensor.shape
    return tensor._replace(shape=(right, left, upper, lower), left=tensor.right, right=tensor.left)


def _traced(tensor: SparseTensor, vector: np.ndarray, probe: np.ndarray) -> np.ndarray:
    """Carry a vector to the right bond, taking tr(. probe)/2 on the site."""
    terms = vector[tensor.left] * tensor.values * probe[tensor.lower, tensor.upper] / 2
    return sums_by_position(tensor.right, terms, tensor.shape[1])


def _commutator(tensor: SparseTensor, probe: np.ndarray) -> SparseTensor:
    """[W, probe] on the site legs."""
    parts = [
        part
        for bit in np.outer((0, 1), np.ones_like(tensor.upper))
        for part in (
            tensor._replace(lower=bit, values=tensor.values * probe[tensor.lower, bit]),
            tensor._replace(upper=bit, values=-probe[bit, tensor.upper] * tensor.values),
        )
    ]
    joined = SparseTensor(tensor.shape, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))
    return joined.select(joined.values != 0)
