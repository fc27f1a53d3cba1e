"""The exact method on circuits whose gates permute configurations, against dense matrices."""

import pickle
import shutil
from pathlib import Path

import dense_dynamics
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.cli import main
from rule54_mpo.models import Circuit, RandomCircuit

GAS = Circuit(np.eye(9)[[0, 3, 6, 1, 4, 5, 2, 7, 8]], "gas")
CHARGE, EXCHANGE = np.diag([0, 1, -1]), np.eye(3)[[1, 0, 2]]


def signed_permutation(rng, d):
    return np.eye(d * d)[rng.permutation(d * d)] * rng.choice([1, -1], d * d)


def integer_matrix(rng, size):
    matrix = rng.choice([0, 1, -1, 2j, -2j], (size, size))
    return matrix if matrix.any() else np.eye(size)


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.sampled_from([(2, 7), (2, 6), (3, 4), (3, 5), (4, 4), (5, 3)]),
    st.integers(-3, 3),
    st.booleans(),
    st.sampled_from([1, 2]),
)
def test_ranks_and_matrices_are_those_of_dense_matrices(seed, chain, t, is_disordered, width):
    (d, length), rng = chain, np.random.default_rng(seed)
    sites, op = ref.chain(length), integer_matrix(rng, d**width)
    gates = [signed_permutation(rng, d) for _ in range(length - 1)]
    gates = gates if is_disordered else [1j * gates[0]] * len(gates)
    model, cut = Circuit(gates if is_disordered else gates[0]), int(rng.choice(sites[:-1]))
    period = dense_dynamics.brickwork(lambda x: gates[x - sites[0]], sites, d)
    matrices = [
        ref.conjugated(ref.embed(op, 0, sites, d), period, n * np.sign(t))
        for n in range(abs(t) + 1)
    ]
    weights = [ref.schmidt_weights(matrix, cut + 1 - sites[0], d) for matrix in matrices]
    ranks = r54.exact_bond_dimensions(op, t, cut, model=model, length=length)
    assert ranks == [int(np.sum(each > 1e-20)) for each in weights]
    found = r54.evolve(op, t, model=model, length=length, method="exact")
    assert found.bond_dimension(cut) == ranks[-1]
    assert found.entropy(cut) == pytest.approx(ref.entropy(weights[-1]), abs=1e-9)
    assert_allclose(found.to_dense(), matrices[-1], atol=1e-10)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([(2, 3), (2, -3), (3, 2), (3, -1), (4, 1)]))
def test_every_measurement_on_the_infinite_chain_is_that_of_contraction(seed, size):
    (d, t), rng = size, np.random.default_rng(seed)
    model, probe = Circuit(signed_permutation(rng, d)), ref.random_matrix(d, 1)
    op = {-1: ref.random_matrix(d, 2), 1: np.diag(range(d))}
    length, state = 4 * abs(t) + 8, ref.random_matrix(d, 3)[0]
    state = state / np.linalg.norm(state)
    found = r54.evolve(op, t, model=model, method="exact")
    expected = r54.evolve(op, t, model=model, method="contract", length=length)
    shown = np.isin(expected.sites, found.sites)
    assert_allclose(found.otoc(probe), expected.otoc(probe)[shown], atol=1e-9)
    assert_allclose(found.correlation(probe), expected.correlation(probe)[shown], atol=1e-10)
    assert_allclose(
        found.entropy_profile(), expected.entropy_profile()[shown[1:] & shown[:-1]], atol=1e-9
    )
    assert found.expectation(state) == pytest.approx(expected.expectation(state), abs=1e-10)
    sizes = found.size_distribution()
    assert_allclose(sizes, expected.size_distribution()[: len(sizes)], atol=1e-10)


def test_the_ranks_of_the_hard_core_gas_grow_linearly():
    times = np.arange(1, 21)
    assert r54.exact_bond_dimensions(CHARGE, 20, model=GAS)[1:] == list(2 * times)
    assert r54.exact_bond_dimensions(EXCHANGE, -20, model=GAS)[1:] == list(6 * times - 1)


def test_a_file_and_a_checkpoint_keep_the_local_dimension(tmp_path):
    op, keywords = EXCHANGE + 0.3j * CHARGE, {"model": GAS, "checkpoint": tmp_path / "run.h5"}
    r54.track(op, 3, method="exact", **keywords)
    resumed = pickle.loads(pickle.dumps(r54.track(op, 6, **keywords)))
    expected = r54.track(op, 6, model=GAS, method="contract")
    assert resumed.settings.method == "exact"
    assert_allclose(resumed.entropies, expected.entropies, atol=1e-10)
    assert r54.load(tmp_path / "run.h5").final.bond_dimension() == expected.bond_dimensions[-1]


@pytest.mark.parametrize(
    "model",
    [
        Circuit(np.diag([1, 1, 1, 1j])),
        Circuit(ref.random_unitary(4, 1)),
        Circuit([np.eye(4), np.diag([1, 1, 1, np.exp(1e-9j)])]),
        Circuit(np.eye(81)),
        RandomCircuit(1),
    ],
)
def test_other_gates_are_refused(model):
    op = np.diag(range(model.local_dim))
    with pytest.raises(ValueError, match="permute the configurations up to signs"):
        r54.exact_bond_dimensions(op, 1, model=model)
    with pytest.raises(ValueError, match="permute the configurations up to signs"):
        r54.evolve(op, 1, model=model, method="exact")


def test_a_list_of_gates_fixes_the_length():
    with pytest.raises(ValueError, match="length=5 disagrees"):
        r54.exact_bond_dimensions("Z", 1, model=Circuit([np.eye(4)] * 2), length=5)


def test_the_command_gives_the_ranks(capsys):
    assert not main(
        [str(CHARGE.tolist()), "3", "--ranks", "--csv", "--gate", str(GAS.gate.tolist())]
    )
    assert capsys.readouterr().out.split() == ["t,exact_rank", "0,1", "1,2", "2,4", "3,6"]


def test_a_file_of_format_5_resumes(tmp_path):
    path = shutil.copy(Path(__file__).parents[2] / "data" / "v5_gas.h5", tmp_path)
    run = r54.track(EXCHANGE, 4, model=GAS, method="exact", checkpoint=path)
    assert run.bond_dimensions.tolist() == [1, 5, 11, 17, 23]
