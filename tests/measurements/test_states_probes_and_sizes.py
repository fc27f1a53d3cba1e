"""States, wide probes and sizes, in every method and model, against dense matrices."""

import pickle
from functools import reduce

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models

GENERAL, PAIR = ref.random_matrix(2, 0), ref.random_matrix(4, 1)
CURRENT = "1j S+@-1 S-@1 + 0.3 Z@0"
CURRENT_MATRIX = 1j * np.kron(np.kron(ref.LOWERING.T, np.eye(2)), ref.LOWERING) + 0.3 * ref.embed(
    ref.Z, 0, ref.chain(3)
)
RUNS = {
    "contract": (PAIR, -2, {"length": 6, "method": "contract"}),
    "mirrored": (GENERAL, 1, {"method": "contract"}),
    "quimb": (GENERAL, 2, {"length": 5, "method": "quimb"}),
    "exact": (PAIR, 1, {"length": 6, "method": "exact"}),
    "exact, infinite": (GENERAL, -1, {"method": "exact"}),
    "explicit": (np.diag([2, 1j]), -2, {"method": "explicit"}),
    "hamiltonian": (
        "Y",
        -0.4,
        {"length": 5, "model": models.XXZ(0.4), "method": "contract", "cutoff": 0},
    ),
}


def local_state(x):
    """Pure on odd sites and mixed on even ones, complex, and different everywhere."""
    matrix = ref.random_matrix(2, 100 + x)
    if x % 2:
        return matrix[0] / np.linalg.norm(matrix[0])
    return matrix @ matrix.conj().T / np.linalg.norm(matrix) ** 2


def density(sites):
    parts = map(local_state, sites)
    return reduce(np.kron, [p if p.ndim == 2 else np.outer(p, p.conj()) for p in parts])


@pytest.mark.parametrize("name", RUNS)
def test_product_states_and_wide_probes(name, tmp_path):
    op, t, options = RUNS[name]
    r54.evolve(op, t, **options).save(tmp_path / "op.h5")
    result = r54.load(tmp_path / "op.h5")
    own = result.sites
    sites = own if "length" in options else range(own.start - 1, own.stop + 1)
    matrix, rho = np.asarray(result.to_mpo(sites).to_dense()), density(sites)
    assert_allclose(matrix, ref.embed(result.to_dense(), own[0], sites), atol=1e-12)
    assert result.expectation(local_state) == pytest.approx(np.sum(rho.T * matrix), abs=1e-11)
    for probe, dense, first in [(CURRENT, CURRENT_MATRIX, -1), ({1: GENERAL}, GENERAL, 1)]:
        expected = np.full((3, len(own)), np.nan, complex)
        for column, x in enumerate(own):
            if x + first in sites and x + 1 in sites:
                product = ref.times(dense.T, x + first, sites, matrix.T).T
                otoc = np.linalg.norm(product - ref.times(dense, x + first, sites, matrix)) ** 2 / 2
                expected[:, column] = (
                    np.sum(rho.T * product),
                    np.trace(product) / len(matrix),
                    otoc / len(matrix),
                )
        found = [
            result.correlation(probe, local_state),
            result.correlation(probe),
            result.otoc(probe),
        ]
        assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("name", ["contract", "exact", "hamiltonian"])
def test_quimb_states(name):
    op, t, options = RUNS[name]
    result = r54.evolve(op, t, **options)
    sites, matrix = result.sites, result.to_dense()
    pure = qtn.MPS_rand_state(len(sites), 3, dtype=complex, seed=0)
    root = qtn.MPO_rand(len(sites), 2, dtype=complex, seed=1)
    mixed = root.apply(root.H.partial_transpose(range(root.L)))
    mixed.exponent = -np.log10(mixed.trace().real)
    vector = np.asarray(pure.to_dense())
    for state, rho in [(pure, vector @ vector.conj().T), (mixed, np.asarray(mixed.to_dense()))]:
        assert result.expectation(state) == pytest.approx(np.trace(rho @ matrix), abs=1e-10)
        expected = [np.trace(rho @ matrix @ ref.embed(PAIR, x, sites)) for x in sites[:-1]]
        assert_allclose(result.correlation(PAIR, state), [*expected, np.nan], atol=1e-10)


@pytest.mark.parametrize("method", ["contract", "exact", "explicit"])
def test_track_records_a_state_and_resumes(method, tmp_path):
    options = {"probe": CURRENT, "method": method, "checkpoint": tmp_path / "run.h5"}
    r54.track(GENERAL, -1, state=lambda x: local_state(x), **options)
    run = r54.track(GENERAL, -2, state=lambda x: local_state(x), **options)
    for copy in (r54.load(tmp_path / "run.h5"), pickle.loads(pickle.dumps(run))):
        for row, t in enumerate(run.times):
            single = r54.evolve(GENERAL, t, length=17, method="quimb")
            shown = [single.sites.index(x) for x in run.sites]
            assert copy.expectations[row] == pytest.approx(single.expectation(local_state))
            expected = single.correlation(CURRENT, local_state)[shown]
            assert_allclose(copy.correlations[row], expected, atol=1e-11)
            assert_allclose(copy.otocs[row], single.otoc(CURRENT)[shown], atol=1e-11)
    with pytest.raises(ValueError, match="another state;"):
        r54.track(GENERAL, -3, state=[1, 0], **options)


