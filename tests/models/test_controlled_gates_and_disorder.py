"""Controlled gates, kicks and disorder, against dense matrices."""

from functools import reduce

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models

GENERAL = ref.random_matrix(2, 0)
PROJECTORS = np.diag([1, 0]), np.diag([0, 1])


def controlled(blocks):
    pairs = np.ndindex(2, 2)
    return sum(reduce(np.kron, [PROJECTORS[a], blocks[a][b], PROJECTORS[b]]) for a, b in pairs)


def period(gate, kick, sites):
    """K U_even U_odd, from a chain with one more site, fixed at 0, on either side."""
    wider, step = range(sites.start - 1, sites.stop + 1), np.eye(2 ** (len(sites) + 2))
    step = step[:, (inner := 2 * np.arange(2 ** len(sites)))]
    for x in sorted(sites, key=lambda x: -(x % 2)):
        step = ref.times(gate, x - 1, wider, step)
    return reduce(np.kron, [kick] * len(sites)) @ step[inner]


@given(st.integers(0, 99), st.integers(1, 5), st.integers(-3, 3), st.booleans(), st.booleans())
def test_controlled_gates_and_kicks(seed, length, t, is_symmetric, is_diagonal):
    blocks = [
        [ref.random_unitary(2, seed + a + (2 - is_symmetric) * b) for b in (0, 1)] for a in (0, 1)
    ]
    gate, kick, sites = controlled(blocks), ref.random_unitary(2, seed + 9), ref.chain(length)
    op = ref.Z if is_diagonal else GENERAL
    expected = ref.conjugated(ref.embed(op, 0, sites), period(gate, kick, sites), t)
    for method in ("contract", "quimb"):
        result = r54.evolve(
            op, t, model=models.Controlled(gate, kick), length=length, method=method
        )
        ref.assert_describes(result, expected)


@pytest.mark.parametrize("t", [1, -1])
@pytest.mark.parametrize("method", ["contract", "quimb"])
def test_the_infinite_chain_and_files(t, method, tmp_path):
    gate = controlled([[ref.random_unitary(2, 2 * a + b) for b in (0, 1)] for a in (0, 1)])
    model, sites = models.Controlled(gate, kick=ref.random_unitary(2, 7)), ref.chain(7)
    for time in (0, t):
        r54.evolve("Z", time, model=model, method=method, checkpoint=tmp_path / "run.h5")
    result = r54.load(tmp_path / "run.h5")
    expected = ref.conjugated(ref.embed(ref.Z, 0, sites), period(gate, model.kick, sites), t)
    assert abs(result.to_mpo(sites).to_dense() - expected).max() < 1e-12
    assert_allclose(result.settings.model.kick, model.kick)
    grown, fixed = (
        r54.evolve(result, t, model=model, max_bond=24, length=n, method="contract")
        for n in (None, 15)
    )
    assert grown.entropy() == pytest.approx(fixed.entropy())


def test_rule_54_with_a_kick():
    kick, sites = scipy.linalg.expm(-0.1j * ref.X), ref.chain(9)
    step = period(controlled([[np.eye(2), ref.X], [ref.X, ref.X]]), kick, sites)
    run = r54.track("Z", 3, model=models.Automaton(54, kick), length=9, method="contract")
    for t in run.times:
        weights = ref.schmidt_weights(ref.conjugated(ref.embed(ref.Z, 0, sites), step, t), 5)
        assert run.entropies[t] == pytest.approx(ref.entropy(weights), abs=1e-10)
    for method in ("exact", "explicit"):
        with pytest.raises(ValueError, match="with a kick"):
            r54.evolve("Z", 3, model=models.Automaton(54, kick), method=method)


def hermitian(size, seed):
    return (ref.random_matrix(size, seed) + ref.random_matrix(size, seed).conj().T) / 4


def evolved(matrix, sites, t, terms, fields):
    total = sum(ref.embed(term, x, sites) for x, term in zip(sites, terms, strict=False))
    total = total + sum(ref.embed(field, x, sites) for x, field in zip(sites, fields, strict=True))
    return ref.conjugated(ref.embed(matrix, 0, sites), scipy.linalg.expm(-1j * t * total), 1)


