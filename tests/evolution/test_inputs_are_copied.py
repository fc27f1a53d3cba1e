"""Changing an object after it has been passed changes no model, state or result."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg
from numpy.testing import assert_allclose

from rule54_mpo import evolve, models
from rule54_mpo.measurements.states import as_state

OP = ref.random_matrix(2, 0)
SITES = ref.chain(3)


class Buffer:
    """It hands out its own array, even when NumPy asks for a copy."""

    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


def evolved(model):
    method = "quimb" if isinstance(model, models.Floquet) else "contract"
    return evolve(OP, 1, model=model, length=3, method=method).to_dense()


def hermitian(size):
    return ref.random_matrix(size, 1) + ref.random_matrix(size, 1).conj().T


@pytest.mark.parametrize("wrap", [lambda array: array, Buffer], ids=["array", "buffer"])
@pytest.mark.parametrize(
    ("make", "matrix"),
    [
        (models.Circuit, ref.random_unitary(4, 0)),
        (lambda gate: models.Circuit([gate, gate]), ref.random_unitary(4, 0)),
        (lambda kick: models.Automaton(54, kick), ref.random_unitary(2, 0)),
        (models.Controlled, np.diag(np.exp(1j * np.arange(8) ** 2))),
        (models.Hamiltonian, hermitian(4) / 10),
        (lambda field: models.Hamiltonian("Sx0 Sy1", field), hermitian(2) / 10),
    ],
)
def test_a_model_copies_its_matrices(make, matrix, wrap):
    given = matrix.copy()
    model = make(wrap(given))
    given[...] = np.eye(len(given))
    assert_allclose(evolved(model), evolved(make(matrix)), atol=1e-12)


def test_mpos_are_copied():
    period = ref.random_unitary(8, 0)
    mpo = qtn.MatrixProductOperator.from_dense(period.copy())
    model, result = models.Floquet(mpo), evolve(mpo, 0, length=3, method="contract")
    for tensor in mpo:
        tensor.data[...] = 0
    assert_allclose(evolved(model), ref.conjugated(ref.embed(OP, 0, SITES), period, 1), atol=1e-12)
    assert_allclose(result.settings.operator.matrix(), period, atol=1e-12)


def test_a_spin_hamiltonian_is_copied_before_its_length_is_known():
    builder, field, matrix = qtn.SpinHam1D(), 0.2 * ref.Y, ref.Y / 2
    builder += 0.5, ref.X / 2, matrix
    builder[1] += 0.7, ref.Z / 2
    total = sum(ref.embed(np.kron(ref.X, ref.Y) / 8, x, SITES) for x in SITES[:-1])
    total += ref.embed(0.35 * ref.Z, 0, SITES) + sum(ref.embed(field, x, SITES) for x in SITES)
    model = models.Hamiltonian(builder, field)
    builder[1] += 0.4, "X"
    builder += 0.3, "Z", "Z"
    field *= 2
    matrix *= 2
    expected = ref.conjugated(ref.embed(OP, 0, SITES), scipy.linalg.expm(-1j * total), 1)
    assert_allclose(evolved(model), expected, atol=1e-5)


def test_a_state_for_all_sites_is_copied():
    ket = np.array([0.6, 0.8j])
    expected, state = np.outer(ket, ket.conj()), as_state(ket, 2, None)
    ket[:] = 1, 0
    assert_allclose(state.at(5), expected)
