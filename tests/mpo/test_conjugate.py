"""The general route U† O U."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose

import rule54_mpo as r54


def random_mpo(length, seed, **options):
    return qtn.MPO_rand(length, 3, dtype=complex, seed=seed, **options)


def sandwich(operator, unitary):
    matrix = np.asarray(unitary.to_dense())
    return matrix.conj().T @ np.asarray(operator.to_dense()) @ matrix


@pytest.mark.parametrize("options", [{}, {"phys_dim": 3}, {"cyclic": True}])
@pytest.mark.parametrize("length", [2, 3, 4])
def test_any_two_mpos(length, options):
    operator, unitary = random_mpo(length, 0, **options), random_mpo(length, 1, **options)
    assert_allclose(
        r54.conjugate(operator, unitary).to_dense(), sandwich(operator, unitary), atol=1e-12
    )


def test_exponents_names_and_reordered_axes_carry_over_and_inputs_stay_untouched():
    operator = random_mpo(4, 0).apply(random_mpo(4, 2))
    operator.equalize_norms_(1.0)
    operator.upper_ind_id, operator.lower_ind_id, operator.site_tag_id = "up{}", "k{}", "S{}"
    unitary = random_mpo(4, 1)
    unitary.exponent = 0.5
    before = [(tensor.inds, tensor.data.copy()) for tensor in (*operator, *unitary)]
    result = r54.conjugate(operator, unitary)
    assert_allclose(result.to_dense(), sandwich(operator, unitary), atol=1e-12)
    assert (result.upper_ind_id, result.lower_ind_id, result.site_tag_id) == ("up{}", "k{}", "S{}")
    result.compress()
    for (inds, data), tensor in zip(before, (*operator, *unitary), strict=True):
        assert tensor.inds == inds
        assert np.array_equal(tensor.data, data)


def test_small_integers_do_not_wrap():
    operator = qtn.MPO_product_operator([np.full((2, 2), 200, dtype=np.uint8)] * 2)
    assert r54.conjugate(operator, operator).to_dense()[0, 0] == (4 * 200**3) ** 2


def test_tuned_path_equals_repeated_conjugation():
    op, length = {-1: ref.random_matrix(4, 0), 2: "Y"}, 15
    mpo, step = (
        r54.evolve(op, 0, length=length, method="contract").mpo,
        r54.tensors.qubit_step(length),
    )
    for _ in range(2):
        mpo = r54.conjugate(mpo, step)
        mpo.compress(cutoff=1e-12, cutoff_mode="rel")
    tuned = r54.evolve(op, 2, length=length, method="contract").mpo
    assert tuned.bond_sizes() == mpo.bond_sizes()
    assert tuned.H @ mpo == pytest.approx(tuned.norm() ** 2, rel=1e-12)
    assert mpo.norm() == pytest.approx(tuned.norm(), rel=1e-12)


@pytest.mark.slow
def test_jax_arrays_stay_jax_arrays():
    jax = pytest.importorskip("jax")
    operator, unitary = random_mpo(4, 0), r54.tensors.qubit_step(4)
    expected = sandwich(operator, unitary)
    operator.apply_to_arrays(jax.numpy.asarray)
    result = r54.conjugate(operator, unitary)
    assert all(isinstance(array, jax.Array) for array in result.arrays)
    assert_allclose(np.asarray(result.to_dense()), expected, atol=1e-6)

    def weight(scale):
        scaled = operator.copy()
        scaled[0].modify(data=scaled[0].data * scale)
        return abs(r54.conjugate(scaled, unitary).to_dense()).sum()

    assert jax.grad(weight)(2.0) == pytest.approx(abs(expected).sum(), rel=1e-4)
