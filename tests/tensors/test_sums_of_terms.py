"""The terms add up to N(-t) and S-(-t) as whole MPOs, compared with MPO-MPO contraction."""

import numpy as np
import pytest
import quimb.tensor as qtn

import rule54_mpo as r54
from rule54_mpo import tensors
from rule54_mpo.mpo.convert import from_quimb

TERMS = {"N": ["010", "011", "110", "111"], "S-": range(1, 10)}


def overlap(first, second):
    """tr(A†B)."""
    environment = np.ones((1, 1))
    for a, b in zip(from_quimb(first), from_quimb(second), strict=True):
        environment = np.tensordot(environment, a.conj(), (0, 0))
        environment = np.tensordot(environment, b, ((0, 2, 3), (0, 2, 3)))
    return environment.item() * 10.0 ** (first.exponent + second.exponent)


def summed_terms(name, t, length):
    total = None
    for term in TERMS[name]:
        mpo = tensors.to_qubit_basis(tensors.sparse_term(term, t, length).to_quimb())
        total = mpo if total is None else total + mpo
        total.compress(cutoff=1e-13, cutoff_mode="rel")
    return total


def assert_equal_operators(first, second):
    # The entries are integers, so a single wrong one would add at least 1.
    distance = overlap(first, first) + overlap(second, second) - 2 * overlap(first, second).real
    assert abs(distance) < 1e-3
    assert overlap(first, first) == pytest.approx(2.0 ** (first.L - 1))


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("t", range(5))
def test_sum_equals_evolve(name, t):
    length = 4 * t + 5
    assert_equal_operators(
        summed_terms(name, t, length), r54.evolve(name, -t, length=length, method="contract").mpo
    )


@pytest.mark.parametrize(
    ("name", "matrix"), [("N", [[0, 0], [0, 1.0]]), ("S-", [[0, 0], [1.0, 0]])]
)
def test_sum_equals_conjugation_by_the_circuit(name, matrix):
    t, length = 3, 16
    factors = [np.array(matrix) if x == 0 else np.eye(2) for x in range(-7, 9)]
    operator = qtn.MPO_product_operator(factors)
    inverse = tensors.qubit_step(length).partial_transpose(range(length))
    for _ in range(t):
        operator = r54.conjugate(operator, inverse)
        operator.compress(cutoff=1e-13, cutoff_mode="rel")
    assert_equal_operators(summed_terms(name, t, length), operator)
