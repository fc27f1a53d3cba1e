"""Terms and jumps that may mean something else, and those at the ends of the range of floats."""

import math

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo.models import Automaton, Circuit, Controlled, Hamiltonian, Noisy

OP, SITES = ref.random_matrix(2, 0), ref.chain(4)
IDLE = Automaton(204)
XYZN = np.kron(np.kron(ref.X, ref.Y), np.kron(ref.Z, np.diag([0, 1])))


def evolved(model, op=OP, t=0.2, length=4):
    return r54.evolve(op, t, model=model, length=length, method="contract")


def test_a_field_within_a_two_site_term_warns_and_the_advice_is_right():
    with pytest.warns(UserWarning, match="miss some places.*as the field"):
        evolved(Hamiltonian("-Z0 Z1 - 0.5 X0"))
    start = ref.embed(OP, 0, SITES)
    expected = ref.hamiltonian_evolved(start, SITES, 0.2, -np.kron(ref.Z, ref.Z), -0.5 * ref.X)
    assert_allclose(evolved(Hamiltonian("-Z0 Z1", "-0.5 X")).to_dense(), expected, atol=1e-5)


def test_two_site_terms_that_say_what_they_mean_do_not_warn():
    folded = qtn.LocalHam1D(4, np.kron(ref.Z, ref.Z), ref.X)
    for term in (folded, np.kron(ref.X, np.eye(2)), "(1 - N0) (1 - N1)", "Z0 Z1 + X0 I1 + 2"):
        evolved(Hamiltonian(term), t=0)
    evolved(Hamiltonian("Z0 Z1 + X0"), t=0, length=None)


@pytest.mark.parametrize("placed", ["X@0", "X0", "σ_0^x", "0.6 X0 + 0.8 Z0", {0: ref.X}, "X@1"])
@pytest.mark.parametrize(
    "make",
    [lambda x: Noisy(None, x), lambda x: Hamiltonian("Z0 Z1", x), lambda x: Automaton(54, x)],
    ids=["jump", "field", "kick"],
)
def test_naming_a_site_for_what_acts_everywhere_warns(make, placed):
    with pytest.warns(UserWarning, match="acts on every site") as caught:
        make(placed)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("kraus", "jump"),
    [
        ([0.8**0.5 * np.eye(2), 0.2**0.5 * ref.Z], f"sqrt({-math.log(1 - 2 * 0.2) / 2}) Z"),
        ([np.diag([0.7**0.5, 1]), [[0, 0], [0.3**0.5, 0]]], f"sqrt({-math.log(1 - 0.3)}) S-"),
    ],
)
def test_kraus_operators_warn_and_the_advice_gives_their_channel(kraus, jump, tmp_path):
    with pytest.warns(UserWarning, match="as Kraus operators do"):
        model = Noisy(IDLE, kraus)
    evolved(model, t=1).save(tmp_path / "result.h5")
    r54.load(tmp_path / "result.h5")  # which does not warn again
    expected = sum(k.conj().T @ OP @ k for k in np.array(kraus))
    assert_allclose(evolved(Noisy(IDLE, jump), t=1, length=1).to_dense(), expected, atol=1e-12)


@pytest.mark.parametrize(
    "jump", ["sqrt(-0.1) Z", "sqrt(-1) Y", "sqrt(-2) S-", (-0.1) ** 0.5 * ref.Z]
)
def test_a_negative_rate_warns(jump):
    with pytest.warns(UserWarning, match="negative rate"):
        Noisy(None, jump)


def test_usual_jumps_do_not_warn():
    for jumps in (["S+", "S-"], "Z", "Y", "N", "|0><1|", "0 Z", "X + 1j Y", "1e-160 Z"):
        evolved(Noisy(r54.models.XXZ(1), jumps), t=0)


