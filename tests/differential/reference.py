"""O(t) without the package, by the plainest calculation that reaches far enough.

- On a few sites, O(t) comes from dense matrices.
- Under an automaton, a matrix element comes from bit simulation at any time. The Schmidt weights
  come from a sparse matrix, since only the gates in the past light cone of the cut change them.
- Everything else comes from the MPO evolution of mps.py.
"""

from functools import cached_property

import numpy as np
import scipy.sparse

from . import mps
from .dynamics import Map, applied

LARGEST_DENSE = 256
MOST_SPARSE_ENTRIES = 2**21


def chain(length):
    return range(-((length - 1) // 2), length - (length - 1) // 2)


def span(*windows):
    return range(min(w.start for w in windows), max(w.stop for w in windows))


class Reference:
    def __init__(self, model, operator, t, length):
        self.model, self.operator, self.t, self.length = model, operator, t, length
        self.d, self._weights = operator.d, {}

    @property
    def keeps_identity(self):
        picture = self.model.picture
        return picture == "heisenberg" or (picture == "schrodinger" and self.model.keeps_identity)

    def covered(self, gate):
        return range(gate[0], gate[0] + self.operator.width(gate[1]))

    def light_cone(self, layers, sites, cut=None):
        """Keep the gates that touch `sites`, or a gate kept before, or that cross the cut."""
        kept, reached = [], set(sites)
        for layer in layers:
            covers = [(gate, self.covered(gate)) for gate in layer]
            kept.append([g for g, on in covers if reached.intersection(on) or cut in on[:-1]])
            reached.update(x for gate in kept[-1] for x in self.covered(gate))
        return kept

    @cached_property
    def layers(self):
        # A Hamiltonian has no strict light cone, so the infinite chain gets only short times.
        margin = 4 + 3 * (self.model.width - 1) if self.model.bandwidth else 2 * abs(self.t) + 4
        sites = self.operator.sites
        wide = range(sites.start - margin, sites.stop + margin)
        layers = self.model.layers(chain(self.length) if self.length else wide, self.t)
        return self.light_cone(layers, sites) if self.keeps_identity else layers

    @cached_property
    def gates(self):
        return [gate for layer in self.layers for gate in layer]

    def window_of(self, gates):
        return span(self.operator.sites, *map(self.covered, gates))

    @cached_property
    def window(self):
        """The identity lies outside these sites."""
        return chain(self.length) if self.length else self.window_of(self.gates)

    def by_dense_matrices(self, gates, sites):
        if any(isinstance(gate, Map) for _, gate in gates):
            matrix = self.operator.sparse_matrix(sites).toarray()
            for x, gate in gates:
                matrix = applied(gate, matrix, self.d, sites.index(x))
            return mps.from_matrix(matrix, self.d)
        unitary = np.eye(self.d ** len(sites))
        for x, gate in gates:
            rows = unitary.reshape(len(unitary) * self.d ** sites.index(x), len(gate), -1)
            unitary = (gate.T @ rows).reshape(unitary.shape)
        matrix = unitary.conj().T @ (self.operator.sparse_matrix(sites) @ unitary)
        return mps.from_matrix(matrix, self.d)

    def by_mpo(self, gates, sites):
        stays_diagonal = self.model.rule is not None and self.operator.is_diagonal
        placed = [(sites.index(x), gate) for x, gate in gates]
        return mps.conjugated(self.operator.tensors(sites), placed, stays_diagonal)

    def evolved(self, gates, sites):
        is_small = self.d ** len(sites) <= LARGEST_DENSE
        return (self.by_dense_matrices if is_small else self.by_mpo)(gates, sites)

    @cached_property
    def _tensors(self):
        return self.evolved(self.gates, self.window)

    def tensors(self, sites):
        """O(t) as an MPO on sites that include the window."""
        before, after = self.window.start - sites.start, sites.stop - self.window.stop
        return mps.identity(before, self.d) + self._tensors + mps.identity(after, self.d)

    def tensors_within(self, sites):
        """O(t) on any sites, with a normalised trace over those of the window that are left out."""
        wide = span(sites, self.window)
        tensors = self.tensors(wide)
        for _ in range(sites.start - wide.start):
            traced = np.einsum("aiib->ab", tensors.pop(0)) / self.d
            tensors[0] = np.tensordot(traced, tensors[0], 1)
        for _ in range(wide.stop - sites.stop):
            traced = np.einsum("aiib->ab", tensors.pop()) / self.d
            tensors[-1] = tensors[-1] @ traced
        return tensors

    @cached_property
    def traceless_share(self):
        """The share of the operator that moves, and so can err."""
        if not self.keeps_identity:
            return 1
        return mps.size_distribution(self.operator.tensors(self.operator.sites))[1:].sum()

    @cached_property
    def weight_profile(self):
        """The Schmidt weights at each cut inside the window."""
        values = mps.schmidt_values(self._tensors)
        return {x: s**2 / np.sum(s**2) for x, s in zip(self.window[:-1], values, strict=True)}

    def weights(self, cut):
        if cut not in self._weights:
            is_at_hand = self.model.rule is None or "weight_profile" in vars(self)
            found = self.weight_profile.get(cut) if is_at_hand else self.weights_in_past_cone(cut)
            self._weights[cut] = np.ones(1) if found is None else found
        return self._weights[cut]

    def weights_in_past_cone(self, cut):
        """The other gates can be moved to the end, where each acts on one side of the cut."""
        layers = self.light_cone(self.layers[::-1], [], cut)[::-1]
        gates = [gate for layer in self.light_cone(layers, self.operator.sites) for gate in layer]
        sites = self.window_of(gates)
        if cut not in sites[:-1]:
            return None
        own = self.operator.sparse_matrix(self.operator.sites)
        n_entries = 2 ** len(sites) * max(1, own.nnz / own.shape[0])
        # The MPO evolution of a diagonal operator is cheap, and takes over sooner.
        if n_entries <= MOST_SPARSE_ENTRIES / (32 if self.operator.is_diagonal else 1):
            values = self.by_sparse_matrix(gates, sites, cut)
        elif self.operator.is_diagonal or abs(self.t) <= 4:
            values = mps.schmidt_values(self.by_mpo(gates, sites))[sites.index(cut)]
        else:
            raise mps.TooLarge
        return values**2 / np.sum(values**2)

    def by_sparse_matrix(self, gates, sites, cut):
        """The Schmidt values, from <a|U†OU|b> = <Ua|O|Ub> with configurations as binary numbers."""
        images = np.arange(2 ** len(sites))
        for x, gate in reversed(gates):
            shift = sites.stop - self.covered((x, gate)).stop
            flips = (gate.argmax(axis=0) ^ np.arange(len(gate))) << shift
            images ^= flips[images >> shift & len(gate) - 1]
        matrix, origins = self.operator.sparse_matrix(sites).tocoo(), np.argsort(images)
        right = 2 ** (sites[-1] - cut)
        kets, bras = divmod(origins[matrix.row], right), divmod(origins[matrix.col], right)
        rows, columns = (
            np.unique(ket * len(images) + bra, return_inverse=True)[1]
            for ket, bra in zip(kets, bras, strict=True)
        )
        folded = scipy.sparse.csr_array((matrix.data, (rows, columns)))
        folded = with_equal_rows_merged(with_equal_rows_merged(folded).T.tocsr())
        if np.prod(folded.shape) > 2000**2:
            raise mps.TooLarge
        values = np.linalg.svd(folded.toarray(), compute_uv=False)
        return values[values > mps.ROUNDING * values[0]]

    @cached_property
    def moderate(self):
        return Reference(self.model, self.operator.with_moderate_terms(), self.t, self.length)

    def run_bits(self, digits, backwards=False):
        """U^t or its inverse, on a configuration {site: digit}."""
        digits = dict(digits)
        for x, gate in self.gates if backwards else reversed(self.gates):
            on = self.covered((x, gate))
            image = (gate.T if backwards else gate)[:, self.index(digits, on)].argmax()
            digits.update({site: int(image) >> on[-1] - site & 1 for site in on})
        return digits

    def index(self, digits, sites):
        return sum(digits[x] * self.d ** (sites[-1] - x) for x in sites)

    def element(self, ket, bra, sites):
        """<ket|O(t)|bra>, with one digit for each of `sites`."""
        if self.model.rule is None:
            tensors = self.tensors_within(sites)
            picked = [a[:, i, j, None, None] for a, i, j in zip(tensors, ket, bra, strict=True)]
            return mps.merged(picked).item()
        zeros = dict.fromkeys(self.window, 0)
        ket, bra = (self.run_bits(zeros | dict(zip(sites, x, strict=True))) for x in (ket, bra))
        total = 0
        for coefficient, factors, smallness in self.operator.terms:
            value, differing = coefficient * smallness, {x for x in ket if ket[x] != bra[x]}
            for factor in factors.items():
                on = self.covered(factor)
                value *= factor[1][self.index(ket, on), self.index(bra, on)]
                differing -= set(on)
            total += 0 if differing else value
        return total


def with_equal_rows_merged(matrix):
    """m equal rows give the same singular values as one of them times the square root of m."""
    rng = np.random.default_rng(0)
    values, labels = np.unique(matrix.data, return_inverse=True)
    # Rows are recognised by a random 64-bit checksum of their entries.
    by_value, by_column = (
        rng.integers(2**64, size=n, dtype=np.uint64) for n in (len(values), matrix.shape[1])
    )
    sums = np.add.reduceat(by_value[labels] * by_column[matrix.indices], matrix.indptr[:-1])
    _, firsts, counts = np.unique(sums, return_index=True, return_counts=True)
    return scipy.sparse.diags_array(np.sqrt(counts)) @ matrix[firsts]
