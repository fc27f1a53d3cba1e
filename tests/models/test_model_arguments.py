"""The terms and gates that a model accepts, repairs or rejects."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.sparse
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models

A, B = ref.random_matrix(2, 0), ref.random_matrix(2, 1)
XXZ = models.XXZ(0.4).term
TERM = ref.random_matrix(4, 2) + ref.random_matrix(4, 2).conj().T


def test_sparse_terms_in_quimbs_hamiltonians():
    sparse = scipy.sparse.csr_matrix
    for term in (sparse(TERM), sparse(XXZ), TERM.reshape(2, 2, 2, 2)):
        model = models.Hamiltonian(qtn.LocalHam1D(4, {(0, 1): term, (2, 3): term}))
        matrix = term.toarray() if isinstance(term, sparse) else TERM
        assert_allclose(model.term, [matrix, 0 * matrix, matrix])
    builder = qtn.SpinHam1D()
    builder += 1, sparse(A), sparse(B)
    builder += 1, sparse(A.conj().T), sparse(B.conj().T)
    assert_allclose(models.Hamiltonian(builder).term, np.kron(A, B) + np.kron(A, B).conj().T)


def test_four_legs():
    assert_allclose(models.Hamiltonian(TERM.reshape(2, 2, 2, 2)).term, TERM)
    with pytest.warns(UserWarning, match=r"TeNPy's order.*transpose\(0, 2, 1, 3\)"):
        models.Hamiltonian(XXZ.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3))
    with pytest.raises(ValueError, match="TeNPy's order"):
        models.Circuit(ref.random_unitary(4, 0).reshape(2, 2, 2, 2).transpose(0, 2, 1, 3))


def test_the_local_dimension_shows():
    model = models.Hamiltonian(np.diag(np.arange(16.0)))
    for text in (repr(model), repr(r54.track("Sz", 0.01, model=model, method="contract"))):
        assert "local dimension 4" in text


def test_names_make_a_model():
    model = models.Hamiltonian("Z@0 Z@1", field="X")
    assert_allclose(model.term, np.kron(ref.Z, ref.Z))
    assert_allclose(model.field, ref.X)
    assert models.Hamiltonian("Sz@3 Sz@4", field=np.eye(3)).local_dim == 3
    assert_allclose(models.Hamiltonian(np.eye(9), field="Sz").field, np.diag([1, 0, -1]))
    with pytest.raises(ValueError, match="spans 5 sites"):
        models.Hamiltonian("Z@0 Z@4")


def test_rounded_matrices_are_repaired_with_a_warning():
    gate = ref.random_unitary(4, 0)
    with pytest.warns(UserWarning, match="nearest unitary"):
        repaired = models.Circuit(gate.round(8)).gate
    assert_allclose(repaired, gate, atol=1e-8)
    assert_allclose(repaired.conj().T @ repaired, np.eye(4), atol=1e-14)
    with pytest.warns(UserWarning, match="Hermitian part"):
        assert_allclose(models.Hamiltonian(TERM + 1e-7 * gate).term, TERM, atol=1e-6)


REJECTED = [
    (lambda: models.Hamiltonian(np.triu(np.ones((4, 4)))), ValueError, "not Hermitian"),
    (lambda: models.Hamiltonian(1e-20 * np.triu(np.ones((4, 4)))), ValueError, "not Hermitian"),
    (lambda: models.Hamiltonian(np.eye(6)), ValueError, r"\(6, 6\)"),
    (lambda: models.Hamiltonian(np.eye(4), field=np.eye(3)), ValueError, "2x2 field"),
    (lambda: models.Circuit(2 * np.eye(4)), ValueError, "not unitary.*by 3"),
    (lambda: models.XXZ(1j), TypeError, "delta=1j"),
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: models.Circuit(np.eye(4), np.eye(4)), TypeError, "ndarray.*one for each bond"),
        (lambda: models.Hamiltonian(XXZ, ref.X, ref.Z), TypeError, "name is a ndarray"),
    ],
)
def test_refused_by_name(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.Hamiltonian(XXZ, ref.X, 0.5), "name=0.5 only labels"),
    ],
)
def test_ambiguous_calls_work_and_warn(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__
