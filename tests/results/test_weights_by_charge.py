"""Symmetry-resolved Schmidt weights, against the blocks of dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models

SPIN_ONE = {"model": models.RandomCircuit(1, 3, conserve_sz=True), "length": 4}
RUNS = [
    ("S+", 0.7, {"model": models.XXZ(0.4), "length": 5}),
    ("1j S-@-1 S-@0 Sz@1", 2, {"model": models.RandomCircuit(1, conserve_sz=True), "length": 6}),
    ("S+", 2, SPIN_ONE),
    ("S+@2", 1, {"model": models.RandomCircuit(2, conserve_sz=True), "length": 7}),
    (
        "01",
        0.5,
        {"model": models.Noisy(models.XXZ(1), "0.5 S-"), "length": 4, "picture": "schrodinger"},
    ),
    ("I", 0.5, {"model": models.XXZ(1), "length": 4, "picture": "propagator"}),
]


def dense_weights(matrix, n_left, d, charge):
    left = d**n_left
    sz = (((d - 1) / 2) - np.indices([d] * n_left)).sum(axis=0).ravel()
    blocks = matrix.reshape(left, -1, left, len(matrix) // left).swapaxes(1, 2).reshape(left**2, -1)
    rows = blocks[np.subtract.outer(sz, sz).ravel() == charge]
    weights = np.linalg.svd(rows, compute_uv=False) ** 2 / np.linalg.norm(matrix) ** 2
    return weights[weights > 1e-20]


@pytest.mark.parametrize(("op", "t", "options"), RUNS)
def test_each_charge_has_the_weights_of_its_block(op, t, options, tmp_path):
    r54.track(op, t, method="contract", **options).save(tmp_path / "run.h5")
    run = r54.load(tmp_path / "run.h5")
    result, d = run.final, run.settings.operator.local_dim
    for n_left, cut in enumerate(result.sites[:-1], 1):
        found = {q: result.schmidt_weights(cut, charge=q) for q in range(-7, 8)}
        assert sum(weights.sum() for weights in found.values()) == pytest.approx(1, abs=1e-12)
        for charge, weights in found.items():
            expected = dense_weights(result.to_dense(), n_left, d, charge)
            assert_allclose(weights[weights > 1e-20], expected, atol=1e-12)
            if cut == 0:
                assert_allclose(run.schmidt_weights(t, charge=charge), weights)


def test_beyond_the_window_the_whole_charge_lies_on_one_side():
    result = r54.evolve("S+", 0.2, model=models.XXZ(1), method="contract")
    assert result.schmidt_weights(-99, charge=0).tolist() == [1]
    assert result.schmidt_weights(99, charge=1).tolist() == [1]


@pytest.mark.parametrize(
    ("op", "options", "charge", "message"),
    [
        ("Z", {}, 0, "charge=0 needs a conserved Sz"),
        ("Z", {"method": "exact"}, 0, "needs a conserved Sz"),
        ("Z", {"model": models.RandomCircuit(1)}, 1, "needs a conserved Sz"),
        ("X", {"model": models.XXZ(1)}, 1, "needs a conserved Sz"),
        ("Sz", SPIN_ONE | {"method": "quimb"}, 1, "method='contract'"),
        ("Sz", SPIN_ONE, 0.5, "charge=0.5 is not a whole number"),
    ],
)
def test_refusals(op, options, charge, message):
    run = r54.track(op, 1, **options)
    for read in (run.final.schmidt_weights, lambda charge: run.schmidt_weights(1, charge)):
        with pytest.raises(ValueError, match=message):
            read(charge=charge)
