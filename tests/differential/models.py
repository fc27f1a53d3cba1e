"""Random models, each beside its gates as the manual's conventions define them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import quimb.tensor as qtn
import scipy.linalg

from rule54_mpo import models

from . import mps
from .operators import named_matrices, pick, random_matrix

# Flipping the middle bit of a neighbourhood must flip its image.
RULES = [r for r in range(256) if all((r >> n ^ r >> n + 2) & 1 for n in (0, 1, 4, 5))]


class Model(NamedTuple):
    name: str
    given: Any  # what the package gets
    # (sites, t) -> layers of commuting (first site, G), in the order of the steps O -> G† O G.
    layers: Callable
    d: int = 2
    rule: int | None = None  # if the gates only permute the configurations
    bandwidth: float | None = None  # of one bond's term, if the model is a Hamiltonian


def random_unitary(rng, size):
    return np.linalg.qr(random_matrix(rng, size))[0]


def random_hermitian(rng, size):
    matrix = random_matrix(rng, size)
    return (matrix + matrix.conj().T) / np.linalg.norm(matrix + matrix.conj().T, 2)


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

    return Model(f"random Circuit, d={d}", models.Circuit(gate), layers, d)


def disordered_circuit(rng, length):
    gates = [random_gate(rng, 2) for _ in range(length - 1)]

    def layers(sites, t):
        return repeated(brickwork(lambda x: gates[x - sites[0]], sites), t)

    return Model("Circuit with a random gate on each bond", models.Circuit(gates), layers)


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


def hamiltonian(name, given, terms, fields):
    """`terms` and `fields` hold one matrix for the whole chain, or one for each bond or site."""
    d = len(fields[0])

    def bond_term(n, n_sites):
        # Each field goes with the bond on its right, and the last one with the last bond.
        term = terms[n % len(terms)] + np.kron(fields[n % len(fields)], np.eye(d))
        return term + (n == n_sites - 2) * np.kron(np.eye(d), fields[(n + 1) % len(fields)])

    def layers(sites, t):
        bonds = {x: bond_term(n, len(sites)) for n, x in enumerate(sites[:-1])}
        if d ** len(sites) > 256:
            return suzuki_layers(bonds, sites, t)
        total = sum(
            np.kron(np.kron(np.eye(d ** (x - sites[0])), term), np.eye(d ** (sites[-1] - x - 1)))
            for x, term in bonds.items()
        )
        return [[(sites[0], scipy.linalg.expm(-1j * t * total))]]

    bandwidth = max(np.ptp(np.linalg.eigvalsh(bond_term(n, 0))) for n in range(len(fields)))
    return Model(name, given, layers, d, bandwidth=bandwidth)


def suzuki_layers(bonds, sites, t):
    """Fourth-order steps of at most 0.05, for chains on which exp(-iHt) is too large."""
    n_steps, share = int(abs(t) / 0.0501) + 1, 1 / (4 - 4 ** (1 / 3))
    stages = np.array([share, share, 1 - 4 * share, share, share] * n_steps) * t / n_steps
    durations = np.convolve(np.kron(stages, [1, 0])[:-1], [0.5, 1, 0.5])
    gates = {
        time: {x: scipy.linalg.expm(-1j * time * term) for x, term in bonds.items()}
        for time in set(durations)
    }
    return [brickwork(gates[time].get, sites)[n % 2] for n, time in enumerate(durations)]


def exchange(d, delta):
    x, y, z = (np.kron(*[named_matrices(d)[name]] * 2) for name in ("Sx", "Sy", "Sz"))
    return x + y + delta * z


def xxz(rng, length):
    delta = pick(rng, [0, 0.4, 1, -1.5])
    return hamiltonian(f"XXZ({delta})", models.XXZ(delta), [exchange(2, delta)], [np.zeros((2, 2))])


def tilted_ising(rng, length):
    x, z = named_matrices(2)["X"], named_matrices(2)["Z"]
    given = models.TiltedIsing()
    return hamiltonian("TiltedIsing()", given, [np.kron(z, z)], [0.9045 * x + 0.809 * z])


def takhtajan_babujian(rng, length):
    term, given = exchange(3, 1) - exchange(3, 1) @ exchange(3, 1), models.TakhtajanBabujian()
    return hamiltonian("TakhtajanBabujian()", given, [term], [np.zeros((3, 3))])


def random_hamiltonian(rng, length):
    d = pick(rng, [2, 2, 3])
    term, field = random_hermitian(rng, d * d), random_hermitian(rng, d)
    given = models.Hamiltonian(term, field)
    return hamiltonian(f"random Hamiltonian, d={d}", given, [term], [field])


def disordered_hamiltonian(rng, length):
    terms = [rng.uniform(0.5, 1) * exchange(2, rng.uniform(-1, 1)) for _ in range(length - 1)]
    fields = [rng.uniform(-1, 1) * named_matrices(2)["Sz"] for _ in range(length)]
    given = models.Hamiltonian(terms, fields)
    return hamiltonian("XXZ with random couplings and fields", given, terms, fields)


class Family(NamedTuple):
    draw: Callable  # (rng, length) -> Model
    frequency: float
    needs_short_chain: bool = False


MODELS = [
    Family(rule54, 30),
    Family(other_automaton, 8),
    Family(kicked_automaton, 3),
    Family(controlled, 2),
    Family(circuit, 3),
    Family(disordered_circuit, 1, needs_short_chain=True),
    Family(floquet, 2, needs_short_chain=True),
    Family(xxz, 1),
    Family(tilted_ising, 1),
    Family(takhtajan_babujian, 1, needs_short_chain=True),
    Family(random_hamiltonian, 1, needs_short_chain=True),
    Family(disordered_hamiltonian, 1, needs_short_chain=True),
]
