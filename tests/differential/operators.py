"""Random operators and states, each as a user would pass it and as plain arrays."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import quimb.tensor as qtn
import scipy.sparse

from . import mps

RATIONAL = {"1": 1, "2": 2, "0.5": 0.5, "0.3": 0.3, "(1/3)": 1 / 3, "1j": 1j, "(1-2j)": 1 - 2j}
IRRATIONAL = {
    "sqrt(2)": np.sqrt(2),
    "pi": np.pi,
    "1j*sqrt(3)": 1j * np.sqrt(3),
    "exp(0.7j)": np.exp(0.7j),
    "exp(1.4j)": np.exp(1.4j),
}


class Term(NamedTuple):
    coefficient: complex
    factors: dict  # first site: matrix
    smallness: float = 1  # one more factor, kept apart so that ranks can be found without it


class Operator(NamedTuple):
    given: Any  # what the package gets
    terms: list
    d: int

    def width(self, matrix):
        return round(np.log(len(matrix)) / np.log(self.d))

    @property
    def sites(self):
        factors = [factor for term in self.terms for factor in term.factors.items()]
        return range(min(x for x, _ in factors), max(x + self.width(m) for x, m in factors))

    @property
    def is_diagonal(self):
        matrices = [matrix for term in self.terms for matrix in term.factors.values()]
        return all(np.array_equal(matrix, np.diag(np.diag(matrix))) for matrix in matrices)

    @property
    def size(self):
        """A bound on any matrix element, and on any value in a state."""
        return sum(
            abs(coefficient * smallness) * np.prod([np.linalg.norm(m, 2) for m in factors.values()])
            for coefficient, factors, smallness in self.terms
        )

    def tensors(self, sites):
        products = []
        for coefficient, factors, smallness in self.terms:
            product = mps.identity(len(sites), self.d)
            for x, matrix in factors.items():
                first = sites.index(x)
                product[first : first + self.width(matrix)] = mps.from_matrix(matrix, self.d)
            products.append([coefficient * smallness * product[0], *product[1:]])
        return reduce(mps.add, products)

    def sparse_matrix(self, sites):
        def embedded(x, matrix):
            before = scipy.sparse.eye_array(self.d ** sites.index(x))
            after = scipy.sparse.eye_array(self.d ** (sites.stop - x - self.width(matrix)))
            return scipy.sparse.kron(scipy.sparse.kron(before, matrix, "coo"), after, "csr")

        return sum(
            coefficient * smallness * reduce(lambda a, b: a @ b, map(embedded, f, f.values()))
            for coefficient, f, smallness in self.terms
        )

    def with_moderate_terms(self):
        """The small factor is replaced by a generic one, so that floats resolve the rank."""
        terms = [t if t.smallness == 1 else t._replace(smallness=0.6180339887) for t in self.terms]
        return self._replace(terms=terms)


def pick(rng, options, frequencies=None):
    shares = None if frequencies is None else np.divide(frequencies, sum(frequencies))
    return list(options)[rng.choice(len(options), p=shares)]


def random_matrix(rng, size):
    return rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))


def random_hermitian(rng, size):
    matrix = random_matrix(rng, size)
    return (matrix + matrix.conj().T) / np.linalg.norm(matrix + matrix.conj().T, 2)


def named_matrices(d):
    raising = np.diag(np.sqrt([n * (d - n) for n in range(1, d)]), 1)
    spins = {
        "Sz": np.diag((d - 1) / 2 - np.arange(d)),
        "Sx": (raising + raising.T) / 2,
        "Sy": (raising - raising.T) / 2j,
        "S+": raising,
        "S-": raising.T,
    }
    if d > 2:
        return spins
    paulis = {name: 2 * spins["S" + name.lower()] for name in "XYZ"}
    return spins | paulis | {"N": np.diag([0.0, 1]), "|0><0|": np.diag([1.0, 0])}


def draw_sum(rng, d, sites, is_diagonal, numbers):
    """A sum of products of named matrices, as a string."""
    matrices = named_matrices(d)
    names = [n for n in matrices if n in ("Sz", "Z", "N", "|0><0|") or not is_diagonal]
    small = pick(rng, [1, 1e-3, 1e-5, 1e-6, 1e-8], [6, 1, 1, 1, 1])
    has_identity = rng.random() < 0.4
    is_near_identity = has_identity and rng.random() < 0.6
    scale = pick(rng, [1, 1e-8, 1e5], [10, 1, 1])
    texts, terms = [], []

    def append(sign, number, product, smallness):
        words = " ".join(f"{name}@{x}" for x, name in product.items())
        texts.append(f"{sign} {number}" + (f"*{smallness:g}" if smallness != 1 else ""))
        texts[-1] += f"*{words}" if words else ""
        factors = {x: matrices[name] for x, name in product.items()}
        factors = factors or {min(terms[0].factors): np.eye(d)}  # a number adds no site
        terms.append(Term(int(sign + "1") * scale * numbers[number], factors, smallness))

    for n in range(pick(rng, [1, 2, 3, 4], [4, 4, 2, 1])):
        places = rng.permutation(sites)[: pick(rng, [1, 2, 3], [5, 3, 1])]
        product = {int(x): pick(rng, names) for x in sorted(places)}
        is_small = is_near_identity or (n > 0 and rng.random() < 0.6)
        number, smallness = pick(rng, numbers), small if is_small else 1
        append(pick(rng, "+-"), number, product, smallness)
        if rng.random() < 0.15:  # a pair of terms that cancel
            product = {pick(rng, sites): pick(rng, names)}
            append("+", number, product, smallness)
            append("-", number, product, smallness)
    if has_identity:
        append(pick(rng, "+-"), pick(rng, numbers), {}, 1)
    text = " ".join(texts).removeprefix("+ ")
    return Operator(text if scale == 1 else f"{scale:g}*({text})", terms, d)


def draw_sum_as_matrix(rng, d, sites, is_diagonal, numbers):
    operator = draw_sum(rng, d, sites[:3], is_diagonal, numbers)
    matrix, first = operator.sparse_matrix(operator.sites).toarray(), operator.sites[0]
    return operator._replace(given=matrix if first == 0 else {first: matrix})


def draw_product(rng, d, sites, is_diagonal, numbers):
    """A dict with one or two matrices on up to three sites, which have no symmetry."""
    factors, x = {}, sites[0]
    while x in sites and len(factors) < 2:
        width = min(pick(rng, [1, 2, 3], [3, 2, 1]), sites.stop - x)
        size = d**width
        entries = rng.choice(list(numbers.values()), (size, size))
        options = [entries, rng.integers(-2, 3, (size, size))]
        if "pi" in numbers:
            options += [random_matrix(rng, size), rng.normal(size=(size, size))]
        matrix = pick(rng, options)
        # Most large matrices are sparse, since each entry adds to the bond dimension.
        share = pick(rng, [1, 4 / size**2], [1, width**2])
        factors[x] = matrix * (np.eye(size) if is_diagonal else rng.random((size, size)) < share)
        x = max(x + width, sites[-1])
    return Operator(factors, [Term(1, factors)], d)


def draw_operator(rng, d, sites, is_diagonal=False, is_rational=False):
    numbers = RATIONAL if is_rational or rng.random() < 0.5 else RATIONAL | IRRATIONAL
    while True:
        draw = pick(rng, [draw_sum, draw_sum_as_matrix, draw_product], [5, 2, 2])
        operator = draw(rng, d, sites, is_diagonal, numbers)
        # If everything cancels there are no Schmidt weights to compare.
        if mps.norm(operator.tensors(sites)) > 1e-2 * operator.size > 0:
            return operator


class State(NamedTuple):
    name: str
    given: Any  # what the package gets
    tensors: Any  # sites -> the density matrix as an MPO


def draw_product_state(rng, d):
    """A pattern of vectors and density matrices that repeats along the chain."""
    pattern, densities = [], []
    for _ in range(pick(rng, [1, 2, 3])):
        root = random_matrix(rng, d)
        vector, mixed = root[0] / np.linalg.norm(root[0]), root @ root.conj().T
        one = pick(rng, [vector, mixed / np.trace(mixed), pick(rng, np.eye(d))])
        pattern.append(one)
        densities.append(one if one.ndim == 2 else np.outer(one, one.conj()))
    return State(
        f"site x in item x % {len(pattern)} of {[one.tolist() for one in pattern]}",
        pattern[0] if len(pattern) == 1 else lambda x: pattern[x % len(pattern)],
        lambda sites: [densities[x % len(pattern)][None, :, :, None] for x in sites],
    )


def draw_mps(rng, d, length):
    bonds = [1, *[2] * (length - 1), 1]
    shapes = [(bonds[n], d, 1, bonds[n + 1]) for n in range(length)]
    kets = mps.right_canonical([rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in shapes])
    kets[0] = kets[0] / np.linalg.norm(kets[0])
    density = mps.multiply(kets, [ket.conj().swapaxes(1, 2) for ket in kets])
    arrays = [ket[:, :, 0] for ket in kets]
    given = qtn.MatrixProductState([arrays[0][0], *arrays[1:-1], arrays[-1][..., 0]], shape="lpr")
    return State("a random complex MPS of bond dimension 2", given, lambda sites: density)
