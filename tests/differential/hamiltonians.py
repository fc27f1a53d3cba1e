"""Random Hamiltonians, each beside its terms as the manual's conventions define them."""

from functools import reduce

import numpy as np
import scipy.linalg

from rule54_mpo import models

from .dynamics import Model, conserve_sz, embedded
from .operators import named_matrices, pick, random_hermitian


def hamiltonian(name, given, d, *summands):
    """Each summand is a list: one matrix for all places where it fits, or one for each of them."""
    widths = [round(np.log(len(summand[0])) / np.log(d)) for summand in summands]
    width = max(widths)

    def starting_at(n, offset=0):
        fitting = (
            summand for summand, k in zip(summands, widths, strict=True) if offset + k <= width
        )
        return sum(embedded(s[(n + offset) % len(s)], d, offset, width) for s in fitting)

    def terms(sites):
        # A narrow term goes with the widest that starts on its site, or else with the last one.
        last = len(sites) - width
        found = {sites[n]: starting_at(n) for n in range(last + 1)}
        found[sites[last]] = sum(starting_at(last, offset) for offset in range(width))
        return found

    def layers(sites, t):
        if d ** len(sites) > 256:
            return suzuki_layers(terms(sites), t, width, unitary)
        return [[(sites[0], unitary(total(terms(sites), d, sites), t))]]

    places = range(max(map(len, summands)))
    return Model(
        name,
        given,
        layers,
        d,
        conserves_sz=all(conserve_sz(summand, d) for summand in summands),
        bandwidth=max(np.ptp(np.linalg.eigvalsh(starting_at(n))) for n in places),
        width=width,
        terms=terms,
    )


def total(terms, d, sites):
    return sum(embedded(term, d, sites.index(x), len(sites)) for x, term in terms.items())


def unitary(term, time):
    return scipy.linalg.expm(-1j * time * term)


def suzuki_layers(generators, t, width, exponential):
    """Fourth-order steps of at most 0.05, for chains on which the exact evolution is too large."""
    n_steps, share = int(abs(t) / 0.0501) + 1, 1 / (4 - 4 ** (1 / 3))
    factors = []
    for stage in [share, share, 1 - 4 * share, share, share] * n_steps:
        for part in [*range(width), *reversed(range(width))]:
            earlier = factors.pop()[1] if factors and factors[-1][0] == part else 0
            factors.append((part, earlier + stage * t / n_steps / 2))
    layers = {
        (part, time): [
            (x, exponential(g, time)) for x, g in generators.items() if x % width == part
        ]
        for part, time in set(factors)
    }
    return [layers[factor] for factor in factors]


def exchange(d, delta):
    x, y, z = (np.kron(*[named_matrices(d)[name]] * 2) for name in ("Sx", "Sy", "Sz"))
    return x + y + delta * z


def xxz(rng, length):
    delta = pick(rng, [0, 0.4, 1, -1.5])
    return hamiltonian(f"XXZ({delta})", models.XXZ(delta), 2, [exchange(2, delta)])


def tilted_ising(rng, length):
    x, z = named_matrices(2)["X"], named_matrices(2)["Z"]
    given = models.TiltedIsing()
    return hamiltonian("TiltedIsing()", given, 2, [np.kron(z, z)], [0.9045 * x + 0.809 * z])


def takhtajan_babujian(rng, length):
    term, given = exchange(3, 1) - exchange(3, 1) @ exchange(3, 1), models.TakhtajanBabujian()
    return hamiltonian("TakhtajanBabujian()", given, 3, [term])


def random_hamiltonian(rng, length):
    d = pick(rng, [2, 2, 3])
    term, field = random_hermitian(rng, d * d), random_hermitian(rng, d)
    given = models.Hamiltonian(term, field)
    return hamiltonian(f"random Hamiltonian, d={d}", given, d, [term], [field])


