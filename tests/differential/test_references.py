"""The references against dense matrices, so that a failing case can be blamed on the package."""

import dense_reference as dense
import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose

from . import mps
from .charges import weights_by_charge
from .hamiltonians import exchange, summed_hamiltonian, suzuki_layers, total, unitary, xxz
from .measurements import padded
from .models import automaton
from .noise import with_continuous_noise
from .operators import draw_operator
from .pictures import in_picture
from .reference import Reference, chain


@pytest.mark.parametrize(("rule", "t"), [(54, 2), (54, -1), (201, 3), (57, -2)])
@pytest.mark.parametrize("is_diagonal", [False, True])
def test_every_reference_for_an_automaton(rule, t, is_diagonal):
    rng, sites = np.random.default_rng(rule + t), chain(6)
    operator = draw_operator(rng, 2, range(-1, 2), is_diagonal)
    matrix = dense.rule54_evolved(operator.sparse_matrix(sites).toarray(), sites, t, rule)
    reference, atol = Reference(automaton(rule), operator, t, 6), 1e-12 * operator.size
    for evolved in (reference.by_mpo, reference.by_dense_matrices):
        tensors = evolved(reference.gates, sites)
        assert_allclose(mps.merged(tensors)[0, :, :, 0], matrix, atol=atol)
    for n_left, cut in enumerate(sites[:-1], 1):
        weights = padded(reference.weights(cut), dense.schmidt_weights(matrix, n_left))
        assert_allclose(*weights, atol=1e-12)
    probe = dense.random_matrix(2, 0)
    expected = dense.otoc(matrix, probe, sites)
    assert_allclose(mps.otocs(tensors, probe), expected, atol=atol * operator.size)
    for row, column in np.argwhere(matrix)[::7]:
        ket, bra = (np.unravel_index(index, [2] * 6) for index in (row, column))
        assert_allclose(reference.element(ket, bra, sites), matrix[row, column], atol=atol)


def test_the_trotter_steps_of_the_reference():
    sites, term = chain(4), exchange(2, 0.4)
    operator = draw_operator(np.random.default_rng(0), 2, range(2))
    layers = suzuki_layers(dict.fromkeys(sites[:-1], term), -0.2, 2, unitary)
    gates = [(sites.index(x), gate) for layer in layers for x, gate in layer]
    found = mps.merged(mps.conjugated(operator.tensors(sites), gates, False))[0, :, :, 0]
    expected = dense.hamiltonian_evolved(operator.sparse_matrix(sites).toarray(), sites, -0.2, term)
    assert_allclose(found, expected, atol=1e-8 * operator.size)


def test_the_trotter_steps_of_wide_terms():
    rng, sites = np.random.default_rng(3), chain(5)
    model, operator = summed_hamiltonian(rng, 5), draw_operator(rng, 2, range(2))
    assert model.width > 2
    reference = Reference(model, operator, 0.1, 5)
    layers = suzuki_layers(model.terms(sites), 0.1, model.width, unitary)
    found = reference.by_mpo([gate for layer in layers for gate in layer], sites)
    expected = mps.merged(reference.tensors(sites))
    assert_allclose(mps.merged(found), expected, atol=1e-7 * operator.size)


def test_noise_follows_the_lindblad_equation_in_both_pictures():
    rng, sites, jump = np.random.default_rng(0), chain(2), dense.random_matrix(2, 0) / 2
    model = with_continuous_noise(xxz(rng, 2), [jump])._replace(is_noisy=True)
    energy = total(model.terms(sites), 2, sites)
    start, probe = (draw_operator(rng, 2, sites) for _ in range(2))

    def change(_, flat):
        rho = flat.reshape(4, 4)
        rate = -1j * (energy @ rho - rho @ energy)
        for placed in (np.kron(jump, np.eye(2)), np.kron(np.eye(2), jump)):
            decay = placed.conj().T @ placed
            rate += placed @ rho @ placed.conj().T - (decay @ rho + rho @ decay) / 2
        return rate.ravel()

    first = start.sparse_matrix(sites).toarray().ravel() + 0j
    solution = scipy.integrate.solve_ivp(change, (0, 1), first, rtol=1e-10, atol=1e-12 * start.size)
    state = Reference(in_picture(model, "schrodinger"), start, 1, 2).tensors(sites)
    assert_allclose(mps.merged(state).ravel(), solution.y[:, -1], atol=1e-8 * start.size)
    evolved = Reference(model, probe, 1, 2).tensors(sites)
    assert_allclose(
        mps.trace_of_product(start.tensors(sites), evolved),
        mps.trace_of_product(state, probe.tensors(sites)),
        atol=1e-12 * start.size * probe.size,
    )


def test_the_charge_is_that_of_the_left_part():
    raising = np.array([[0, 1], [0, 0]])
    matrix = 2 * np.kron(raising, raising.T) + np.kron(raising.T, raising)
    weights = weights_by_charge(mps.from_matrix(matrix, 2), 1)
    assert_allclose([weights[q].sum() for q in (1, 0, -1)], [0.8, 0, 0.2], atol=1e-14)
