"""Lists of states, and kets and matrices of several sites, against dense matrices."""

from functools import reduce

import dense_reference as ref
import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn
import scipy.sparse
from numpy.testing import assert_allclose

import rule54_mpo as r54

SITES, OP = ref.chain(4), ref.random_matrix(4, 0)
VECTORS = [v / np.linalg.norm(v) for v in [*ref.random_matrix(2, 1), [0.6, 0.8], [0, 1j]]]
KET = reduce(np.kron, VECTORS)
OPTIONS = {"length": 4, "method": "contract"}


def assert_is_the_state(state, ket):
    evolved = ref.rule54_evolved(ref.embed(OP, 0, SITES), SITES, 1)
    result = r54.evolve({-1: np.kron(np.eye(2), OP)}, 1, **OPTIONS)
    assert_allclose(result.expectation(state), ket.conj() @ evolved @ ket)
    rho = r54.evolve(state, 0, picture="schrodinger", **OPTIONS)
    assert_allclose(rho.to_dense(), np.outer(ket, ket.conj()), atol=1e-12)


def test_lists_and_kets():
    columns = [qu.qu(vector) for vector in VECTORS]
    mixed = [VECTORS[0], columns[1], np.outer(VECTORS[2], VECTORS[2]), [0, 1j]]
    for state in (VECTORS, tuple(VECTORS), np.array(VECTORS), columns, mixed, KET, qu.qu(KET)):
        assert_is_the_state(state, KET)
    assert_is_the_state(qu.up(), np.eye(16)[0])
    entangled = ref.random_unitary(16, 2)[0]
    assert_is_the_state(entangled, entangled)


def test_kets_of_other_libraries():
    qutip, info = pytest.importorskip("qutip"), pytest.importorskip("qiskit").quantum_info
    kets = [qutip.Qobj(vector) for vector in VECTORS]
    from_qiskit = reduce(info.Statevector.expand, map(info.Statevector, VECTORS))
    for state in (kets, qutip.tensor(kets), from_qiskit):
        assert_is_the_state(state, KET)
    assert_is_the_state(qutip.basis(2, 1), np.eye(16)[-1])
    two = [qutip.basis(2, 1), qutip.basis(2, 0)]
    assert_allclose(r54.evolve("Z", 0, length=2).expectation(two), -1)
    with pytest.raises(ValueError, match=r"dimensions \[4, 4\]"):
        r54.evolve("Z", 0, **OPTIONS).expectation(qutip.basis([4, 4], [0, 1]))


def test_a_list_is_saved_whole(tmp_path):
    r54.track(OP, 1, state=VECTORS, checkpoint=tmp_path / "run.h5", **OPTIONS)
    resumed = r54.track(OP, 2, state=VECTORS, checkpoint=tmp_path / "run.h5", **OPTIONS)
    evolved = ref.rule54_evolved(ref.embed(OP, 0, SITES), SITES, 2)
    assert_allclose(resumed.expectations[-1], KET.conj() @ evolved @ KET)


def test_a_square_table_stays_a_matrix_with_a_warning():
    with pytest.warns(UserWarning, match="is read as one 2x2 matrix"):
        rho = r54.evolve([[0, 1], [1, 0]], 0, length=2, picture="schrodinger")
    assert_allclose(rho.to_dense(), np.kron(ref.X, np.eye(2)), atol=1e-12)


@pytest.mark.parametrize(
    ("state", "length", "message"),
    [
        (VECTORS, None, "lists 4 sites, but the chain is infinite"),
        (VECTORS, 5, "length=4"),
        (KET, 3, "ket of 4 sites, but the chain has 3"),
        (0 * KET, 4, "is zero"),
        (np.eye(16) / 16, 3, "matrix of 4 sites, but the chain has 3"),
        (np.eye(16) / 16, None, "matrix of 4 sites, but the chain is infinite"),
        (np.zeros((16, 16)), 4, "is zero, not Hermitian or not positive"),
        (np.triu(np.ones((16, 16))) / 16, 4, "not Hermitian"),
        (np.diag([2, -1, 0, 0]), 2, "not positive"),
        ([*VECTORS[:3], [1, 0, 0]], 4, "site 2 is of shape"),
    ],
)
def test_refusals(state, length, message):
    with pytest.raises(ValueError, match=message):
        r54.evolve("Z", 0, length=length).expectation(state)


ROOT = ref.random_matrix(16, 3)
RHO = ROOT @ ROOT.conj().T / np.linalg.norm(ROOT) ** 2


