"""Every kind of model beside its dense period or Hamiltonian, and noise as dense superoperators."""

from functools import reduce

import dense_reference as ref
import numpy as np
import quimb.tensor as qtn
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

from rule54_mpo import models


def brickwork(gate_at, sites, d=2):
    order = sorted(sites[:-1], key=lambda x: x % 2)
    return reduce(np.matmul, [ref.embed(gate_at(x), x, sites, d) for x in order])


def rule54_period(sites):
    powers = 2 ** np.arange(len(sites))[::-1]
    images = ref.run_bits(np.arange(2 ** len(sites))[:, None] // powers % 2, sites, 1) @ powers
    return np.eye(len(images))[:, images]


def circuit(name, sites):
    """The model, and its U_n as a function of the step n."""
    gate, kick = ref.random_unitary(4, 3), ref.random_unitary(2, 4)
    if name == "rule 54":
        return models.Rule54(), lambda n: rule54_period(sites)
    if name == "kicked":
        kicks = reduce(np.kron, [kick] * len(sites))
        return models.Automaton(54, kick), lambda n: kicks @ rule54_period(sites)
    if name == "circuit":
        return models.Circuit(gate), lambda n: brickwork(lambda x: gate, sites)
    if name == "floquet":
        period = ref.random_unitary(2 ** len(sites), 5)
        mpo = qtn.MatrixProductOperator.from_dense(period, dims=2, cutoff=0)
        return models.Floquet(mpo), lambda n: period
    model = models.RandomCircuit(11, conserve_sz=name == "random with Sz")
    return model, lambda n: brickwork(lambda x: model.gate_at(x, n), sites)


CIRCUITS = ["rule 54", "kicked", "circuit", "floquet", "random", "random with Sz"]


def hamiltonian(name, sites):
    """The model, and its dense H."""
    term, field = ((m + m.conj().T) / 6 for m in (ref.random_matrix(4, 6), ref.random_matrix(2, 7)))
    if name == "xxz":
        term = (np.kron(ref.X, ref.X) + np.kron(ref.Y, ref.Y) + 0.4 * np.kron(ref.Z, ref.Z)) / 4
        field = 0 * field
    total = sum(ref.embed(term, x, sites) for x in sites[:-1])
    return models.Hamiltonian(term, field), total + sum(ref.embed(field, x, sites) for x in sites)


def dissipator(jumps, sites, d=2, places=None):
    """D, as a matrix that acts on ρ.ravel()."""
    one = np.eye(d ** len(sites))
    total = np.zeros((one.size, one.size), complex)
    placed = [(np.asarray(jump), x) for jump in jumps for x in places or sites]
    for jump in (ref.embed(j, x, sites, d) for j, x in placed if len(j) == d or x != sites[-1]):
        rate = jump.conj().T @ jump
        total += np.kron(jump, jump.conj()) - (np.kron(rate, one) + np.kron(one, rate.T)) / 2
    return total


def under_lindblad(matrix, total, noise, t, picture):
    one = np.eye(len(total))
    generator = -1j * (np.kron(total, one) - np.kron(one, total.T)) + noise
    generator = generator if picture == "schrodinger" else generator.conj().T
    return expm_multiply(csr_array(t * generator), matrix.ravel()).reshape(matrix.shape)


def under_noisy_circuit(matrix, period, noise, t, picture):
    noise, vector = csr_array(noise), matrix.ravel()
    for n in range(1, t + 1):
        unitary = np.kron(period(n), period(n).conj())
        if picture == "schrodinger":
            vector = expm_multiply(noise, unitary @ vector)
        else:
            vector = unitary.conj().T @ expm_multiply(noise.conj().T, vector)
    return vector.reshape(matrix.shape)


def damped(matrix, size, gamma, d=2):
    """Each string of k > size sites that are not the identity, times exp(-γ (k - size))."""
    n_sites, parts = round(np.log(len(matrix)) / np.log(d)), [matrix]
    for site in range(n_sites):
        shape = [d**site, d, d ** (n_sites - site - 1)] * 2
        plain = [
            np.einsum("aibcid,jk->ajbckd", part.reshape(shape), np.eye(d) / d).reshape(matrix.shape)
            for part in parts
        ]
        others = [part - own for part, own in zip(parts, plain, strict=True)]
        parts = [a + b for a, b in zip([*plain, 0], [0, *others], strict=True)]
    return sum(part * np.exp(-gamma * max(0, k - size)) for k, part in enumerate(parts))
