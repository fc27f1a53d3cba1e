"""The evolution of a state and the propagator, and the states that may stand for an operator."""

import numpy as np

from . import mps
from .dynamics import Map
from .operators import Operator, Term, draw_mps, draw_product_state, pick, random_matrix


def in_picture(model, picture):
    """A model whose layers take an operator to the result of this picture."""
    if picture == "heisenberg":
        return model

    def converted(gate):
        if isinstance(gate, Map):
            return Map(gate.size, gate.adjoint)
        return gate.conj().T if picture == "schrodinger" else Map(len(gate), gate.__matmul__)

    def layers(sites, t):
        # A ket meets step 1 first, and within a step the factor that is written last.
        if model.step:
            steps = [model.step(sites, n) for n in range(1, t + 1)]
        else:
            steps = [model.layers(sites, t)]
        return [[(x, converted(g)) for x, g in layer] for step in steps for layer in reversed(step)]

    return model._replace(layers=layers, rule=None, is_permuted=False, picture=picture)


def product(given, densities, d):
    return Operator(given, [Term(1, densities)], d)


def state_as_pattern(rng, d, sites):
    letters = {str(n): np.diag(row) for n, row in enumerate(np.eye(d))} | {"m": np.eye(d) / d}
    if d == 2:
        letters |= {"+": np.array([[1, 1], [1, 1]]) / 2, "-": np.array([[1, -1], [-1, 1]]) / 2}
    left, right = ("".join(rng.choice(list(letters), rng.integers(1, 4))) for _ in range(2))
    if rng.random() < 0.6:
        return product(right, {x: letters[right[x % len(right)]] for x in sites}, d)
    n_left = sites.index(1)  # the bar lies between the sites 0 and 1
    spelt = (left * n_left)[-n_left:] + right * len(sites)
    return product(f"{left}|{right}", {x: letters[spelt[n]] for n, x in enumerate(sites)}, d)


def state_as_vector(rng, d, sites):
    vector = pick(rng, [random_matrix(rng, d)[0], pick(rng, np.eye(d))], [3, 1])
    vector = vector / np.linalg.norm(vector)
    given = pick(rng, [vector, vector.tolist()])
    return product(given, dict.fromkeys(sites, np.outer(vector, vector.conj())), d)


def state_as_function(rng, d, sites):
    while not callable((state := draw_product_state(rng, d)).given):
        pass
    densities = [tensor[0, :, :, 0] for tensor in state.tensors(sites)]
    return product(state.given, dict(zip(sites, densities, strict=True)), d)


def state_as_mps(rng, d, sites):
    state = draw_mps(rng, d, len(sites))
    return product(state.given, {sites[0]: mps.merged(state.tensors(sites))[0, :, :, 0]}, d)


def identity(rng, d, sites):
    return product("I" if d == 2 else np.eye(d), {0: np.eye(d)}, d)


def faint_signal(rng, d, sites):
    """The identity, plus 1e-3 to 1e-9 times a matrix on one or two sites near the middle."""
    x, width = pick(rng, [0, sites[0]]), pick(rng, [1, 2][: sites.stop])
    size, signal = 10.0 ** -rng.integers(3, 10), random_matrix(rng, d**width)
    signal = pick(rng, [signal, signal + signal.conj().T, signal.real])
    terms = [Term(1, {x: np.eye(d)}), Term(1, {x: signal}, size)]
    return Operator({x: np.eye(d**width) + size * signal}, terms, d)


STATES = [state_as_pattern, state_as_vector, state_as_function, state_as_mps]
# For each picture, what may take the place of a local operator, which is None.
STARTS = {
    "heisenberg": [*[None] * 9, faint_signal],
    "schrodinger": [None, None, faint_signal, *STATES],
    "propagator": [None, None, identity, identity, faint_signal],
}