XXZ = models.XXZ(0.4).term
DISORDER = {
    "both": ([hermitian(4, n) for n in range(4)], [hermitian(2, n) for n in range(5)]),
    "fields": (XXZ, np.array([n / 5 * ref.Z for n in range(5)])),
    "one site breaks the symmetry": (XXZ, [0 * ref.X] * 4 + [ref.X]),
    "one bond breaks it": ([XXZ, XXZ, np.kron(ref.X, ref.Y), XXZ], ref.Z / 2),
}


@pytest.mark.parametrize(("op", "t"), [(ref.Z, 0.6), (GENERAL, -0.3)])
@pytest.mark.parametrize("case", DISORDER)
def test_disordered_hamiltonians(case, op, t, tmp_path):
    term, field = DISORDER[case]
    terms, fields = np.broadcast_to(term, (4, 4, 4)), np.broadcast_to(field, (5, 2, 2))
    r54.evolve(op, t, model=models.Hamiltonian(term, field), dt=0.03, method="contract").save(
        tmp_path / "run.h5"
    )
    result = r54.load(tmp_path / "run.h5")
    assert_allclose(result.to_dense(), evolved(op, ref.chain(5), t, terms, fields), atol=1e-5)
    assert_allclose(result.settings.model.field, field)
    assert (result._stored.basis.modulus == 0) == (case == "fields" and op is ref.Z)


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize(("length", "t"), [(5, 2), (6, -2)])
def test_random_circuits(length, t, method):
    sites, gates = ref.chain(length), [ref.random_unitary(4, n) for n in range(length - 1)]
    gates[0] = np.eye(4)[[0, 2, 1, 3]].tolist()
    step = np.eye(2**length)
    for x in sorted(sites[:-1], key=lambda x: -(x % 2)):
        step = ref.embed(np.array(gates[sites.index(x)]), x, sites) @ step
    result = r54.evolve(GENERAL, t, model=models.Circuit(gates), method=method)
    ref.assert_describes(result, ref.conjugated(ref.embed(GENERAL, 0, sites), step, t))


@pytest.mark.parametrize("varies", [False, True])
def test_quimbs_hamiltonians(varies):
    builder, sites = qtn.SpinHam1D(S=1 / 2), ref.chain(4)
    builder += 0.5, "X", "Y"
    builder += 0.3, "Z"
    if varies:
        builder[0] += 0.7, "Y"
        builder[2, 3] += 0.4, "Z", "X"
    step = scipy.linalg.expm(-0.5j * np.asarray(builder.build_mpo(4).to_dense()))
    expected = ref.conjugated(ref.embed(GENERAL, 0, sites), step, 1)
    for given_as, length in [(builder, 4), (builder.build_local_ham(4), None)]:
        result = r54.evolve(
            GENERAL, 0.5, model=models.Hamiltonian(given_as), length=length, method="contract"
        )
        assert_allclose(result.to_dense(), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.Controlled(ref.random_unitary(8, 0)), "changes its outer sites.*Floquet"),
        (lambda: models.Controlled(np.eye(4)), r"\(4, 4\)"),
        (lambda: models.Automaton(54, kick=2 * np.eye(2)), "kick is not unitary"),
        (lambda: models.Hamiltonian([XXZ] * 3, [ref.Z] * 6), "6 entries.*4 sites, as term has 3"),
        (lambda: models.Hamiltonian([XXZ, np.eye(9)]), r"term\[1\] has shape"),
        (lambda: models.Circuit([np.eye(4), 2 * np.eye(4)]), r"gate\[1\] is not unitary"),
        (
            lambda: r54.evolve("Z", 1, model=models.Circuit([np.eye(4)] * 3), length=7),
            "length=7.*4 sites and 3 bonds",
        ),
        (lambda: models.Hamiltonian(qtn.ham_1d_heis(4, cyclic=True)), "cyclic"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
