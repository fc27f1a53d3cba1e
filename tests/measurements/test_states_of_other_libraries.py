"""States given as objects of Qiskit, QuTiP, SciPy and quimb."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.sparse
from numpy.testing import assert_allclose

from rule54_mpo import evolve, models

A, B = ref.random_matrix(2, 0), ref.random_matrix(2, 1)


def test_states_of_other_libraries():
    info, qutip = pytest.importorskip("qiskit").quantum_info, pytest.importorskip("qutip")
    ket = np.array([0.6, 0.8j])
    rho = np.outer(ket, ket.conj())
    result = evolve(A, 0, method="contract")
    for state in (
        info.Statevector(ket),
        info.DensityMatrix(rho),
        info.Operator(rho),
        info.SparsePauliOp.from_operator(rho),
        qutip.Qobj(ket),
        qutip.QobjEvo(qutip.Qobj(rho)),
        scipy.sparse.csr_array(rho),
    ):
        assert_allclose(result.expectation(state), np.trace(rho @ A))
        assert_allclose(result.expectation(lambda x, state=state: state), np.trace(rho @ A))
    # Two qubits on one site have the same order in a state as in an operator.
    ladder = evolve(np.kron(A, B), 0, model=models.Circuit(np.eye(16)), method="contract")
    pair = info.Statevector([1, 0]).tensor(info.Statevector(ket))
    assert_allclose(ladder.expectation(pair), np.trace(rho @ A) * B[0, 0])
    with pytest.raises(ValueError, match="masked"):
        result.expectation(np.ma.masked_array(ket, [False, True]))


def test_a_density_mpo_has_its_ket_on_the_upper_indices():
    psi = qtn.MPS_rand_state(4, 2, dtype=complex, seed=1)
    rho = psi.partial_trace_to_mpo([0, 1, 2])
    found = evolve(A, 0, length=3, method="contract").expectation(rho)
    assert_allclose(found, np.trace(rho.to_dense() @ ref.embed(A, 0, ref.chain(3))))
