"""Random models, each beside its gates as the manual's conventions define them."""

from collections.abc import Callable
from typing import NamedTuple

import dense_dynamics
import numpy as np
import quimb.tensor as qtn
import scipy.linalg

from rule54_mpo import models

from . import drives, hamiltonians, mps
from .dynamics import Map, Model, conserve_sz, stepwise
from .noise import with_baths
from .operators import pick, random_hermitian, random_matrix

# Flipping the middle bit of a neighbourhood must flip its image.
RULES = [r for r in range(256) if all((r >> n ^ r >> n + 2) & 1 for n in (0, 1, 4, 5))]


def random_unitary(rng, size):
    return np.linalg.qr(random_matrix(rng, size))[0]


def repeated(period, t):
    """The layers of U^t, from the factors of U as they are written, from left to right."""
    if t < 0:
        period = [[(x, gate.conj().T) for x, gate in layer] for layer in reversed(period)]
    return period * abs(t)


def three_site_layers(gate, kick):
    """U = K U_even U_odd, with frozen zeros beyond both ends."""

    def around(x, sites):
        left, right = int(x - 1 in sites), int(x + 1 in sites)
        inside = (slice(1 + left), slice(2), slice(1 + right))
        return x - left, gate.reshape([2] * 6)[inside * 2].reshape(2 ** (1 + left + right), -1)

    def layers(sites, t):
        kicks = [] if kick is None else [[(x, kick) for x in sites]]
        gates = [[around(x, sites) for x in sites if x % 2 == parity] for parity in (0, 1)]
        return repeated(kicks + gates, t)

    return layers


def automaton(rule, kick=None):
    gate = np.zeros((8, 8))
    for old in range(8):
        gate[old & 0b101 | (rule >> old & 1) << 1, old] = 1
    name = f"Rule {rule}" + ("" if kick is None else f" with the kick {kick.tolist()}")
    given, layers = models.Automaton(rule, kick), three_site_layers(gate, kick)
    return Model(name, given, layers, rule=rule if kick is None else None)


def rule54(rng, length):
    return automaton(54)._replace(given=pick(rng, [None, models.Rule54(), models.Automaton(54)]))


def other_automaton(rng, length):
    return automaton(pick(rng, [rule for rule in RULES if rule != 54]))


def random_kick(rng):
    hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    return pick(rng, [random_unitary(rng, 2), hadamard, np.diag([1, np.exp(0.3j)])])


def kicked_automaton(rng, length):
    return automaton(pick(rng, [54, pick(rng, RULES)]), random_kick(rng))


def controlled(rng, length):
    gate = np.zeros([2] * 6, complex)
    for left, right in np.ndindex(2, 2):
        gate[left, :, right, left, :, right] = random_unitary(rng, 2)
    gate, kick = gate.reshape(8, 8), pick(rng, [None, random_kick(rng)])
    given = models.Controlled(gate, kick)
    return Model(f"random {given}", given, three_site_layers(gate, kick))


def brickwork(gate_at, sites):
    return [[(x, gate_at(x)) for x in sites[:-1] if x % 2 == parity] for parity in (0, 1)]


def random_gate(rng, d):
    """A complex gate, a real one, or one that conserves Sz, which the package may exploit."""
    charges = np.add.outer(range(d), range(d)).ravel()
    conserving = random_hermitian(rng, d * d) * (charges[:, None] == charges)
    real = np.linalg.qr(rng.normal(size=(d * d, d * d)))[0]
    return pick(rng, [random_unitary(rng, d * d), real, scipy.linalg.expm(3j * conserving)])


def circuit(rng, length):
    d = pick(rng, [2, 2, 3])
    gate = random_gate(rng, d)

    def layers(sites, t):
        return repeated(brickwork(lambda x: gate, sites), t)

    return Model(
        f"random Circuit, d={d}",
        models.Circuit(gate),
        layers,
        d,
        conserves_sz=conserve_sz([gate], d),
    )


def permutation_circuit(rng, length):
    d = pick(rng, [2, 3, 3, 4])
    count = length - 1 if length and length <= 8 and rng.random() < 0.3 else 1
    signs = pick(rng, [[1], [1, -1]])
    gates = [np.eye(d * d)[rng.permutation(d * d)] * rng.choice(signs, d * d) for _ in range(count)]

    def layers(sites, t):
        return repeated(brickwork(lambda x: gates[(x - sites[0]) % count], sites), t)

    given = models.Circuit(gates if count > 1 else gates[0])
    name = f"Circuit of {count} permutations with the signs {signs}, d={d}"
    return Model(name, given, layers, d, conserves_sz=conserve_sz(gates, d), is_permuted=True)


