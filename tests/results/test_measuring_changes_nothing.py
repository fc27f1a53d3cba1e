"""Every number is the same to the last bit, whatever was read before it."""

import contextlib
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rule54_mpo as r54
from rule54_mpo.mpo import schmidt

OF_AN_OPERATOR = [
    lambda result: result.entropy(),
    lambda result: result.entropy_error(),
    lambda result: result.entropy(renyi=0.3),
    lambda result: result.entropy(1, renyi=40),
    lambda result: result.otoc("X"),
    lambda result: result.schmidt_weights(),
    lambda result: result.entropy_profile(),
    lambda result: result.discarded_weight,
]
OF_A_TRACK = [
    lambda run: run.entropies,
    lambda run: run.renyi_entropies(0.3),
    lambda run: run.schmidt_weights(3),
    lambda run: run.entropy_profiles,
    lambda run: run.final.entropy(),
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*smallest Schmidt weights")
@pytest.mark.parametrize("by_determinants", [False, True])
@pytest.mark.parametrize("method", ["exact", "explicit"])
@pytest.mark.parametrize(
    ("make", "readings"), [(r54.evolve, OF_AN_OPERATOR), (r54.track, OF_A_TRACK)]
)
def test_the_order_of_reading_does_not_matter(
    make, readings, method, by_determinants, monkeypatch, tmp_path
):
    if by_determinants:
        monkeypatch.setattr(schmidt, "ALWAYS_DIAGONALISED", 10)
        monkeypatch.setattr(schmidt, "_FILL_FOR_DETERMINANTS", 1)
        monkeypatch.setattr(schmidt, "_COST_OF_EIGENVALUES", np.inf)
    first, second = (make("S- + 0.5j Z", 4, method=method, cutoff=0) for _ in range(2))
    forwards = [read(first) for read in readings]
    backwards = [read(second) for read in readings[::-1]][::-1]
    second.save(tmp_path / "read.h5")
    loaded = r54.load(tmp_path / "read.h5")
    for read, value, other in zip(readings, forwards, backwards, strict=True):
        for again in (other, read(first), read(loaded)):
            assert_array_equal(again, value)
    assert (getattr(first, "final", first).entropy_error() > 0) == by_determinants


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_track_says_when_it_evolves_again_and_does_so_once(monkeypatch):
    run, quiet = (r54.track("Z", 6, method="exact", progbar=progbar) for progbar in (None, False))
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    with contextlib.redirect_stderr(Terminal()) as terminal:
        assert_array_equal(run.entropy_profiles, quiet.entropy_profiles)
        assert run.bond_profiles[-1].max() == 28
    assert terminal.getvalue().count("did not keep the other cuts, so it is evolved again") == 1