def test_a_density_matrix_of_the_whole_chain(tmp_path):
    evolved = ref.rule54_evolved(ref.embed(OP, 0, SITES), SITES, 1)
    mean, result = np.trace(RHO @ evolved), r54.evolve(OP, 1, **OPTIONS)
    for state in (RHO, RHO.tolist(), qu.qu(RHO), scipy.sparse.csr_array(RHO)):
        assert_allclose(result.expectation(state), mean)
        rho = r54.evolve(state, 1, picture="schrodinger", **OPTIONS)
        assert_allclose(np.trace(rho.to_dense() @ ref.embed(OP, 0, SITES)), mean)
    expected = [np.trace(RHO @ evolved @ ref.embed(ref.Y, x, SITES)) for x in SITES]
    assert_allclose(result.correlation("Y", RHO), expected)
    for t in (0, 1):
        run = r54.track(OP, t, state=RHO, checkpoint=tmp_path / "run.h5", **OPTIONS)
    assert_allclose(run.expectations[-1], mean)
    with pytest.warns(UserWarning, match=r"has the trace 3[.0]*, and is normalised"):
        assert_allclose(result.expectation(3 * RHO), mean)
    # What evolves is an operator, and keeps its scale.
    assert_allclose(r54.evolve(3 * RHO, 0, picture="schrodinger", **OPTIONS).to_dense(), 3 * RHO)


def test_density_matrices_of_other_libraries():
    qutip, info = pytest.importorskip("qutip"), pytest.importorskip("qiskit").quantum_info
    rho = np.outer(KET, KET.conj())
    assert_is_the_state(qutip.Qobj(rho, dims=[[2] * 4] * 2), KET)
    for cls in (info.DensityMatrix, info.Operator):
        assert_is_the_state(cls(rho).reverse_qargs(), KET)


def test_a_long_ket_needs_no_room_for_a_matrix():
    qutip, info = pytest.importorskip("qutip"), pytest.importorskip("qiskit").quantum_info
    result = r54.evolve("Z@-8 + 2 Z@9", 0, length=18, method="contract")
    for ket in (
        qutip.tensor([qutip.basis(2, 1)] + [qutip.basis(2, 0)] * 17),
        info.Statevector.from_label("0" * 17 + "1"),
    ):
        assert_allclose(result.expectation(ket), 1)


def test_qubit_0_of_a_qiskit_operator_is_not_that_of_its_state():
    info = pytest.importorskip("qiskit").quantum_info
    z, ket = info.Pauli("Z"), info.Statevector.from_label("0001")
    for state in (ket, info.DensityMatrix(ket)):
        middle = r54.evolve(z, 0, **OPTIONS)
        with pytest.warns(UserWarning, match=r"qubit 0 is site -1.*evolve \{-1: operator\}"):
            assert_allclose(middle.expectation(state), 1)
        with pytest.warns(UserWarning, match=r"state.reverse_qargs\(\).data"):
            r54.track("Z0", 1, state=state, **OPTIONS)
        assert_allclose(middle.expectation(state.reverse_qargs().data), 1)
        for op in ({-1: z}, info.Pauli("IIIZ")):
            assert_allclose(r54.evolve(op, 0, **OPTIONS).expectation(state), -1)
    pair = info.Statevector.from_label("01")  # this chain does start at site 0
    assert_allclose(r54.evolve(z, 0, length=2, method="contract").expectation(pair), -1)


def test_an_mpo_that_is_not_hermitian_is_no_state():
    result = r54.evolve("Z", 0, **OPTIONS)
    mpo = qtn.MatrixProductOperator.from_dense(RHO, cutoff=0)
    assert_allclose(result.expectation(mpo), np.trace(RHO @ ref.embed(ref.Z, 0, SITES)))
    assert_allclose(r54.evolve(mpo, 0, picture="schrodinger", **OPTIONS).to_dense(), RHO)
    skewed = RHO + 1e-3 * np.eye(16, k=1)
    size = np.linalg.norm(skewed - skewed.conj().T) / np.linalg.norm(skewed)
    mpo = qtn.MatrixProductOperator.from_dense(skewed, cutoff=0)
    with pytest.warns(UserWarning, match=f"not Hermitian.* by {size:.2g} of its norm"):
        result.expectation(mpo)
    for op in (mpo, skewed):
        with pytest.warns(UserWarning, match=r"not Hermitian.*pass \{-1: operator\}"):
            r54.evolve(op, 0, picture="schrodinger", **OPTIONS)
        meant = r54.evolve({-1: op}, 0, picture="schrodinger", **OPTIONS)
        assert_allclose(r54.evolve(meant, 0, picture="schrodinger").to_dense(), skewed)
