"""A Hermitian operator, whose charges q and -q are paired, against dense matrices."""

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo import models


def conserving(width, seed, d=2):
    """A random Hermitian matrix that conserves Sz."""
    totals = np.indices([d] * width).sum(axis=0).ravel()
    matrix = ref.random_matrix(d**width, seed) * (totals[:, None] == totals)
    return matrix + matrix.conj().T


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([(2, 6), (3, 4)]), st.booleans(), st.integers(1, 2))
def test_circuits_that_conserve_sz(seed, chain, is_real, width):
    (d, length), op = chain, conserving(width, seed, chain[0])
    op, sites = op.real if is_real else op, ref.chain(length)
    gate = expm(-1j * conserving(2, seed + 1, d))
    period = np.linalg.multi_dot(
        [ref.embed(gate, x, sites, d) for x in sorted(sites[:-1], key=lambda x: x % 2)]
    )
    result = r54.evolve(op, 2, model=models.Circuit(gate), length=length, method="contract")
    assert result._stored.parities
    ref.assert_describes(result, ref.conjugated(ref.embed(op, 0, sites, d), period, 2))
    assert_allclose(result.schmidt_weights(charge=1), result.schmidt_weights(charge=-1))


@pytest.mark.parametrize(
    ("model", "length"), [(models.XXZ(0.4), 6), (models.TakhtajanBabujian(), 4)], ids=repr
)
def test_real_tensors(model, length):
    d, sites = model.local_dim, ref.chain(length)
    op = np.diag(np.linspace(1, -1, d))
    result = r54.evolve(op, 0.2, model=model, length=length, dt=0.02, cutoff=0, method="contract")
    assert result._stored.parities
    assert np.isrealobj(result._stored.tensors[0])
    exact = ref.hamiltonian_evolved(ref.embed(op, 0, sites, d), sites, 0.2, model.term)
    ref.assert_describes(result, exact, atol=1e-6)


@pytest.mark.filterwarnings("ignore:truncation has removed")
@pytest.mark.parametrize("model", [models.XXZ(0.4), models.RandomCircuit(1, conserve_sz=True)])
def test_truncation_keeps_pairs_together_and_reports_the_norm(model):
    options = {"dt": 0.5} if model.is_continuous else {}
    result = r54.evolve("Z", 5, model=model, length=8, max_bond=65, method="contract", **options)
    assert result._stored.parities
    matrix = result.to_dense()
    assert_allclose(matrix, matrix.conj().T, atol=1e-12)
    assert result.bond_dimension() in (64, 65)
    assert 1e-5 < result.discarded_weight == pytest.approx(1 - np.linalg.norm(matrix) ** 2 / 256)
    assert_allclose(result.schmidt_weights(), ref.schmidt_weights(matrix, 4), atol=1e-12)
