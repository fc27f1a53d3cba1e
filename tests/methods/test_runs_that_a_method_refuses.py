"""Runs that a method does not cover or has no memory for, and the remedy that it names."""

import pytest

from rule54_mpo import evolve, models, track

XXZ = models.XXZ(0.4)


REJECTED = [
    (lambda: evolve("Z", 1, model=XXZ, method="explicit"), ValueError, "method='contract'"),
    (
        lambda: evolve("X@0 X@1", 9, method="explicit", model=models.Automaton(201)),
        ValueError,
        "Rule 54.*use method='exact'",
    ),
    (lambda: evolve("X", 9, method="explicit", length=9), ValueError, "length=9.*'exact'"),
    (lambda: evolve("X", 9, method="explicit", max_bond=9), ValueError, "max_bond=9.*'contract'"),
    (lambda: evolve("X", 9, method="explicit", basis="soliton"), ValueError, "'contract'"),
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
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()
