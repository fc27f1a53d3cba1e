"""M O(t) M†, against dense matrices and against a long chain."""

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import placed_operators

import rule54_mpo as r54


@given(placed_operators(longest=4), st.integers(-3, 3))
def test_soliton_basis_is_m_o_m_dagger(placed, t):
    length, first, matrix = placed
    sites = ref.chain(length)
    qubits = ref.rule54_evolved(ref.embed(matrix, first, sites), sites, t)
    m = np.asarray(r54.tensors.soliton_map(length).to_dense())
    result = r54.evolve({first: matrix}, t, length=length, basis="soliton", method="contract")
    assert_allclose(result.to_dense(), m @ qubits @ m.T, atol=1e-11)
    assert_allclose(r54.tensors.to_qubit_basis(result.mpo).to_dense(), qubits, atol=1e-11)
    for n_left, cut in enumerate(result.sites[:-1], 1):
        assert result.bond_dimension(cut) == len(ref.schmidt_weights(m @ qubits @ m.T, n_left))


@pytest.mark.slow
@pytest.mark.parametrize(("op", "t"), [("N", 5), ("S-@1", -3)])
def test_soliton_window_is_as_good_as_the_infinite_chain(op, t):
    run = r54.track(op, t, basis="soliton", cut=0.5, method="contract")
    longer = r54.track(op, t, basis="soliton", cut=0.5, length=4 * abs(t) + 40, method="contract")
    assert run.bond_dimensions.tolist() == longer.bond_dimensions.tolist()
    cone = r54.evolve(op, t, method="contract").sites
    for cut in np.arange(cone[0] - 12, cone[-1] + 12, 0.5):
        assert run.final.entropy(cut) == pytest.approx(longer.final.entropy(cut), abs=1e-10)
