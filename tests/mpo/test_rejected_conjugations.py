"""Arguments that `conjugate` rejects."""

import numpy as np
import pytest
import quimb.tensor as qtn

import rule54_mpo as r54

REJECTED = [
    (lambda: r54.conjugate(np.eye(4), qtn.MPO_identity(2)), TypeError, "ndarray"),
    (lambda: r54.conjugate(qtn.MPO_identity(3), qtn.MPO_identity(2)), ValueError, "3 sites.*has 2"),
    (
        lambda: r54.conjugate(qtn.MPO_identity(2, phys_dim=3), qtn.MPO_identity(2)),
        ValueError,
        "3x3",
    ),
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()
