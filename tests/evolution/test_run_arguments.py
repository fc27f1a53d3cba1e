"""The times, limits and options that a run accepts, warns about or rejects."""

from fractions import Fraction

import numpy as np
import pytest
import quimb.tensor as qtn

import rule54_mpo as r54
from rule54_mpo import evolve, models, track

XXZ = models.XXZ(0.4)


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


def test_infinity_means_no_limit_and_rounding_does_not_change_a_time():
    result = evolve("Z", 0.1 * 30, max_bond=np.inf, length=np.inf, method="contract")
    assert (result.t, result.settings.max_bond, result.settings.length) == (3, None, None)
    assert evolve("Z", np.array(2), method="contract").t == 2
    with pytest.warns(UserWarning, match="repeats"):
        run = r54.track("Z", np.logspace(0, 0.7, 7).astype(int), method="contract")
    assert run.times.tolist() == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: r54.track("Z", 1, profiles="no"), "counts as True"),
        (lambda: r54.sweep("Z", 1, dt=0.1), "has none"),
    ],
)
def test_ambiguous_calls_work_and_warn(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


REJECTED = [
    (lambda: evolve("Z", 10**400), ValueError, "t lies beyond"),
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
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()
