"""The circuit, M, the soliton-basis steps and the change of basis, against dense matrices."""

import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose, assert_array_equal
from soliton_reference import (
    all_strings,
    dense_map,
    layer,
    permutation_matrix,
    run,
    solitons_of,
)

from rule54_mpo import tensors
from rule54_mpo.mpo.convert import to_quimb
from rule54_mpo.tensors.mapping import MINIMAL_MAP, PRINTED_MAP, sparse_soliton_map
from rule54_mpo.tensors.qubit import sparse_layer
from rule54_mpo.tensors.steps import sparse_soliton_step

LAYERS = {1: (1, 0), -1: (0, 1), 0.5: (1,), -0.5: (0,)}


def advance(bits, power, first=None):
    for parity in LAYERS[power]:
        bits = layer(bits, parity, first)
    return bits


@pytest.mark.parametrize("length", range(1, 9))
def test_qubit_step(length):
    expected = permutation_matrix(run(all_strings(length), 1), 2**length)
    assert_array_equal(tensors.qubit_step(length).to_dense(), expected)


@pytest.mark.parametrize("length", range(1, 5))
@pytest.mark.parametrize("first", [-3, 2])
@pytest.mark.parametrize("parity", [0, 1])
def test_layers(length, first, parity):
    mpo = sparse_layer(range(first, first + length), parity)
    expected = permutation_matrix(layer(all_strings(length), parity, first), 2**length)
    assert_array_equal(mpo.to_quimb().to_dense(), expected)
    assert mpo.max_bond() <= 2


@pytest.mark.parametrize("length", range(1, 7))
def test_soliton_map_is_an_isometry_onto_admissible_strings(length):
    m = tensors.soliton_map(length).to_dense()
    assert_array_equal(m, dense_map(length))
    assert_array_equal(m.T @ m, np.eye(2**length))
    minimal = sparse_soliton_map(range(3, 3 + length), MINIMAL_MAP)
    assert_array_equal(minimal.to_quimb().to_dense(), m)


def test_bond_dimensions():
    assert tensors.qubit_step(9).max_bond() == 4
    assert sparse_soliton_map(range(9), PRINTED_MAP).bond_sizes() == [4] * 16
    assert sparse_soliton_map(range(9), MINIMAL_MAP).bond_sizes() == [3] * 16
    assert {tensors.soliton_step(9, power).max_bond() for power in LAYERS} == {3}
    assert tensors.soliton_translation(9).max_bond() == 3


@pytest.mark.parametrize("length", range(1, 6))
@pytest.mark.parametrize("first", [-2, 1])
@pytest.mark.parametrize("power", LAYERS)
def test_soliton_steps_on_any_short_chain(length, first, power):
    m = dense_map(length)
    u = permutation_matrix(advance(all_strings(length), power, first), 2**length)
    result = sparse_soliton_step(range(first, first + length), power).to_quimb().to_dense()
    assert_array_equal(result @ m, m @ u)
    if abs(power) == 1:
        assert_array_equal(result, m @ u @ m.T)


@pytest.mark.parametrize("length", [6, 7, 8, 9, 101, 102])
@pytest.mark.parametrize("power", LAYERS)
def test_soliton_steps_on_longer_chains(length, power):
    bits = np.random.default_rng(length).integers(0, 2, (300, length))
    first = -((length - 1) // 2)
    mpo = sparse_soliton_step(range(first, first + length), power)
    assert (mpo.element(solitons_of(advance(bits, power)), solitons_of(bits)) == 1).all()
    if abs(power) == 1:
        total = np.ones(1)
        for array in mpo.to_arrays():
            total = total @ array.sum(axis=(2, 3))
        assert total.item() == pytest.approx(2.0**length, rel=1e-13)


@pytest.mark.parametrize("length", range(1, 6))
def test_translation(length):
    bits = all_strings(length)
    shift = permutation_matrix(np.roll(bits, 1, axis=1), 2**length) * (bits[:, -1] == 0)
    m = dense_map(length)
    assert_array_equal(tensors.soliton_translation(length).to_dense() @ m, m @ shift)


def random_network(length, is_operator):
    """Complex, not symmetric, with an exponent, unusual names and shuffled axes."""
    rng = np.random.default_rng(length)
    bonds = [1, *rng.integers(1, 4, length - 1), 1]
    shapes = [(bonds[n], bonds[n + 1], 2, 2) for n in range(length)]
    arrays = [rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes]
    if is_operator:
        network = to_quimb(arrays)
        network.upper_ind_id = "up{}"
        network.lower_ind_id = "k{}"
    else:
        network = qtn.MPS_rand_state(length, 3, dtype="complex128", seed=1, site_ind_id="s{}")
    network.exponent = 0.5
    for tensor in network:
        tensor.transpose_(*tensor.inds[::-1])
    return network


@pytest.mark.parametrize("length", range(1, 5))
@pytest.mark.parametrize("is_operator", [False, True])
def test_change_of_basis(length, is_operator):
    m = dense_map(length)
    for function, size, left in (
        (tensors.to_soliton_basis, length, m),
        (tensors.to_qubit_basis, 2 * length - 1, m.T),
    ):
        network = random_network(size, is_operator)
        before = np.array(network.to_dense())
        result = function(network)
        expected = left @ before @ left.T if is_operator else left @ before
        assert_allclose(result.to_dense(), expected, atol=1e-9)
        assert type(result) is type(network)
        assert set(result[0].inds) >= set(network[0].inds) & set(network.outer_inds())
        assert_array_equal(network.to_dense(), before)


def test_a_state_evolves_alike_in_both_bases():
    state = random_network(6, is_operator=False)
    evolved = tensors.soliton_step(6).apply(tensors.to_soliton_basis(state))
    u = permutation_matrix(run(all_strings(6), 1), 2**6)
    assert_allclose(tensors.to_qubit_basis(evolved).to_dense(), u @ state.to_dense(), atol=1e-12)


def test_bad_input():
    with pytest.raises(ValueError, match=r"power=2.*0\.5"):
        tensors.soliton_step(5, 2)
    with pytest.raises(TypeError, match="ndarray"):
        tensors.to_soliton_basis(np.eye(2))
    with pytest.raises(ValueError, match="4 sites"):
        tensors.to_qubit_basis(qtn.MPO_identity(4))
    with pytest.raises(ValueError, match="two states"):
        tensors.to_soliton_basis(qtn.MPO_identity(3, phys_dim=3))
    with pytest.raises(ValueError, match="two states"):
        tensors.to_qubit_basis(tensors.soliton_map(3))
    with pytest.raises(ValueError, match="cyclic"):
        tensors.to_soliton_basis(qtn.MPS_rand_state(4, 2, cyclic=True, seed=0))


@pytest.mark.parametrize(
    "build",
    [tensors.qubit_step, tensors.soliton_map, tensors.soliton_step, tensors.soliton_translation],
)
def test_bad_lengths(build):
    with pytest.raises(ValueError, match="length=0"):
        build(0)
    for length in (10**12, 10**30):
        with pytest.raises(MemoryError, match="smaller length"):
            build(length)
