"""Measurements that a result refuses, and errors that name the value and the remedy."""

import numpy as np
import pytest

from rule54_mpo import evolve, track

REJECTED = [
    (lambda: evolve(dict.fromkeys((0, 1), 1e200 * np.eye(2)), 0).to_dense(), ValueError, "1e400"),
    (lambda: evolve(np.zeros((2, 2)), 1).entropy(), ValueError, "is zero"),
    (lambda: evolve(np.zeros((2, 2)), 4, method="explicit").entropy(), ValueError, "is zero"),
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
    (lambda: evolve("Z", 8).to_dense(), MemoryError, "33 sites.*element"),
    (lambda: evolve("Z", 1, length=3001).to_dense(), MemoryError, "3001 sites"),
    (lambda: evolve("Z", 1, length=10**12).mpo, MemoryError, "fewer sites"),
    (lambda: evolve("S-", 50, method="explicit").mpo, MemoryError, "keep it sparse"),
]


@pytest.mark.parametrize(("call", "error", "message"), REJECTED, ids=[row[2] for row in REJECTED])
def test_rejected(call, error, message, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "32")
    with pytest.raises(error, match=message):
        call()
