"""Random jump operators around any model, and the Lindblad equation as the manual writes it."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import expm_multiply

from rule54_mpo import models

from .dynamics import Map, embedded, stepwise, sz_changes
from .hamiltonians import suzuki_layers, total
from .operators import named_matrices, pick, random_matrix
from .reference import chain


def lindbladian(energy, jumps, d, noisy_sites):
    """dρ/dt as a sparse matrix that acts on ρ.ravel(). The sites count from 0."""
    one, n_sites = np.eye(len(energy)), round(np.log(len(energy)) / np.log(d))

    def between(left, right):  # ρ -> left ρ right
        return scipy.sparse.kron(scipy.sparse.csr_array(left), right.T, "csr")

    placed = [embedded(jump, d, n, n_sites) for n in noisy_sites for jump in jumps]
    drift = -1j * energy - sum(jump.conj().T @ jump for jump in placed) / 2
    jumping = sum(between(jump, jump.conj().T) for jump in placed)
    return between(drift, one) + between(one, drift.conj().T) + jumping


def channel(generator, time):
    """The map of an operator, whose adjoint exp(time * generator) is that of a state."""

    def exponential(exponent):
        small = scipy.linalg.expm(exponent.toarray()) if exponent.shape[0] <= 81 else None

        def apply(stack):
            columns = stack.reshape(len(stack), -1).T.astype(complex)
            columns = expm_multiply(exponent, columns) if small is None else small @ columns
            return columns.T.reshape(stack.shape)

        return apply

    size = round(np.sqrt(generator.shape[0]))
    return Map(size, exponential(time * generator.conj().T), exponential(time * generator))


def with_discrete_noise(model, jumps):
    one_site = channel(lindbladian(np.zeros((model.d, model.d)), jumps, model.d, [0]), 1)

    def step(sites, n):
        # The noise is the last thing that a state meets, and so the first for an operator.
        gates = model.step(sites, n) if model.step else model.layers(sites, 1)
        return [[(x, one_site) for x in sites], *gates]

    return model._replace(layers=stepwise(step), step=step)


def with_continuous_noise(model, jumps):
    d, width = model.d, model.width

    def layers(sites, t):
        terms = model.terms(sites)
        if d ** len(sites) <= 256:
            generator = lindbladian(total(terms, d, sites), jumps, d, range(len(sites)))
            return [[(sites[0], channel(generator, t))]]
        generators = {
            x: lindbladian(term, jumps, d, range(width if x == max(terms) else 1))
            for x, term in terms.items()
        }
        return suzuki_layers(generators, t, width, channel)

    rate = 2 * sum(np.linalg.norm(jump, 2) ** 2 for jump in jumps)
    return model._replace(layers=layers, bandwidth=model.bandwidth + rate)


def draw_jump(rng, d):
    """What the package gets, and its matrix."""
    rate = pick(rng, [0.01, 0.1, 0.25])
    name = pick(rng, ["Sz", "S-", "S+", "Sy", "a matrix"], [2, 2, 1, 1, 3])
    if name in named_matrices(d):
        return f"sqrt({rate}) {name}", np.sqrt(rate) * named_matrices(d)[name]
    matrix = random_matrix(rng, d)
    return (np.sqrt(rate) * matrix / np.linalg.norm(matrix, 2),) * 2


def with_baths(rng, model, length):
    """Jumps on one and two sites at chosen places, or a Kraus channel, on a short chain."""
    d, sites = model.d, chain(length)
    places = sorted({pick(rng, sites[:-1]) for _ in range(2)})
    jumps = [0.3 * random_matrix(rng, size) / size for size in (d, d * d)]
    placed = [embedded(jump, d, sites.index(x), length) for jump in jumps for x in places]
    kraus = None
    if model.bandwidth:
        energy = total(model.terms(sites), d, sites)
        generator = lindbladian(energy, placed, len(energy), [0])
        model = model._replace(
            layers=lambda _, t: [[(sites[0], channel(generator, t))]], bandwidth=model.bandwidth + 1
        )
    else:
        kraus = np.linalg.qr(random_matrix(rng, 2 * d))[0][:, :d].reshape(2, d, d)
        once = Map(d, lambda stack: sum(k.conj().T @ stack @ k for k in kraus))
        # Parts that do not commute are good to 1e-7 only, so the jumps get one place and one width.
        whole = channel(lindbladian(0 * placed[0], placed[-1:], d**length, [0]), 1)
        jumps, places, plain = jumps[-1:], places[-1:], model

        def step(_, n):
            return [[(places[0], once)], [(sites[0], whole)], *plain.layers(sites, 1)]

        model = model._replace(layers=stepwise(step), step=step)
    given, name = models.Noisy(model.given, jumps, kraus, places), f"{model.name} with baths"
    traits = {"conserves_sz": False, "is_noisy": True, "keeps_identity": False, "rule": None}
    traits["is_permuted"] = False
    return model._replace(name=name, given=given, **traits)


def noisy(rng, model):
    given, jumps = zip(*(draw_jump(rng, model.d) for _ in range(pick(rng, [1, 2]))), strict=True)
    wrapped = models.Noisy(model.given, list(given) if len(given) > 1 else given[0])
    texts = [jump if isinstance(jump, str) else jump.tolist() for jump in given]
    has_charges = all(len(sz_changes(jump, model.d)) == 1 for jump in jumps)
    return (with_continuous_noise if model.bandwidth else with_discrete_noise)(
        model, jumps
    )._replace(
        name=f"{model.name} with the jumps {texts}",
        given=wrapped,
        rule=None,
        is_permuted=False,
        conserves_sz=model.conserves_sz and has_charges,
        is_noisy=True,
        keeps_identity=all(np.allclose(j @ j.conj().T, j.conj().T @ j) for j in jumps),
    )
