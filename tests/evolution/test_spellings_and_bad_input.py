"""What people type: accepted spellings, and errors that name the value and the remedy."""

from fractions import Fraction

import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import evolve, models, track

XXZ = models.XXZ(0.4)
MATRICES = {
    "Z": (
        [[1, 0], [0, -1]],
        ["z", " Z ", "σz", "σ_z", "σᶻ", r"\sigma^z", "sigma z", "Z@0", "Z @ +0"],
    ),
    "X": ([[0, 1], [1, 0]], ["σx", "σₓ", "sigma_x", "𝜎x", "PauliX"]),
    "Y": ([[0, -1j], [1j, 0]], ["y", "σ^y"]),
    "Sz": ([[0.5, 0], [0, -0.5]], ["sz", "S^z", "S_z", "SZ", "$S^{z}$"]),
    "Sy": ([[0, -0.5j], [0.5j, 0]], ["sy"]),
    "S+": ([[0, 1], [0, 0]], ["S^+", "s+", "S⁺", "σ+", "Sp", "|0><1|", "S +"]),
    "S-": ([[0, 0], [1, 0]], ["S^-", "S−", "S⁻", "|1⟩⟨0|", "|1〉〈0|", "| 1 > < 0 |", "Sminus"]),
    "N": ([[0, 0], [0, 1]], ["n", "|1><1|"]),
    "I": ([[1, 0], [0, 1]], ["id"]),
}


@pytest.mark.parametrize("name", MATRICES)
def test_spellings(name):
    matrix, spellings = MATRICES[name]
    for op in [
        name,
        *spellings,
        matrix,
        qu.qu(matrix),
        qu.qu(matrix, sparse=True),
        {np.int8(0): name},
    ]:
        assert_allclose(evolve(op, 0, method="contract").to_dense(), matrix, atol=1e-15)


def test_forms_of_a_product():
    clean = evolve("X@-1 S-@1", 1, method="contract")
    for op in [
        "s- @ 1,  x@−1",
        "X@-1 * S-@1",
        "X@-1 ⊗ |1⟩⟨0|@1",
        {1: "S-", -1: [[0, 1], [1, 0]]},
        {-1: "X@0 S-@2"},
    ]:
        assert evolve(op, 1, method="contract").sites == clean.sites
        assert_allclose(evolve(op, 1, method="contract").to_dense(), clean.to_dense(), atol=1e-14)


def test_numpy_and_whole_numbers():
    clean = evolve("Z", 3, length=9, max_bond=5, method="contract")
    typed = evolve("Z", np.uint8(3), length=9.0, max_bond=np.int64(5), method=" Contract")
    with pytest.warns(UserWarning, match="past reliable_until"):
        assert typed.entropy(np.int32(-1), renyi=Fraction(2)) == clean.entropy(-1, 2)
    with pytest.warns(UserWarning, match="can decide its value in a state"):
        assert typed.element(np.zeros(9, dtype=bool), "|000 000 000>") == clean.element(
            [0] * 9, "0" * 9
        )
    assert (
        track("Z", np.arange(1, 3), method="contract").times.tolist()
        == track("Z", (1.0, 2), method="contract").times.tolist()
        == [1, 2]
    )


def test_large_integers_among_floats_stay_exact():
    rows = np.diag([1, 1, 10**18, 10**18 + 1]).tolist()
    rows[0][0] = 1.0
    assert r54.exact_bond_dimensions(rows, 0) == [2]


