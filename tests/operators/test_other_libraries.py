"""Operators given as objects of Qiskit, QuTiP, TeNPy, quimb and other libraries."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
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
        assert_allclose(
            evolve(op, 0, method="contract").to_dense(), np.kron(ref.X, np.eye(2)), atol=1e-14
        )
    three = info.Operator(B).tensor(info.Operator(np.eye(2))).tensor(info.Operator(A))
    assert_allclose(
        evolve(three, 0, method="contract").to_dense(),
        np.kron(np.kron(A, np.eye(2)), B),
        atol=1e-13,
    )
    assert_allclose(models.Circuit(qiskit.circuit.library.CXGate()).gate, np.eye(4)[[0, 1, 3, 2]])
    for other in (qiskit.QuantumCircuit(2), info.SuperOp(np.eye(4))):
        with pytest.raises(TypeError, match=r"qiskit (QuantumCircuit|SuperOp).*qubit 0 is site 0"):
            evolve(other, 0)
    with pytest.raises(MemoryError, match="dense matrix"):
        evolve(info.ScalarOp((2,) * 30), 0, method="contract")


def dense(op, **options):
    return evolve(op, 0, method="contract", **options).to_dense()


def test_a_subclass_is_read_as_its_parent():
    qiskit, qutip = pytest.importorskip("qiskit"), pytest.importorskip("qutip")
    left, right = ref.random_unitary(2, 0), ref.random_unitary(2, 1)

    class OwnGate(qiskit.circuit.Gate):
        def __array__(self, dtype=None, copy=None):
            return np.kron(right, left)

    class OwnOperator(qiskit.quantum_info.Operator):
        pass

    class OwnQobj(qutip.Qobj):
        pass

    for op in (
        OwnGate("own", 2, []),
        OwnOperator(np.kron(right, left)),
        OwnQobj(np.kron(left, right), dims=[[2, 2], [2, 2]]),
    ):
        assert_allclose(dense(op), np.kron(left, right), atol=1e-14)
        assert_allclose(models.Circuit(op).gate, np.kron(left, right), atol=1e-14)
        assert_allclose(models.Circuit([op, op]).gate[1], np.kron(left, right), atol=1e-14)


@pytest.mark.parametrize("n_qubits", [7, 30])
def test_a_sparse_pauli_sum_is_never_dense(n_qubits):
    info = pytest.importorskip("qiskit").quantum_info
    terms = [("XY", [1, 3], 0.5 + 1j), ("Z", [2], -2j), ("YX", [3, 1], 0.25), ("Y", [1], 3)]
    op = info.SparsePauliOp.from_sparse_list(terms, n_qubits)
    sites = range(7) if n_qubits == 7 else range(1, 4)  # only a narrow one keeps its idle qubits
    x1, y1, z2, y3 = (
        ref.embed(matrix, x, sites)
        for matrix, x in [(ref.X, 1), (ref.Y, 1), (ref.Z, 2), (ref.Y, 3)]
    )
    assert evolve(op, 0, method="contract").sites == sites
    assert_allclose(dense(op), (0.75 + 1j) * x1 @ y3 - 2j * z2 + 3 * y1, atol=1e-13)
    pauli = info.Pauli("-i" + "I" * (n_qubits - 4) + "YZXI")
    assert_allclose(dense(pauli), -1j * x1 @ z2 @ y3, atol=1e-13)


def test_a_wide_pauli_sum_is_read_as_its_string():
    info = pytest.importorskip("qiskit").quantum_info
    op = info.SparsePauliOp.from_sparse_list([("Z", [15], 1)], 30)
    result = evolve(op, 2, method="contract")
    assert result.sites == range(12, 19)
    expected = ref.rule54_evolved(ref.embed(ref.Z, 15, range(11, 20)), range(11, 20), 2)
    assert_allclose(ref.embed(result.to_dense(), 12, range(11, 20)), expected, atol=1e-13)
    assert_allclose(result.otoc({-15: op}), ref.otoc(result.to_dense(), ref.Z, result.sites))
    term = info.SparsePauliOp.from_sparse_list([("XY", [4, 5], 1)], 30)
    assert_allclose(models.Hamiltonian(term).term, np.kron(ref.X, ref.Y))
    with pytest.warns(UserWarning, match=r"sites 0..29.*pass \{-14: operator\}"):
        evolve(op, 0, length=30, method="contract")
    assert evolve({-14: op}, 0, length=30, method="contract").settings.operator.sites == range(1, 2)


def test_unbound_parameters_are_refused():
    qiskit = pytest.importorskip("qiskit")
    angle, pauli_sum = qiskit.circuit.Parameter("a"), qiskit.quantum_info.SparsePauliOp
    sums = [pauli_sum(label, np.array([angle])) for label in ("X", "X" * 30)]
    for op in (qiskit.circuit.library.RXGate(angle), *sums):
        with pytest.raises(TypeError, match="assign_parameters"):
            evolve(op, 0)


def test_qiskit_qutrits():
    info = pytest.importorskip("qiskit").quantum_info
    left, right = ref.random_matrix(3, 0), ref.random_matrix(3, 1)
    for cls in (info.DensityMatrix, info.Operator):
        pair = cls(right).tensor(cls(left))
        result = dense(pair, model=models.TakhtajanBabujian())
        assert_allclose(result, np.kron(left, right), atol=1e-13)


def test_a_qobjevo_is_read_only_if_it_is_constant():
    qutip = pytest.importorskip("qutip")
    assert_allclose(dense(qutip.QobjEvo(qutip.Qobj(A))), A, atol=1e-14)
    with pytest.raises(TypeError, match="QobjEvo; nothing here varies in time"):
        models.Hamiltonian(XXZ, qutip.QobjEvo([qutip.sigmax(), lambda t: t]))


@pytest.mark.parametrize(
    ("library", "remedy"),
    [("pennylane", "qml.matrix"), ("openfermion", "jordan"), ("cirq", ".17g"), ("sympy", "Matrix")],
)
def test_objects_that_are_not_read_say_what_to_pass(library, remedy):
    parent = type("Operator", (), {"__module__": f"{library}.ops"})
    with pytest.raises(TypeError, match=f"{library} Own; pass .*{remedy}"):
        evolve(type("Own", (parent,), {})(), 0)
    array = type("Array", (parent,), {"__array__": lambda self, dtype=None, copy=None: A})
    assert_allclose(dense(array()), A, atol=1e-14)


def test_qutip():
    qutip = pytest.importorskip("qutip")
    pair = qutip.tensor(qutip.Qobj(A), qutip.Qobj(B))
    assert_allclose(evolve(pair, 0, method="contract").to_dense(), np.kron(A, B), atol=1e-13)
    assert r54.sweep(qutip.sigmaz(), 2, method="contract")[0].bond_dimension == 6
    model = models.Hamiltonian(pair + pair.dag(), field=qutip.sigmay())
    assert_allclose(model.field, ref.Y)
    with pytest.raises(TypeError, match="'oper'"):
        evolve(qutip.spre(qutip.sigmax()), 0)
    assert models.Hamiltonian(qutip.tensor([qutip.sigmaz()] * 4)).local_dim == 2


def test_tenpy_arrays_are_read_by_their_labels():
    npc = pytest.importorskip("tenpy.linalg.np_conserved")
    tensor = TERM.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3)
    array = npc.Array.from_ndarray_trivial(tensor, labels=["p0", "p0*", "p1", "p1*"])
    combined = array.combine_legs([["p0", "p1"], ["p0*", "p1*"]])
    for form in (array, array.transpose(["p1*", "p0", "p1", "p0*"]), combined):
        with pytest.warns(UserWarning, match="order of states is kept"):
            assert_allclose(models.Hamiltonian(form).term, TERM)
    with pytest.warns(UserWarning, match="order of states is kept"):
        assert len(r54.sweep(array, 0, method="contract")) == 1
    with pytest.raises(TypeError, match="label its legs"):
        models.Hamiltonian(npc.Array.from_ndarray_trivial(tensor, labels=list("abcd")))


def test_tenpy_warns_when_its_order_of_states_matters():
    chain = pytest.importorskip("tenpy.models.xxz_chain").XXZChain
    options = {"L": 4, "Jxx": 1.0, "Jz": 0.4, "bc_MPS": "finite"}
    assert_allclose(models.Hamiltonian(chain({**options, "hz": 0}).H_bond[2]).term, XXZ)
    with pytest.warns(UserWarning, match="order of states is kept"):
        models.Hamiltonian(chain({**options, "hz": 1}).H_bond[2])
    with pytest.raises(TypeError, match=r"H_bond\[1:\]"):
        models.Hamiltonian(chain({**options, "hz": 0}).H_bond)


SPINS = {
    0.5: (ref.X / 2, ref.Y / 2, ref.Z / 2),
    1: (
        np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 2**0.5,
        np.array([[0, -1j, 0], [1j, 0, -1j], [0, 1j, 0]]) / 2**0.5,
        np.diag([1, 0, -1]),
    ),
}


@pytest.mark.parametrize(
    ("spin", "conserve", "hx", "hy", "hz"),
    [(0.5, None, 0.3, 0.2, 1), (1, None, 0.3, 0.2, 1), (1, "Sz", 0, 0, 1), (1, "parity", 0, 0, 1)],
)
def test_the_advice_on_tenpys_order_of_states_is_right(spin, conserve, hx, hy, hz):
    options = {"L": 2, "S": spin, "conserve": conserve, "bc_MPS": "finite", "Jy": 1.0, "Jz": 0.4}
    chain = pytest.importorskip("tenpy.models.spins").SpinChain(
        {**options, "Jx": 1.0, "hx": hx, "hy": hy, "hz": hz}
    )
    with pytest.warns(UserWarning, match="order of states") as caught:
        models.Hamiltonian(chain.H_bond[1:])
    order, matrix = str(caught[0].message).partition("order = ")[2].split(" and pass ")
    names = {"np": np, "site": chain.lat.site(0), "array": chain.H_bond[1]}
    x, y, z = SPINS[spin]
    field, one = hx * x + hy * y + hz * z, np.eye(len(z))
    exchange = np.kron(x, x) + np.kron(y, y) + 0.4 * np.kron(z, z)
    assert_allclose(
        eval(matrix, names | {"order": eval(order, names)}),
        exchange - np.kron(field, one) - np.kron(one, field),
        atol=1e-14,
    )


def test_tenpys_parity_order_is_noticed_where_a_flip_changes_nothing():
    site = pytest.importorskip("tenpy.networks.site").SpinSite(1, "parity")
    op = site.multiply_operators(["Sz", "Sz"]) + site.Sz  # nonzero only for Sz = +1
    assert np.array_equal(op.to_ndarray(), np.flip(op.to_ndarray()))
    with pytest.warns(UserWarning, match="order of states"):
        evolve(op, 0, model=models.TakhtajanBabujian(), method="contract")


def test_an_mpo_keeps_the_gap_between_its_sites():
    left, right = ref.random_unitary(2, 0), ref.random_unitary(2, 1)
    mpo = qtn.MatrixProductOperator.from_dense(np.kron(left, right), sites=[0, 2], L=3)
    with pytest.raises(ValueError, match=r"shape \(8, 8\)"):
        models.Circuit(mpo)
    assert_allclose(dense(mpo), np.kron(np.kron(left, np.eye(2)), right), atol=1e-14)


def test_a_driven_quspin_hamiltonian_is_refused_without_quspin():
    members = {"shape": (4, 4), "basis": None, "dynamic": {}, "toarray": lambda self: TERM}
    hamiltonian = type("hamiltonian", (), members | {"__module__": "quspin.operators"})()
    assert_allclose(models.Hamiltonian(hamiltonian).term, TERM)
    hamiltonian.dynamic = {np.cos: TERM}
    for read in (models.Hamiltonian, models.Circuit, dense):
        with pytest.raises(TypeError, match="quspin hamiltonian; nothing here varies in time"):
            read(hamiltonian)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # QuSpin's own
def test_quspin():
    operators, bases = (pytest.importorskip(f"quspin.{name}") for name in ("operators", "basis"))
    unchecked = {"check_herm": False, "check_symm": False, "check_pcon": False}
    pair = {"basis": bases.spin_basis_1d(2), **unchecked}
    static, drive = [["zy", [[0.7, 0, 1]]]], [["x", [[1, 0]], np.cos, ()]]
    zy, x = 0.7 * np.kron(ref.Z, ref.Y), np.kron(ref.X, np.eye(2))
    constant, driven = (operators.hamiltonian(static, part, **pair) for part in ([], drive))
    assert_allclose(models.Hamiltonian(constant).term, zy)
    assert_allclose(dense(constant, length=2, picture="schrodinger"), zy, atol=1e-14)
    for read in (
        models.Hamiltonian,
        lambda term: models.Hamiltonian([term, term]),
        dense,
        lambda rho: dense(rho, length=2, picture="schrodinger"),
        evolve("Z", 0, length=2).expectation,
        evolve("Z", 0).correlation,
    ):
        with pytest.raises(TypeError, match=r"varies in time, so pass its toarray\(time=t\)"):
            read(driven)
    assert_allclose(dense(driven.toarray(time=2)), zy + np.cos(2) * x, atol=1e-14)
    with pytest.warns(UserWarning, match="parameters at 1"):
        assert_allclose(dense(operators.quantum_operator({"J": static}, **pair)), zy, atol=1e-14)
    # Four sites with one particle have as many states as two whole sites.
    sector = {"basis": bases.spin_basis_1d(4, Nup=1), **unchecked}
    with pytest.raises(ValueError, match="only 4 of the 16 states"):
        models.Hamiltonian(operators.hamiltonian([["z", [[1, 0]]]], [], **sector))


@pytest.mark.parametrize("length", [3, 4, 7])
def test_an_operator_of_the_whole_chain_fills_it(length):
    expected = np.kron(np.kron(ref.Y, np.eye(2 ** (length - 2))), ref.Z)
    assert_allclose(dense(expected, length=length), expected, atol=1e-14)
    with pytest.raises(ValueError, match="outside the chain"):
        dense({0: expected}, length=length)
    pauli = pytest.importorskip("qiskit").quantum_info.Pauli("Z" + "I" * (length - 2) + "Y")
    assert_allclose(dense(pauli, length=length), expected, atol=1e-14)