def disordered_circuit(rng, length):
    gates = [random_gate(rng, 2) for _ in range(length - 1)]

    def layers(sites, t):
        return repeated(brickwork(lambda x: gates[x - sites[0]], sites), t)

    return Model(
        "Circuit with a random gate on each bond",
        models.Circuit(gates),
        layers,
        conserves_sz=conserve_sz(gates, 2),
    )


def random_circuit(rng, length):
    seed, d, has_sz = int(rng.integers(1000)), pick(rng, [2, 2, 3]), pick(rng, [False, True])
    given, twin = (models.RandomCircuit(seed, d, has_sz) for _ in range(2))

    def step(sites, n):
        # The twin is asked for other gates, and in another order, than the package asks for.
        return brickwork(lambda x: twin.gate_at(x, n), sites)

    name = f"RandomCircuit({seed}, {d}, {has_sz})"
    return Model(name, given, stepwise(step), d, conserves_sz=has_sz, is_random=True, step=step)


def floquet(rng, length):
    """A staircase of gates, which no other model is."""
    gates = [random_gate(rng, 2) for _ in range(length - 1)]
    period = mps.identity(length, 2)
    for n, gate in enumerate(gates):
        period[n : n + 2] = mps.multiply(period[n : n + 2], mps.from_matrix(gate, 2))
    arrays = [period[0][0], *period[1:-1], period[-1][..., 0]]

    def layers(sites, t):
        return repeated([[(x, gate)] for x, gate in zip(sites[:-1], gates, strict=True)], t)

    given = models.Floquet(qtn.MatrixProductOperator(arrays, shape="ludr"))
    return Model("Floquet with a random staircase", given, layers)


def damped(rng, length):
    """The reference damps the whole chain at once, so that must be short."""
    model = pick(rng, [rule54, kicked_automaton, circuit, permutation_circuit])(rng, length)
    if model.d**length <= 32 and rng.random() < 0.5:
        model = with_baths(rng, model, length)
    size, gamma = pick(rng, [1, 2, 3]), pick(rng, [0.1, 1.0])

    def apply(stack):
        return np.array([dense_dynamics.damped(one, size, gamma, model.d) for one in stack])

    def step(sites, n):
        return [*model.layers(sites, 1), [(sites[0], Map(model.d ** len(sites), apply))]]

    given, name = models.DAOE(model.given, size, gamma), f"{model.name}, damped beyond {size}"
    return Model(name, given, stepwise(step), model.d, is_noisy=True)


def between_baths(rng, length):
    family = pick(
        rng,
        [rule54, circuit, permutation_circuit, hamiltonians.xxz, hamiltonians.random_hamiltonian],
    )
    model = family(rng, length)
    return with_baths(rng, model, length) if model.d**length <= 32 else model


class Family(NamedTuple):
    draw: Callable  # (rng, length) -> Model
    frequency: float
    needs_short_chain: bool = False
    shortest_chain: int = 2


MODELS = [
    Family(rule54, 30),
    Family(other_automaton, 8),
    Family(kicked_automaton, 3),
    Family(controlled, 2),
    Family(circuit, 3),
    Family(permutation_circuit, 4),
    Family(disordered_circuit, 1, needs_short_chain=True),
    Family(floquet, 2, needs_short_chain=True),
    Family(random_circuit, 3),
    Family(between_baths, 1e-9, needs_short_chain=True),
    Family(damped, 1e-9, needs_short_chain=True),  # only as a feature, for the Heisenberg picture
    Family(drives.driven, 1e-9, needs_short_chain=True),
    Family(drives.driven_between_baths, 1e-9, needs_short_chain=True),
    Family(drives.driven_and_damped, 1e-9, needs_short_chain=True),
    Family(hamiltonians.xxz, 1),
    Family(hamiltonians.tilted_ising, 1),
    Family(hamiltonians.takhtajan_babujian, 1, needs_short_chain=True),
    Family(hamiltonians.random_hamiltonian, 1, needs_short_chain=True),
    Family(hamiltonians.disordered_hamiltonian, 1, needs_short_chain=True),
    Family(hamiltonians.three_site_hamiltonian, 0.5, shortest_chain=3),
    Family(hamiltonians.four_site_hamiltonian, 0.5, needs_short_chain=True, shortest_chain=4),
    Family(hamiltonians.summed_hamiltonian, 1, shortest_chain=3),
    Family(hamiltonians.combined_hamiltonian, 1, shortest_chain=3),
]
