"""Multiples and differences of Hamiltonians, and a field by itself, against dense matrices."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo.models import XXZ, Hamiltonian, TakhtajanBabujian

OP, SITES = ref.random_matrix(2, 0), ref.chain(3)
TERM, FIELD = ((m + m.conj().T) / 4 for m in (ref.random_matrix(4, 1), ref.random_matrix(2, 2)))


def summed(term):
    places = SITES[: 4 - round(np.log2(len(term)))]
    return sum(ref.embed(term, x, SITES) for x in places)


def assert_evolves_by(model, matrix):
    result = r54.evolve(OP, 0.2, model=model, length=3, dt=0.05, method="contract")
    expected = ref.conjugated(ref.embed(OP, 0, SITES), expm(-0.2j * matrix), 1)
    assert_allclose(result.to_dense(), expected, atol=1e-5)
    return result


@pytest.mark.parametrize(
    "combine",
    [
        lambda a, b: 0.5 * a,
        lambda a, b: a * np.float32(0.5) - b,
        lambda a, b: np.float64(-2) * (a - b) / np.int64(3),
        lambda a, b: np.array(0.5) * -a + +b,
        lambda a, b: 0 - a - 0,
        lambda a, b: 0 * a + b / 2,
    ],
)
def test_combinations_evolve_and_are_saved(combine, tmp_path):
    model = combine(Hamiltonian(TERM, FIELD), Hamiltonian("X0 Y2"))
    far = np.kron(ref.X, np.kron(np.eye(2), ref.Y))
    matrix = combine(summed(TERM) + summed(FIELD), far)
    assert_evolves_by(model, matrix).save(tmp_path / "result.h5")
    assert_evolves_by(r54.load(tmp_path / "result.h5").settings.model, matrix)


def test_a_difference_and_its_name():
    assert_evolves_by(XXZ(1) - XXZ(0), summed(np.kron(ref.Z, ref.Z) / 4))
    assert (XXZ(1) - (XXZ(0) + XXZ(2)) / 2).name == (
        "XXZ(delta=1) - ((XXZ(delta=0) + XXZ(delta=2)) / 2)"
    )


def test_a_field_needs_no_term():
    assert_evolves_by(Hamiltonian(field=FIELD), summed(FIELD))
    assert_evolves_by(Hamiltonian(field=["0 X", "Y", "0 X"]), ref.embed(ref.Y, 0, SITES))
    result = r54.evolve("Z", 0.3, model=Hamiltonian(field="X"), method="contract")
    assert result.expectation("0") == pytest.approx(np.cos(0.6))


def test_a_factor_stays_with_what_is_read_later():
    spin_one = TakhtajanBabujian() - 0.5 * Hamiltonian(field="Sz")
    assert_allclose(spin_one.field, np.diag([-0.5, 0, 0.5]))
    builder = qtn.SpinHam1D()
    builder[1] += 0.8, "Y"
    assert_evolves_by(
        -Hamiltonian(builder, "X") / 2, -ref.embed(ref.Y, 0, SITES) / 5 - summed(ref.X) / 2
    )
    assert_evolves_by(builder - Hamiltonian(TERM), 0.4 * ref.embed(ref.Y, 0, SITES) - summed(TERM))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: 1j * XXZ(1), TypeError, "factor=1j.*real number"),
        (lambda: XXZ(1) / np.complex128(1j), TypeError, "divisor.*real number"),
        (lambda: XXZ(1) * XXZ(1), TypeError, "real number"),
        (lambda: np.ones(3) * XXZ(1), TypeError, "real number"),
        (lambda: np.nan * XXZ(1), ValueError, "not finite"),
        (lambda: XXZ(1) / np.float64(0), ZeroDivisionError, "zero"),
        (lambda: 1e200 * (1e200 * XXZ(1)), ValueError, "another unit of energy"),
        (lambda: XXZ(1) - TERM, TypeError, "wrap a matrix"),
        (Hamiltonian, TypeError, "needs a term or a field"),
    ],
)
def test_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
