"""Probes far from the operator, or with factors far apart, cost no more than near ones."""

import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54

FAR = 10**9
OP, A, B = (ref.random_matrix(2, seed) for seed in range(3))
WINDOW = range(-3, 4)  # it holds the operator after one step
EVOLVED = ref.rule54_evolved(ref.embed(OP, 0, WINDOW), WINDOW, 1)


def state(x):
    """Complex, mixed, and with a period that divides no distance below."""
    root = ref.random_matrix(2, 10 + x % 13)
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def mixed(x):
    return np.eye(2) / 2


def split(factors, x, state):
    """The shifted factors that lie in the window as one matrix, and the mean of the others."""
    inside, mean = np.eye(len(EVOLVED)), 1
    for site, matrix in factors.items():
        if site + x in WINDOW:
            inside = inside @ ref.embed(matrix, site + x, WINDOW)
        else:
            mean *= np.trace(state(site + x) @ matrix)
    return inside, mean


def correlation(factors, x, state, evolved=EVOLVED):
    inside, mean = split(factors, x, state)
    rho = np.eye(1)
    for site in WINDOW:
        rho = np.kron(rho, state(site))
    return np.trace(rho @ evolved @ inside) * mean


def otoc(factors, x):
    inside, _ = split(factors, x, mixed)
    _, norm = split({site: b.conj().T @ b for site, b in factors.items()}, x, mixed)
    return norm.real * np.linalg.norm(EVOLVED @ inside - inside @ EVOLVED) ** 2 / len(inside) / 2


@pytest.mark.parametrize("method", ["contract", "exact", "explicit"])
@pytest.mark.parametrize(
    "probe", [{FAR: A}, {-FAR: A, 1 - FAR: B}, {0: A, FAR: B}, {-FAR: B, 1: A, 9: B, 17: A, FAR: A}]
)
def test_a_result(probe, method):
    result = r54.evolve(OP, 1, method=method)
    for given, at in [(state, state), (None, mixed)]:
        expected = [correlation(probe, x, at) for x in result.sites]
        assert_allclose(result.correlation(probe, given), expected, atol=1e-10)
    assert_allclose(result.otoc(probe), [otoc(probe, x) for x in result.sites], atol=1e-9)


def test_a_sum_and_an_operator_that_is_far_away():
    result = r54.evolve({FAR: OP}, 1, method="contract")
    expected = [
        correlation({-FAR: ref.X}, x - FAR, state)
        + 2 * correlation({-FAR - 2: ref.Y, 0: ref.Z}, x - FAR, state)
        for x in result.sites
    ]
    found = result.correlation(f"X@{-FAR} + 2 Y@{-FAR - 2} Z@0", lambda x: state(x - FAR))
    assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("probe", [{FAR: A}, {4: A}, {-1: A, 10**4: B}, {-12: A, 2: B}])
@pytest.mark.parametrize("given", [state, None])
def test_a_track_whose_sites_grow_later(probe, given, tmp_path):
    options = {"probe": probe, "state": given, "method": "contract"}
    for t in (1, 3):
        r54.track(OP, t, checkpoint=tmp_path / "run.h5", **options)
    run = r54.load(tmp_path / "run.h5")  # which has lost the function
    expected = [correlation(probe, x, given or mixed) for x in run.sites]
    assert_allclose(run.correlations[1], expected, atol=1e-10)
    assert_allclose(run.otocs[1], [otoc(probe, x) for x in run.sites], atol=1e-9)
    assert_allclose(run.correlations[-1], run.final.correlation(probe, given), atol=1e-10)


def test_the_table_of_a_saved_track_far_from_its_probe(tmp_path):
    r54.track({FAR: OP}, 1, probe={0: A}, state=lambda x: state(x - FAR)).save(tmp_path / "run.h5")
    table = r54.load(tmp_path / "run.h5").to_dict()
    found = table["correlation_real"][1] + 1j * table["correlation_imag"][1]
    assert found == pytest.approx(correlation({-FAR: A}, 0, state))


def test_a_track_refuses_more_shifts_than_it_can_keep():
    with pytest.raises(MemoryError, match="measure it on the result of evolve"):
        r54.track("Z", 1, probe={0: "Z", 10**15: "Z"})
    result = r54.evolve("Z", 1, method="contract")
    assert_allclose(result.correlation({0: "Z", 10**15: "Z"}, "0"), result.correlation("Z", "0"))