REJECTED = [
    (lambda: evolve("Q", 1), ValueError, "'Q'.*use I, X"),
    (lambda: evolve("Y*", 1), ValueError, "'Y.*missing"),
    (lambda: evolve("Y@0*", 1), ValueError, "cannot read"),
    (lambda: evolve("Z", 10**400), ValueError, "t lies beyond"),
    (lambda: evolve(1e-320j * np.eye(2), 1), ValueError, "multiply it"),
    (lambda: evolve(dict.fromkeys((0, 1), 1e200 * np.eye(2)), 0).to_dense(), ValueError, "1e400"),
    (lambda: evolve("", 1), ValueError, "unknown operator"),
    (lambda: evolve("X Y", 1), ValueError, "ambiguous.*'X@0 Y@1'"),
    (lambda: evolve("SzSz", 1), ValueError, "'Sz@0 Sz@1'"),
    (lambda: evolve("X@0 Y", 1), ValueError, "every factor an integer site"),
    (lambda: evolve("X@0.5", 1), ValueError, "'X@0.5'.*integer site"),
    (lambda: evolve("X@0 Z@0", 1), ValueError, "both act on site 0"),
    (lambda: evolve("|10><0|", 1), ValueError, "equally many"),
    (lambda: evolve("|2><0|", 1), ValueError, "0 to 1"),
    (lambda: evolve({}, 1), ValueError, "no factors"),
    (lambda: evolve({0.5: "X"}, 1), ValueError, "site=0.5"),
    (lambda: evolve(None, 1), TypeError, "None is not a matrix"),
    (lambda: evolve(["X", "Y"], 1), TypeError, "'X@0 Y@1'"),
    (lambda: evolve([[1, np.nan], [0, 1]], 1), ValueError, r"nan at \[0, 1\]"),
    (lambda: evolve([[1, 2], [3]], 1), ValueError, "ragged"),
    (lambda: evolve([[10**400, 0], [0, 1]], 1), ValueError, "1e308"),
    (lambda: evolve(np.eye(3), 1), ValueError, r"\(3, 3\).*local dimension is 2"),
    (lambda: evolve(np.ones((2, 4)), 1), ValueError, r"\(2, 4\).*square"),
    (lambda: evolve(np.zeros((2, 2)), 1).entropy(), ValueError, "is zero"),
    (lambda: evolve(np.zeros((2, 2)), 4, method="explicit").entropy(), ValueError, "is zero"),
    (lambda: track(np.zeros((2, 2)), 1), ValueError, "is zero"),
    (lambda: evolve("Z", 1.5), ValueError, "t=1.5.*1 or 2"),
    (lambda: evolve("Z", "3"), TypeError, "t='3'"),
    (lambda: evolve("Z", True), TypeError, "t=True"),
    (lambda: evolve("Z", np.inf, model=XXZ), ValueError, "t=inf"),
    (lambda: track("Z", [3, 1]), ValueError, r"\[3, 1\].*growing"),
    (lambda: track("Z", [-1, 2]), ValueError, "one sign"),
    (lambda: evolve("Z@5", 1, length=5), ValueError, "5..5.*length=10"),
    (lambda: evolve("Z", 1, length=0), ValueError, "length=0"),
    (lambda: evolve("Z", 1, max_bond=0), ValueError, "max_bond=0.*1 or more"),
    (lambda: evolve("Z", 1, cutoff=1), ValueError, "cutoff=1 "),
    (lambda: evolve("Z", 1, cutoff=-1e-3), ValueError, "cutoff=-0.001"),
    (lambda: evolve("Z", 1, basis="solitons"), ValueError, "did you mean 'soliton'"),
    (lambda: evolve("Z", 1, dt=0.1), ValueError, "dt=0.1 needs a Hamiltonian"),
    (lambda: evolve("Z", 1, model="xxz"), TypeError, "models.XXZ"),
    (lambda: evolve("Z", 1, model=models.TiltedIsing), TypeError, "call it"),
    (lambda: evolve("Z", 1, model=qtn.MPO_identity(3)), TypeError, "models.Floquet"),
    (lambda: evolve("Z", [1, 2]), TypeError, "several times.*track"),
    (lambda: evolve("Z", 1, max_bond=-1), ValueError, "None for no limit"),
    (lambda: evolve("Z", 1, model=XXZ, dt=0), ValueError, "dt=0"),
    (lambda: evolve("Z", 1, model=XXZ, order=3), ValueError, "order=3"),
    (lambda: evolve("Z", 1, model=XXZ, method="explicit"), ValueError, "method='contract'"),
    (lambda: evolve("Z", 1, model=models.TakhtajanBabujian()), ValueError, "dimension is 3.*Sz"),
    (
        lambda: evolve("X@0 X@1", 9, method="explicit", model=models.Automaton(201)),
        ValueError,
        "Rule 54.*use method='exact'",
    ),
    (lambda: evolve("X", 9, method="explicit", length=9), ValueError, "length=9.*'exact'"),
    (lambda: evolve("X", 9, method="explicit", max_bond=9), ValueError, "max_bond=9.*'contract'"),
    (lambda: evolve("X", 9, method="explicit", basis="soliton"), ValueError, "'contract'"),
    (lambda: track("X", [2], method="explicit").entropy_profiles, ValueError, "profiles=True"),
    (lambda: track("X", 1).otocs, ValueError, "probe="),
    (lambda: track("X", 1).schmidt_weights(2), ValueError, "t=2 was not tracked"),
    (lambda: evolve("Z", 1).entropy(renyi=-1), ValueError, "renyi=-1"),
    (lambda: evolve("Z", 1).entropy(renyi=np.nan), ValueError, "renyi=nan"),
    (lambda: evolve("Z", 1).entropy(cut=0.5), ValueError, "cut=0.5"),
    (lambda: evolve("Z", 1, length=5).entropy(cut=7), ValueError, "cut=7.*-2..2"),
    (lambda: evolve("Z", 1, basis="soliton").entropy(0.3), ValueError, "cut=0.3"),
    (lambda: evolve("Z", 1, basis="soliton").otoc("Z"), ValueError, "basis='qubit'"),
    (lambda: evolve("Z", 1).element("00", "00"), ValueError, "2 digits; pass 5"),
    (lambda: evolve("Z", 0).element("2", "0"), ValueError, "digit 2"),
    (lambda: evolve("Z", 0).element(0, 0), TypeError, "ket=0"),
    (lambda: models.Hamiltonian(np.triu(np.ones((4, 4)))), ValueError, "not Hermitian"),
    (lambda: models.Hamiltonian(1e-20 * np.triu(np.ones((4, 4)))), ValueError, "not Hermitian"),
    (lambda: models.Hamiltonian(np.eye(6)), ValueError, r"\(6, 6\)"),
    (lambda: models.Hamiltonian(np.eye(4), field=np.eye(3)), ValueError, "2x2 field"),
    (lambda: models.Circuit(2 * np.eye(4)), ValueError, "not unitary.*by 3"),
    (lambda: models.XXZ(1j), TypeError, "delta=1j"),
    (lambda: r54.conjugate(np.eye(4), qtn.MPO_identity(2)), TypeError, "ndarray"),
    (lambda: r54.conjugate(qtn.MPO_identity(3), qtn.MPO_identity(2)), ValueError, "3 sites.*has 2"),
    (
        lambda: r54.conjugate(qtn.MPO_identity(2, phys_dim=3), qtn.MPO_identity(2)),
        ValueError,
        "3x3",
    ),
    (lambda: r54.check_convergence(evolve("Z", 1)), TypeError, r"track\(\)"),
    (
        lambda: evolve("S+", 5000, method="contract"),
        MemoryError,
        "about .*iB.*max_bond.*method='explicit'",
    ),
    (lambda: track("Z", 5000, method="contract"), MemoryError, "method='explicit'"),
    (lambda: evolve("S+", 300, basis="soliton", method="contract"), MemoryError, "max_bond"),
    (lambda: evolve("S+", 50000, method="explicit"), MemoryError, "smaller t"),
    (lambda: track("Z", [10, 10**6], method="explicit"), MemoryError, "diagonal.*smaller t"),
    (lambda: evolve("Z", 1, model=XXZ, dt=1e-14), MemoryError, "larger dt"),
    (lambda: evolve("Z", 8).to_dense(), MemoryError, "33 sites.*element"),
    (lambda: evolve("Z", 1, length=3001).to_dense(), MemoryError, "3001 sites"),
    (lambda: evolve("Z", 1, length=10**12).mpo, MemoryError, "fewer sites"),
    (lambda: evolve("S-", 50, method="explicit").mpo, MemoryError, "keep it sparse"),
    (lambda: evolve("|" + "0" * 30 + "><" + "1" * 30 + "|", 1), MemoryError, "site by site"),
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("method", ["contract", "exact"])
def test_a_far_cut_or_a_short_chain_gets_no_verdict(method):
    assert track("Z", 12, cut=100, method=method).growth().verdict == "too few steps to tell"
    assert track("Z", 30, length=7, method=method).growth().verdict == "too few steps to tell"
