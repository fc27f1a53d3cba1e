"""The ways to spell a name, a product and a matrix."""

import numpy as np
import pytest
import quimb as qu
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import evolve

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


def test_large_integers_among_floats_stay_exact():
    rows = np.diag([1, 1, 10**18, 10**18 + 1]).tolist()
    rows[0][0] = 1.0
    assert r54.exact_bond_dimensions(rows, 0) == [2]
