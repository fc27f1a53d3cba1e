"""Runs that a method does not cover or has no memory for, and the remedy that it names."""

import pytest
from known_values import ENTROPY

from rule54_mpo import OutOfMemory, evolve, load, models, track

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
    (lambda: evolve("S+", 45, basis="soliton", method="contract"), MemoryError, "max_bond"),
    (lambda: evolve("S+", 5000, max_bond=2000), MemoryError, "smaller t"),
    (lambda: evolve("S+", 50000, method="explicit").entropy(), MemoryError, "smaller t"),
    (lambda: track("Z", [10, 10**6], method="explicit"), MemoryError, "diagonal.*smaller t"),
    (lambda: evolve("Z", 1, model=XXZ, dt=1e-14), MemoryError, "larger dt"),
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("method", ["contract", "exact"])
def test_a_hopeless_run_keeps_its_first_steps(method, tmp_path, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(OutOfMemory, match=r"t=5000 needs.*method='explicit'") as refusal:
        track("S-", 5000, method=method, checkpoint=(path := tmp_path / "run.h5"))
    assert refusal.value.partial.times.tolist() == load(path).times.tolist() == [0, 1, 2, 3, 4]
    resumed = track("S-", 5, method=method, checkpoint=path)
    assert resumed.entropies[-1] == pytest.approx(ENTROPY["S-", 5])
    with pytest.raises(OutOfMemory, match="stopped after t=6"):  # two sizes give a power
        track("S-", 5000, method=method, checkpoint=path)


@pytest.mark.parametrize(
    ("op", "t", "options"),
    [
        ("S-", 20, {"method": "contract", "max_bond": 4}),
        ("S-", 60, {"method": "contract", "length": 6}),
        ("S-", 60, {"method": "exact", "length": 6}),
        ("X0 Z1", 20, {"method": "contract", "model": models.Automaton(150)}),
    ],
)
def test_a_run_whose_bond_stops_growing_is_not_refused(op, t, options, little_memory):
    assert evolve(op, t, **options).t == t