def domain_wall(x, t):
    """Klobas, Medenjak, Prosen and Vanicat, arXiv:1807.05000, for -2t/3 <= x <= 2t."""
    return (1 - (-0.5) ** ((2 * t + 2 - x) // 2)) / 3


@pytest.mark.parametrize(
    ("method", "t", "x"), [("explicit", 100, 197), ("explicit", 100, -40), ("exact", 20, 34)]
)
def test_the_domain_wall(method, t, x):
    result = r54.evolve({x: "N"}, t, method=method)
    found = result.expectation(lambda site: np.eye(2) / 2 if site <= 0 else [1, 0])
    assert found == pytest.approx(domain_wall(x, t), abs=1e-10)


def quench(x):
    return [1, 0] if x % 2 else [0.9**0.5, 0.1**0.5]


@pytest.mark.slow
def test_the_solvable_quench_needs_the_states_that_pruning_removes():
    """Klobas, Bertini and Piroli, arXiv:2012.12256: <N> tends to 2θ / (1 + 2θ), here at θ = 0.1."""
    result = r54.evolve("N", 100, method="explicit")
    assert result.discarded_weight > 1e-12
    assert result.expectation(quench) == pytest.approx(1 / 6, abs=1e-6)
    shorter = r54.evolve("N", 30, method="explicit", cutoff=1e-3)
    assert_allclose(shorter.correlation("I", quench), shorter.expectation(quench), atol=1e-12)


@pytest.mark.slow
def test_truncation_that_a_state_could_feel_warns():
    truncated = r54.evolve("N", 14, cutoff=1e-7, method="contract")
    truncated.expectation(np.eye(2) / 2)
    with pytest.warns(UserWarning, match="can decide its value in a state"):
        truncated.expectation(quench)
    with pytest.warns(UserWarning, match=r"this MPO lacks.*expectation\(\)"):
        r54.evolve("N", 24, method="explicit", cutoff=1e-6).mpo.copy()


@pytest.mark.parametrize("name", RUNS)
def test_size_distribution(name):
    op, t, options = RUNS[name]
    result = r54.evolve(op, t, **options)
    n, paulis = len(result.sites), np.array([np.eye(2), ref.X, ref.Y, ref.Z])
    tensor = result.to_dense().reshape([2] * 2 * n)
    for remaining in range(n, 0, -1):
        tensor = np.tensordot(tensor, paulis, ((0, remaining), (2, 1)))
    weights = np.bincount((np.indices(tensor.shape) > 0).sum(0).ravel(), abs(tensor.ravel()) ** 2)
    assert_allclose(result.size_distribution(), weights / weights.sum(), atol=1e-12)


def test_sizes_of_a_sparse_operator_and_of_a_spin_one():
    sparse, plain = (
        r54.evolve("S-", 5, method=m).size_distribution() for m in ("exact", "contract")
    )
    assert_allclose(sparse, plain, atol=1e-12)
    spin_one = r54.evolve("1 + Sz@0 Sz@2", 0, model=models.TakhtajanBabujian(), method="contract")
    assert_allclose(spin_one.size_distribution(), [9 / 13, 0, 4 / 13, 0], atol=1e-14)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.expectation([1, 0, 0]), r"shape \(3,\).*2 numbers"),
        (lambda r: r.expectation("up"), "'up'.*a function"),
        (lambda r: r.expectation(lambda x: None), "site -2 is None"),
        (lambda r: r.expectation([0, 0]), "zero or not positive"),
        (lambda r: r.expectation(ref.Z), "zero or not positive"),
        (lambda r: r.expectation(qtn.MPS_rand_state(4, 2)), "4 sites.*infinite.*length=4"),
        (lambda r: r.to_mpo(range(5)), r"include range\(-2, 3\)"),
        (lambda r: r.to_mpo([-3, -2, 0, 1, 2]), "consecutive"),
        (lambda r: r54.track("Z", 1).expectations, "state="),
        (lambda r: r54.evolve("Z", 1, basis="soliton").expectation([1, 0]), "basis='qubit'"),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(r54.evolve("Z", 1))


def test_a_state_is_normalised_with_a_warning():
    with pytest.warns(UserWarning, match="trace 2"):
        assert r54.evolve("X", 0, method="contract").expectation([1, 1]) == pytest.approx(1)


def test_a_state_that_no_path_reaches():
    assert r54.evolve("N", 3, method="explicit").expectation([1, 0]) == 0


@pytest.mark.parametrize("method", ["contract", "exact"])
def test_track_keeps_the_sizes_if_asked(method, tmp_path):
    r54.track("S-", 3, measure="size_distribution", method=method).save(tmp_path / "run.h5")
    run = r54.load(tmp_path / "run.h5")
    for t, row in zip(run.times, run.measured("size_distribution"), strict=True):
        expected = r54.evolve("S-", t, method="quimb").size_distribution()
        assert_allclose(row, np.pad(expected, (0, len(row) - len(expected))), atol=1e-12)
    assert "size_distribution" not in run.to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "size"}, "measure='size' is unknown.*use 'size_distribution'"),
        ({"measure": 3}, "measure=3 is unknown"),
        ({"measure": ["otoc"]}, "measure='otoc' has a keyword of its own; use probe="),
        ({"measure": "size_distribution", "basis": "soliton"}, "use basis='qubit'"),
        ({}, "did not measure 'size_distribution'; track it with measure="),
    ],
)
def test_a_measurement_that_cannot_be_had(options, message):
    with pytest.raises(ValueError, match=message):
        r54.track("Z", 1, **options).measured("size_distribution")