def on_qubits(library, matrix):
    n = round(math.log2(len(matrix)))
    if library == "quimb":
        return qtn.MatrixProductOperator.from_dense(matrix)
    if library == "qutip":
        return pytest.importorskip("qutip").Qobj(matrix, dims=[[2] * n] * 2)
    info = pytest.importorskip("qiskit.quantum_info")
    return info.SparsePauliOp.from_operator(info.Operator(matrix).reverse_qargs())


@pytest.mark.parametrize("library", ["quimb", "qutip", "qiskit"])
def test_an_operator_that_knows_its_sites_keeps_them(library):
    expected = ref.conjugated(ref.embed(OP, 0, SITES), expm(-0.2j * XYZN), 1)
    model = Hamiltonian(on_qubits(library, XYZN))
    assert_allclose(evolved(model).to_dense(), expected, atol=1e-10)
    four, two = on_qubits(library, np.eye(16)), on_qubits(library, np.kron(ref.X, ref.Y))
    for call in (
        lambda: Circuit(four),
        lambda: Hamiltonian("Sz0 Sz1", two),
        lambda: Hamiltonian(field=four),
        lambda: Noisy(None, kraus=two),
        lambda: Automaton(54, four),
    ):
        with pytest.raises(ValueError, match=r"acts on sites of sizes \[2, 2.*NumPy array"):
            call()
    with pytest.raises(ValueError, match="acts on 6 sites"):
        Hamiltonian(on_qubits(library, np.eye(64)))
    with pytest.warns(UserWarning, match="read as 1 of size 4"):  # the rungs of a ladder
        assert Hamiltonian(XYZN, two).local_dim == 4
    assert Controlled(on_qubits(library, np.eye(8))).local_dim == 2


def survivor(jumps):
    return r54.evolve("X + Z", 1, model=Noisy(IDLE, jumps), method="contract").expectation("0")


@pytest.mark.parametrize(("jumps", "z"), [("1e8 S-", -1), ("1e4 S+", 1), (["1e8 Z", "1e8 S-"], -1)])
def test_a_very_fast_decay_resets_every_site(jumps, z):
    reset = r54.models.Noisy(r54.models.Automaton(204), jumps)
    assert r54.evolve("X + Z", 1, model=reset).expectation([0.6, 0.8]) == pytest.approx(z)


@pytest.mark.parametrize(
    "jumps", ["1e8 X + 1e8 Z", ["1e8 Z", "S-"], "1e8 + Z", "1e200 Z", "1e20 S-"]
)
def test_noise_that_rounding_would_ruin_is_refused(jumps):
    with pytest.raises(ValueError, match=r"rates below 1e\+07|beyond 1e300"):
        survivor(jumps)


def test_strong_noise_is_as_accurate_as_it_says():
    assert survivor("sqrt(1e7 / 2) (X + Z)") == pytest.approx(1, abs=1e-8)
    assert survivor("1e100 Z") == pytest.approx(1, abs=1e-14)
    with pytest.warns(UserWarning, match="error of 4e-06"):
        assert survivor("1e5 X + 1e5 Z") == pytest.approx(1, abs=2e-5)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_energy_does_not_matter(unit):
    ising, jump = Hamiltonian("Z0 Z1", "0.3 X"), 0.3 * ref.LOWERING
    found = evolved(Noisy(unit * ising, unit**0.5 * jump), t=0.2 / unit, length=2)
    assert_allclose(found.to_dense(), evolved(Noisy(ising, jump), length=2).to_dense(), atol=1e-7)


def test_a_large_constant_changes_nothing_or_warns():
    expected = evolved(Hamiltonian("Z0 Z1", "0.3 X")).to_dense()
    assert_allclose(evolved(Hamiltonian("1e8 + Z0 Z1", "0.3 X")).to_dense(), expected, atol=1e-10)
    with pytest.warns(UserWarning, match="leave any large constant out"):
        evolved(Hamiltonian("1e17 + Z0 Z1", "0.3 X"))