def disordered_hamiltonian(rng, length):
    terms = [rng.uniform(0.5, 1) * exchange(2, rng.uniform(-1, 1)) for _ in range(length - 1)]
    fields = [rng.uniform(-1, 1) * named_matrices(2)["Sz"] for _ in range(length)]
    given = models.Hamiltonian(terms, fields)
    return hamiltonian("XXZ with random couplings and fields", given, 2, terms, fields)


def named_term(rng, d, width):
    """A product that spans `width` sites and its adjoint, as a string and as a matrix."""
    matrices, ends = named_matrices(d), pick(rng, ["Sz Sz", "S+ S-", "Sx Sy", "Sz Sx"]).split()
    names = [ends[0], *(pick(rng, [None, "Sz"]) for _ in range(width - 2)), ends[1]]
    size = pick(rng, [0.3, -0.5])
    matrix = size * reduce(np.kron, [matrices.get(name, np.eye(d)) for name in names])
    words = " ".join(f"{name}@{x}" for x, name in enumerate(names) if name)
    return f"{size} {words} + h.c.", matrix + matrix.conj().T


def draw_summand(rng, d, width, length):
    """A name, a Hamiltonian, and its lists of matrices. Only a short chain gets generic ones."""
    is_short = length is not None and length <= 8
    forms = ["names", "matrix", "list"] if is_short else ["names"]
    form = pick(rng, forms)
    if form == "names":
        text, matrix = named_term(rng, d, width)
        field = pick(rng, [0, 0.3]) * named_matrices(d)["Sz"]
        given = models.Hamiltonian(text, field)
        return f"Hamiltonian({text!r}, {field.tolist()})", given, [[matrix], [field]]
    n_terms, n_fields = (length - width + 1, length) if form == "list" else (1, 1)
    terms = [random_hermitian(rng, d**width) for _ in range(n_terms)]
    fields = [random_hermitian(rng, d) / 2 for _ in range(n_fields)]
    wrapped = [{0: term} if width == 4 else term for term in terms]  # or it would be two sites
    given = (wrapped, fields) if form == "list" else (wrapped[0], fields[0])
    return f"a random {form} on {width} sites", models.Hamiltonian(*given), [terms, fields]


def sum_of(rng, length, widths):
    d = 3 if length and length <= 4 and max(widths) < 4 and rng.random() < 0.4 else 2
    names, given, lists = zip(*(draw_summand(rng, d, k, length) for k in widths), strict=True)
    summands = [summand for both in lists for summand in both]
    return hamiltonian(f"{' + '.join(names)}, d={d}", sum(given), d, *summands)


def three_site_hamiltonian(rng, length):
    return sum_of(rng, length, [3])


def four_site_hamiltonian(rng, length):
    return sum_of(rng, length, [4])


def combined_hamiltonian(rng, length):
    """A real combination of two Hamiltonians and a lone field, by every arithmetic operation."""
    (first, a, lists_a), (second, b, lists_b) = (
        draw_summand(rng, 2, width, length) for width in (2, pick(rng, [2, 3]))
    )
    factor, divisor = pick(rng, [0.5, -1, 0, np.float64(0.7)]), pick(rng, [2, np.int64(-3)])
    field = pick(rng, ["Sx", "Sz"])
    given = factor * a - b / divisor + -models.Hamiltonian(field=field) * 0.3
    summands = [[factor * matrix for matrix in summand] for summand in lists_a]
    summands += [[-matrix / divisor for matrix in summand] for summand in lists_b]
    name = f"{factor} * {first} - {second} / {divisor} - 0.3 {field}"
    return hamiltonian(name, given, 2, *summands, [-0.3 * named_matrices(2)[field]])


def summed_hamiltonian(rng, length):
    options = [(2, 3), (3, 2)] + [(2, 4), (4, 3), (3, 2, 4), (2, 2)] * (4 <= (length or 0) <= 8)
    return sum_of(rng, length, pick(rng, options))
