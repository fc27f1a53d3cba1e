"""Objects of other libraries, and arguments that must not turn into something else."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.sparse
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import evolve, models

A, B = ref.random_matrix(2, 0), ref.random_matrix(2, 1)
XXZ = models.XXZ(0.4).term
TERM = ref.random_matrix(4, 2) + ref.random_matrix(4, 2).conj().T


def test_qiskit_qubit_0_is_site_0():
    qiskit = pytest.importorskip("qiskit")
    info = qiskit.quantum_info
    for op in (info.Pauli("IX"), info.SparsePauliOp("IX"), info.Operator.from_label("IX")):
        assert_allclose(evolve(op, 0).to_dense(), np.kron(ref.X, np.eye(2)), atol=1e-14)
    three = info.Operator(B).tensor(info.Operator(np.eye(2))).tensor(info.Operator(A))
    assert_allclose(evolve(three, 0).to_dense(), np.kron(np.kron(A, np.eye(2)), B), atol=1e-13)
    assert_allclose(models.Circuit(qiskit.circuit.library.CXGate()).gate, np.eye(4)[[0, 1, 3, 2]])
    for other in (qiskit.QuantumCircuit(2), info.SuperOp(np.eye(4))):
        with pytest.raises(TypeError, match=r"qiskit (QuantumCircuit|SuperOp).*qubit 0 is site 0"):
            evolve(other, 0)
    with pytest.raises(MemoryError, match="dense matrix"):
        evolve(info.SparsePauliOp("X" * 30), 0)


def test_qutip():
    qutip = pytest.importorskip("qutip")
    pair = qutip.tensor(qutip.Qobj(A), qutip.Qobj(B))
    assert_allclose(evolve(pair, 0).to_dense(), np.kron(A, B), atol=1e-13)
    assert r54.sweep(qutip.sigmaz(), 2)[0].bond_dimension == 6
    model = models.Hamiltonian(pair + pair.dag(), field=qutip.sigmay())
    assert_allclose(model.field, ref.Y)
    with pytest.raises(TypeError, match="'oper'"):
        evolve(qutip.spre(qutip.sigmax()), 0)
    with pytest.warns(UserWarning, match=r"\[2, 2, 2, 2\].*2 of size 4"):
        models.Hamiltonian(qutip.tensor([qutip.sigmaz()] * 4))


def test_tenpy_arrays_are_read_by_their_labels():
    npc = pytest.importorskip("tenpy.linalg.np_conserved")
    tensor = TERM.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3)
    array = npc.Array.from_ndarray_trivial(tensor, labels=["p0", "p0*", "p1", "p1*"])
    combined = array.combine_legs([["p0", "p1"], ["p0*", "p1*"]])
    for form in (array, array.transpose(["p1*", "p0", "p1", "p0*"]), combined):
        assert_allclose(models.Hamiltonian(form).term, TERM)
    with pytest.raises(TypeError, match="label its legs"):
        models.Hamiltonian(npc.Array.from_ndarray_trivial(tensor, labels=list("abcd")))


def test_tenpy_warns_when_its_order_of_states_matters():
    chain = pytest.importorskip("tenpy.models.xxz_chain").XXZChain
    options = {"L": 4, "Jxx": 1.0, "Jz": 0.4, "bc_MPS": "finite"}
    assert_allclose(models.Hamiltonian(chain({**options, "hz": 0}).H_bond[2]).term, XXZ)
    with pytest.warns(UserWarning, match="sorts a site's states"):
        models.Hamiltonian(chain({**options, "hz": 1}).H_bond[2])


def test_four_legs():
    assert_allclose(models.Hamiltonian(TERM.reshape(2, 2, 2, 2)).term, TERM)
    with pytest.warns(UserWarning, match=r"TeNPy's order.*transpose\(0, 2, 1, 3\)"):
        models.Hamiltonian(XXZ.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3))
    with pytest.raises(ValueError, match="TeNPy's order"):
        models.Circuit(ref.random_unitary(4, 0).reshape(2, 2, 2, 2).transpose(0, 2, 1, 3))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: models.Circuit(np.eye(4), np.eye(4)), TypeError, "ndarray.*one for each bond"),
        (lambda: models.Hamiltonian(XXZ, ref.X, ref.Z), TypeError, "name is a ndarray"),
        (lambda: evolve(qtn.Tensor(A, "ab"), 0), TypeError, "quimb Tensor"),
        (lambda: evolve(qtn.MPS_rand_state(40, 2), 0), TypeError, "MatrixProductState"),
        (lambda: evolve(np.ma.masked_less(ref.Z, 0), 0), ValueError, "masked"),
        (lambda: evolve(scipy.sparse.eye_array(2**20), 0), MemoryError, "quimb MPO"),
        (lambda: evolve(object(), 0), TypeError, "but a object"),
    ],
)
def test_refused_by_name(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.Hamiltonian(XXZ, ref.X, 0.5), "name=0.5 only labels"),
        (lambda: r54.track("Z", 1, profiles="no"), "counts as True"),
        (lambda: r54.sweep("Z", 1, dt=0.1), "has none"),
    ],
)
def test_ambiguous_calls_work_and_warn(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


def test_the_local_dimension_shows():
    model = models.Hamiltonian(np.diag(np.arange(16.0)))
    for text in (repr(model), repr(r54.track("Sz", 0.01, model=model))):
        assert "local dimension 4" in text


def test_names_make_a_model():
    model = models.Hamiltonian("Z@0 Z@1", field="X")
    assert_allclose(model.term, np.kron(ref.Z, ref.Z))
    assert_allclose(model.field, ref.X)
    assert models.Hamiltonian("Sz@3 Sz@4", field=np.eye(3)).local_dim == 3
    assert_allclose(models.Hamiltonian(np.eye(9), field="Sz").field, np.diag([1, 0, -1]))
    with pytest.raises(ValueError, match="spans 3 of the 2"):
        models.Hamiltonian("Z@0 Z@2")


def test_rounded_matrices_are_repaired_with_a_warning():
    gate = ref.random_unitary(4, 0)
    with pytest.warns(UserWarning, match="nearest unitary"):
        repaired = models.Circuit(gate.round(8)).gate
    assert_allclose(repaired, gate, atol=1e-8)
    assert_allclose(repaired.conj().T @ repaired, np.eye(4), atol=1e-14)
    with pytest.warns(UserWarning, match="Hermitian part"):
        assert_allclose(models.Hamiltonian(TERM + 1e-7 * gate).term, TERM, atol=1e-6)


def test_infinity_means_no_limit_and_rounding_does_not_change_a_time():
    result = evolve("Z", 0.1 * 30, max_bond=np.inf, length=np.inf)
    assert (result.t, result.settings.max_bond, result.settings.length) == (3, None, None)
    assert evolve("Z", np.array(2)).t == 2
    with pytest.warns(UserWarning, match="repeats"):
        run = r54.track("Z", np.logspace(0, 0.7, 7).astype(int))
    assert run.times.tolist() == [1, 2, 3, 5]
