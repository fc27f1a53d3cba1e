"""Haar circuits, against dense matrices and the exact average over the gates."""

import dense_dynamics as dense
import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rule54_mpo as r54
from rule54_mpo.models import RandomCircuit


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize("conserve_sz", [False, True])
@pytest.mark.parametrize(("d", "length"), [(2, 5), (3, 3)])
def test_dense_matrices(d, length, conserve_sz, method):
    model, sites = RandomCircuit(3, d, conserve_sz), ref.chain(length)
    for op in (ref.random_matrix(d, 0), np.eye(d, k=1)):
        expected = ref.embed(op, 0, sites, d)
        for step in (1, 2, 3):
            period = dense.brickwork(lambda x, step=step: model.gate_at(x, step), sites, d)
            expected = ref.conjugated(expected, period, 1)
        ref.assert_describes(r54.evolve(op, 3, model=model, length=length, method=method), expected)


def mean_occupations(sites, t):
    """The Markov chain of Nahum, Vijay and Haah, arXiv:1705.08975, from one occupied site.

    A Haar gate turns any Pauli string on its sites but the identity into each of the 15 alike.
    """
    gate = np.array([[15, 0, 0, 0], [0, 3, 3, 3], [0, 3, 3, 3], [0, 9, 9, 9]]) / 15
    chances = np.eye(2 ** len(sites))[2 ** (sites[-1])]
    for x in sorted(sites[:-1], key=lambda x: x % 2) * t:
        chances = ref.embed(gate, x, sites) @ chances
    return [ref.embed(np.diag([0, 1]), x, sites).diagonal() @ chances for x in sites]


@pytest.mark.slow
def test_the_mean_otoc_is_the_haar_average():
    sites, models = ref.chain(6), [RandomCircuit(seed) for seed in range(300)]
    points = r54.sweep("Z", 2, models=models, length=6, keep_results=True, method="contract")
    otocs = np.array([point.result.otoc("X") for point in points])
    errors = otocs.std(axis=0) / np.sqrt(len(otocs))
    assert errors.max() < 0.02
    assert (
        abs(otocs.mean(axis=0) - 4 / 3 * np.array(mean_occupations(sites, 2))) < 4 * errors
    ).all()
    assert sum(mean_occupations(sites, 1)) == pytest.approx(2.56)


@pytest.mark.parametrize(("conserve_sz", "n_blocks"), [(False, 1), (True, 3)])
def test_the_gates_have_the_moments_of_the_haar_measure(conserve_sz, n_blocks):
    model = RandomCircuit(0, conserve_sz=conserve_sz)
    gates = np.array([model.gate_at(x, step) for x in range(-20, 20) for step in range(1, 51)])
    assert np.abs(gates.mean(axis=0)).max() < 0.06
    assert np.mean(np.abs(np.einsum("nii->n", gates)) ** 2) == pytest.approx(n_blocks, rel=0.08)
    assert len({gate.tobytes() for gate in gates}) == len(gates)
    assert (gates[:, 0, 1:] == 0).all() == conserve_sz


def test_a_gate_depends_on_nothing_but_seed_bond_and_step():
    """Checkpoints hold only the seed, so this number may never change."""
    assert RandomCircuit(7).gate_at(-1, 2)[0, 0] == pytest.approx(
        0.2735964811701 - 0.644658333927j, abs=1e-12
    )
    infinite, finite = (
        r54.evolve("Z", 2, model=RandomCircuit(7), length=length, method="contract")
        for length in (None, 14)
    )
    assert_allclose(infinite.schmidt_weights(), finite.schmidt_weights(), atol=1e-13)


def test_a_checkpoint_resumes_with_the_later_gates(tmp_path):
    path, options = tmp_path / "run.h5", {"length": 6, "method": "contract"}
    model = RandomCircuit(2**70, conserve_sz=True)
    r54.track("S+", 2, model=model, checkpoint=path, **options)
    resumed = r54.track("S+", 4, model=r54.load(path).settings.model, checkpoint=path, **options)
    assert_allclose(resumed.entropies, r54.track("S+", 4, model=model, **options).entropies, 1e-13)
    assert_array_equal(resumed.settings.model.gate_at(0, 1), model.gate_at(0, 1))
    with pytest.raises(ValueError, match="another"):
        r54.track("S+", 4, model=RandomCircuit(2**70 + 1, 2, True), checkpoint=path, **options)


def test_a_result_that_would_meet_the_same_gates_again_warns():
    first = r54.evolve("Z", 1, model=RandomCircuit(1))
    r54.evolve(first, 1, model=RandomCircuit(2))
    with pytest.warns(UserWarning, match="meets the same gates again"):
        r54.evolve(first, 1, model=RandomCircuit(1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RandomCircuit(None), "seed=None.*pass an integer"),
        (lambda: RandomCircuit(0.5), "seed=0.5"),
        (lambda: RandomCircuit(1, local_dim=1), "local_dim=1"),
        (lambda: RandomCircuit(1).gate_at(0, 0), "step=0 is too small"),
        (lambda: r54.evolve("Z", -1, model=RandomCircuit(1)), "t=-1 is negative"),
        (lambda: r54.evolve("Z", 1, model=RandomCircuit(1), method="exact"), "'contract'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
