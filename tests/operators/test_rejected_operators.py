"""Operators that cannot be read, and errors that name the value and the remedy."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.sparse

from rule54_mpo import evolve, models

A = ref.random_matrix(2, 0)


REJECTED = [
    (lambda: evolve("Q", 1), ValueError, "'Q'.*use I, X"),
    (lambda: evolve("Y*", 1), ValueError, "'Y.*missing"),
    (lambda: evolve("Y@0*", 1), ValueError, "cannot read"),
    (lambda: evolve(1e-320j * np.eye(2), 1), ValueError, "multiply it"),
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
    (lambda: evolve("Z", 1, model=models.TakhtajanBabujian()), ValueError, "dimension is 3.*Sz"),
    (lambda: evolve("|" + "0" * 30 + "><" + "1" * 30 + "|", 1), MemoryError, "site by site"),
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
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
