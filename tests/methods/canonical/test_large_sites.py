"""The canonical method with a large local dimension."""

import dense_reference as ref
import numpy as np
from numpy.testing import assert_allclose

import rule54_mpo as r54


def test_large_sites_agree_with_exact_diagonalisation():
    spin = np.diag(np.arange(5.0))
    for term in (
        ref.random_matrix(25, 0) / 20,
        np.kron(spin, spin) / 9 + np.eye(25, k=4) * (np.arange(25) % 5 < 4),
    ):
        term, sites = term + term.conj().T, ref.chain(2)
        result = r54.evolve(
            spin, -0.2, model=r54.models.Hamiltonian(term), length=2, method="contract"
        )
        expected = ref.hamiltonian_evolved(ref.embed(spin, 0, sites, 5), sites, -0.2, term)
        assert_allclose(result.to_dense(), expected, atol=1e-5)
