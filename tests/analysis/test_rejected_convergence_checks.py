"""Arguments that `check_convergence` rejects."""

import pytest

import rule54_mpo as r54
from rule54_mpo import evolve

REJECTED = [
    (lambda: r54.check_convergence(evolve("Z", 1)), TypeError, r"track\(\)"),
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()
