"""Lists of states and kets of several sites, against dense vectors."""

from functools import reduce

import dense_reference as ref
import numpy as np
import pytest
import quimb as qu
from numpy.testing import assert_allclose

import rule54_mpo as r54

SITES, OP = ref.chain(4), ref.random_matrix(4, 0)
VECTORS = [v / np.linalg.norm(v) for v in [*ref.random_matrix(2, 1), [0.6, 0.8], [0, 1j]]]
KET = reduce(np.kron, VECTORS)
OPTIONS = {"length": 4, "method": "contract"}


def assert_is_the_state(state, ket):
    evolved = ref.rule54_evolved(ref.embed(OP, 0, SITES), SITES, 1)
    assert_allclose(r54.evolve(OP, 1, **OPTIONS).expectation(state), ket.conj() @ evolved @ ket)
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
        ([*VECTORS[:3], [1, 0, 0]], 4, "site 2 is of shape"),
    ],
)
def test_refusals(state, length, message):
    with pytest.raises(ValueError, match=message):
        r54.evolve("Z", 0, length=length).expectation(state)
