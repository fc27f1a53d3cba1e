"""The references against dense matrices, so that a failing case can be blamed on the package."""

import dense_reference as dense
import numpy as np
import pytest
from numpy.testing import assert_allclose

from . import mps
from .measurements import padded
from .models import automaton, exchange, suzuki_layers
from .operators import draw_operator
from .reference import Reference, chain


@pytest.mark.parametrize(("rule", "t"), [(54, 2), (54, -1), (201, 3), (57, -2)])
@pytest.mark.parametrize("is_diagonal", [False, True])
def test_every_reference_for_an_automaton(rule, t, is_diagonal):
    rng, sites = np.random.default_rng(rule + t), chain(6)
    operator = draw_operator(rng, 2, range(-1, 2), is_diagonal)
    matrix = dense.rule54_evolved(operator.sparse_matrix(sites).toarray(), sites, t, rule)
    reference, atol = Reference(automaton(rule), operator, t, 6), 1e-12 * operator.size
    for evolved in (reference.by_svd, reference.by_dense_matrices):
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
    layers = suzuki_layers(dict.fromkeys(sites[:-1], term), sites, -0.2)
    gates = [(sites.index(x), gate) for layer in layers for x, gate in layer]
    found = mps.merged(mps.conjugated(operator.tensors(sites), gates, False))[0, :, :, 0]
    expected = dense.hamiltonian_evolved(operator.sparse_matrix(sites).toarray(), sites, -0.2, term)
    assert_allclose(found, expected, atol=1e-8 * operator.size)
