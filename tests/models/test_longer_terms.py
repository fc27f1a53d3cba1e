"""Terms on three and four sites, and sums of Hamiltonians, against dense matrices."""

import pickle
from functools import reduce

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.methods.canonical import truncation
from rule54_mpo.methods.canonical.conjugation import conjugation
from rule54_mpo.methods.canonical.gate import apply_gate
from rule54_mpo.models import XXZ, Hamiltonian, TakhtajanBabujian
from rule54_mpo.models.base import Step


def kron(*factors):
    return reduce(np.kron, factors)


ONE, X, Y, Z, UP = np.eye(2), ref.X, ref.Y, ref.Z, np.diag([1, 0])
NEAR, FAR = (kron(X, X) + kron(Y, Y) + 0.4 * kron(Z, Z)) / 4, kron(Z, ONE, Z) / 8
SZ, RAISING = np.diag([1, 0, -1]), np.diag([2**0.5] * 2, 1)
EXCHANGE = kron(SZ, SZ) + (kron(RAISING, RAISING.T) + kron(RAISING.T, RAISING)) / 2
GENERAL = ref.random_matrix(2, 0)
NEXT_NEAREST = XXZ(0.4) + Hamiltonian("0.5 Sz0 Sz2")


def hermitian(size, seed, is_real=False):
    matrix = ref.random_matrix(size, seed) / (4 * size**0.5)
    return (matrix + matrix.conj().T).real if is_real else matrix + matrix.conj().T


def dense(parts, length, d=2):
    """Each part is one matrix for every place where it fits, or a list with one for each."""
    total = 0
    for part in parts:
        width = round(np.log(np.shape(part)[-1]) / np.log(d))
        for x in range(length - width + 1):
            matrix = part[x] if np.ndim(part) == 3 else part
            total = total + ref.embed(matrix, x, range(length), d)
    return total


def error(model, parts, length, op, t, method="contract", **options):
    d = model.local_dim
    result = r54.evolve(op, t, model=model, length=length, method=method, **options)
    forwards = scipy.linalg.expm(1j * t * dense(parts, length, d))
    expected = forwards @ ref.embed(op, 0, ref.chain(length), d) @ forwards.conj().T
    return np.abs(result.to_dense() - expected).max()


def disordered_sum():
    bonds, fields = [hermitian(4, n) for n in range(4)], [hermitian(2, n) for n in range(5)]
    triples = [hermitian(8, n, is_real=n == 1) for n in range(3)]
    model = sum([Hamiltonian(bonds, "0.3 X"), Hamiltonian(triples, fields), Hamiltonian("Y0 Z3")])
    return model, [bonds, 0.3 * X, triples, fields, kron(Y, ONE, ONE, Z)], 5


def with_quimb():
    builder = qtn.SpinHam1D()
    builder += 0.5, "X", "Y"
    builder[1] += 0.7, "Z"
    fields = [0.35 * Z * (x == 1) for x in range(5)]
    return builder + Hamiltonian(FAR, "Y"), [kron(X, Y) / 8, fields, FAR, Y], 5


CASES = {
    "next-nearest": (NEXT_NEAREST, [NEAR, FAR], 6),
    "PXP": (Hamiltonian("(1 - N0) X1 (1 - N2)"), [kron(UP, X, UP)], 5),
    "complex": (
        Hamiltonian(hermitian(8, 0), hermitian(2, 1)),
        [hermitian(8, 0), hermitian(2, 1)],
        5,
    ),
    "one place": (Hamiltonian(hermitian(8, 2, True), "Z"), [hermitian(8, 2, True), Z], 3),
    "four sites": (XXZ(0.4) + Hamiltonian({0: hermitian(16, 0)}), [NEAR, hermitian(16, 0)], 5),
    "two sites": (XXZ(0.4) + Hamiltonian("X0 Y1", "Z"), [NEAR, kron(X, Y), Z], 4),
    "disorder": disordered_sum(),
    "quimb": with_quimb(),
    "27x27": (Hamiltonian(hermitian(27, 0), "Sz"), [hermitian(27, 0), SZ], 4),
    "spin 1": (
        sum([Hamiltonian("Sz0 Sz2", "Sz"), Hamiltonian("Sz0 Sz1"), TakhtajanBabujian()]),
        [kron(SZ, np.eye(3), SZ), SZ, kron(SZ, SZ), EXCHANGE - EXCHANGE @ EXCHANGE],
        4,
    ),
}


@pytest.mark.parametrize("t", [0.13, -0.13])
@pytest.mark.parametrize("case", CASES)
def test_exact_diagonalisation(case, t):
    model, parts, length = CASES[case]
    d = model.local_dim
    op = ref.random_matrix(d, 1) if t > 0 else np.eye(d, k=-1)
    assert error(model, parts, length, op, t, dt=0.07, cutoff=0) < 2e-5


@pytest.mark.slow
def test_the_reference_method_runs_them_too():
    assert error(*CASES["disorder"], GENERAL, -0.1, method="quimb", cutoff=0) < 1e-6


@settings(max_examples=12)
@given(st.lists(st.integers(2, 4), min_size=1, max_size=3), st.integers(0, 99), st.integers(4, 5))
def test_any_sum_matches_dense_matrices(widths, seed, length):
    parts = [hermitian(2**w, seed + n, is_real=(seed + n) % 3 == 0) for n, w in enumerate(widths)]
    model, op = sum(Hamiltonian({0: part}) for part in parts), (GENERAL, Y, Z)[seed % 3]
    assert error(model, parts, length, op, 0.1 * (-1) ** seed, dt=0.1, cutoff=0) < 1e-5


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(("case", "length"), [("complex", 5), ("four sites", 7)])
def test_trotter_error_has_the_stated_order(case, length, order):
    """The product of the layers is exp(-iHt), with the phase that a constant in H gives it."""
    model, parts, _ = CASES[case]
    model, total = model + Hamiltonian(np.eye(4)), dense([*parts, np.eye(4)], length)
    sites = ref.chain(length)

    def of_one_step(dt):
        gates = [
            ref.embed(layer.at(x, 2), x, sites)
            for layer in model.layers(Step(0, dt, length, order))
            for x in layer.first_sites(sites)
        ]
        return np.linalg.norm(reduce(np.matmul, gates) - scipy.linalg.expm(-1j * dt * total))

    assert np.log2(of_one_step(0.1) / of_one_step(-0.05)) == pytest.approx(order + 1, abs=0.1)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_run_has_the_stated_order(order):
    coarse, fine = (
        error(*CASES["complex"], GENERAL, 0.4, dt=dt, order=order, cutoff=0) for dt in (0.2, 0.1)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("model", "t"), [(NEXT_NEAREST, 0.4), (XXZ(1) + Hamiltonian("Sx0 Sy3"), -0.1)]
)
def test_the_infinite_chain_equals_a_long_one(model, t):
    options = {"model": model, "dt": abs(t) / 2, "order": 2, "cutoff": 1e-16}
    grown, fixed = (r54.evolve("S+", t, length=n, method="contract", **options) for n in (None, 41))
    inside = [fixed.sites.index(x) for x in grown.sites]
    assert_allclose(grown.otoc("Z"), fixed.otoc("Z")[inside], atol=1e-9)
    assert np.delete(fixed.otoc("Z"), inside).max() < 1e-12
    for cut in (-2, -1, 0, 1):
        assert grown.entropy(cut) == pytest.approx(fixed.entropy(cut), abs=1e-9)


@pytest.mark.parametrize(
    ("model", "op", "modulus"),
    [
        (NEXT_NEAREST, "S+", 0),
        (XXZ(1) + Hamiltonian("S+0 S-3 + h.c."), "Sz", 0),
        (TakhtajanBabujian() + Hamiltonian("Sz0 Sz2"), "Sz", 0),
        (XXZ(1) + Hamiltonian("X0 X2", "Z"), "Z", 2),
        (CASES["PXP"][0], "Z", 1),
    ],
)
def test_charges_and_real_arithmetic_are_used(model, op, modulus):
    stored = r54.evolve(op, 0.02, model=model, length=4, order=2, method="contract")._stored
    assert stored.basis.modulus == modulus
    assert modulus == 1 or len(set(stored.charges[2])) > 1
    assert all(np.isrealobj(tensor) for tensor in stored.tensors)


@pytest.mark.filterwarnings("ignore:truncation has removed")
@pytest.mark.parametrize("width", [3, 4])
@pytest.mark.parametrize("op", [Z, GENERAL], ids=["charges", "complex"])
def test_a_gate_loses_what_it_says_and_little_more_than_it_must(op, width, monkeypatch):
    sites, max_bond = ref.chain(8), 14
    options = {"model": NEXT_NEAREST, "length": 8, "dt": 0.5, "order": 2, "max_bond": max_bond}
    result = r54.evolve(op, 1.5, method="contract", **options)
    gate, first = scipy.linalg.expm(-0.3j * dense([NEAR, FAR], width)), 2
    exact = ref.conjugated(result.to_dense(), ref.embed(gate, sites[first], sites), 1)
    losses = []
    monkeypatch.setattr(truncation, "_SMALLEST_SEARCH", 8)
    monkeypatch.setattr(truncation, "_SPARE_VECTORS", 3)
    for is_near_identity in (False, True):
        mps = result._stored.copy()
        mps.discarded_weight = 0.0
        superoperator = conjugation(gate, mps.basis, np.isrealobj(mps.tensors[0]), False)
        limits = truncation.Limits(max_bond, 1e-13)
        mps.record_loss(apply_gate(mps, first, width, superoperator, limits, is_near_identity)[0])
        held = np.full((1, 1, 1), mps.phase * 10**mps.exponent)
        for tensor in map(mps.dense_tensor, range(len(sites))):
            held = np.einsum("kba,asr,sij->kibjr", held, tensor, mps.basis.matrices, optimize=True)
            held = held.reshape(2 * len(held), 2 * len(held), -1)
        distance = np.linalg.norm(held[..., 0] - exact) / np.linalg.norm(exact)
        assert mps.discarded_weight == pytest.approx(distance**2, rel=1e-6)
        losses.append(mps.discarded_weight)
    assert losses[1] != losses[0]  # so the second gate did search
    tails = [ref.schmidt_weights(exact, first + n)[max_bond:].sum() for n in range(1, width)]
    assert 1e-9 < max(tails) <= losses[0] <= sum(tails)
    assert losses[1] == pytest.approx(losses[0], rel=0.05)


def test_the_attributes_of_a_sum():
    model = XXZ(0.4) + Hamiltonian("0.5 Sz0 Sz2", "X", name="far")
    assert (model.name, model.local_dim, model.length) == ("XXZ(delta=0.4) + far", 2, None)
    assert_allclose(model.term, FAR + (kron(NEAR, ONE) + kron(ONE, NEAR)) / 2)
    assert_allclose(model.field, X)
    model, parts, length = CASES["disorder"]
    assert model.length == length
    assert_allclose(dense([model.term, model.field], length), dense(parts, length), atol=1e-14)


def test_two_site_hamiltonians_stay_as_they_were():
    assert [Hamiltonian(np.eye(size)).local_dim for size in (8, 16, 27, 64)] == [2, 4, 3, 8]
    for model in (XXZ(0.4), XXZ(0.2) + Hamiltonian("0.2 Sz0 Sz1")):
        assert list(model.parameters()) == ["term", "field"]
        assert_allclose(model.parameters()["term"], NEAR)
        assert model.time_step(None, None) == (0.1, 4)
        assert [layer.offset for layer in model.layers(Step(0, 1, None, 4))] == [0, 1] * 5 + [0]


def test_the_defaults_follow_the_strongest_and_the_weakest_summand():
    assert (XXZ(1) + Hamiltonian("100 Z0 Z2")).time_step(None, None) == (0.001, 4)
    assert NEXT_NEAREST.relative_step(0.1) == 1
    assert (XXZ(1) + Hamiltonian("1e-6 X0 Y2 Z3")).relative_step(0.1) == pytest.approx(1e-4)


@pytest.mark.parametrize("case", ["next-nearest", "two sites", "disorder", "quimb", "spin 1"])
def test_files_checkpoints_and_pickles(case, tmp_path):
    model, _, length = CASES[case]
    options, path = {"length": length, "dt": 0.05, "order": 2}, tmp_path / "run.h5"
    whole = r54.evolve("Sz", 0.1, model=model, method="contract", **options)
    r54.evolve("Sz", 0.05, model=model, checkpoint=path, method="contract", **options)
    loaded = r54.load(path).settings.model
    assert loaded.name == model.name
    with pytest.raises(ValueError, match=r"cannot resume.*model="):
        r54.evolve("Sz", 0.1, model=model + model, checkpoint=path, method="contract", **options)
    for same, checkpoint in ((pickle.loads(pickle.dumps(model)), path), (loaded, None)):
        again = r54.evolve(
            "Sz", 0.1, model=same, checkpoint=checkpoint, method="contract", **options
        )
        assert_allclose(again.to_dense(), whole.to_dense(), atol=1e-12)


@pytest.mark.parametrize(
    "term", ["X0 X1 + Z0 Z2", "0.5 (Z0 + Z0 Z2)", "(1 - N0) X1 (1 - N2) + N1", ["X1 + Z0 Z2"] * 2]
)
def test_short_products_warn_on_a_finite_chain(term):
    model = XXZ(1) + Hamiltonian(term)
    with pytest.warns(UserWarning, match="miss some places.*add two Hamiltonians") as caught:
        r54.evolve("Z", 0, model=model, length=4, method="contract")
    assert [warning.filename for warning in caught] == [__file__]


def test_short_products_are_otherwise_taken_as_written():
    r54.evolve("Z", 0, model=Hamiltonian("X0 X1 + Z0 Z2"), method="contract")
    for term in ("X0 I1 + Z0 Z1", "2 + Z0 Z2", "0 X0 + Z0 Z2", {0: "1 - N", 1: "X", 2: "1 - N"}):
        r54.evolve("Z", 0, model=Hamiltonian(term), length=4, method="contract")
    parts = [kron(X, X, ONE) + kron(Z, ONE, Z)]
    assert error(Hamiltonian("X0 X1 I2 + Z0 Z2"), parts, 4, GENERAL, 0.1) < 1e-5


REJECTED = [
    (lambda: Hamiltonian("Z0 Z4"), "spans 5 sites, but a term can span 4"),
    (lambda: Hamiltonian("Z0 Z1000000"), "spans 1000001 sites"),
    (lambda: Hamiltonian("Z0"), "spans 1 of.*pass it as the field"),
    (lambda: Hamiltonian(np.eye(32)), r"\(32, 32\).*8x8 or 27x27"),
    (lambda: Hamiltonian(np.eye(16), X), r"\{0: term\} for a term on four sites"),
    (lambda: Hamiltonian("S+0 S-2"), "not Hermitian"),
    (lambda: Hamiltonian(["Z0 Z2", "Z0 Z1"]), r"term\[1\] spans 2 sites and term\[0\] spans 3"),
    (lambda: Hamiltonian([FAR] * 2, [X] * 3), "3 entries, but the chain has 4 sites"),
    (lambda: Hamiltonian(FAR, [X] * 2), "2 entries, but the chain has 3 or more"),
    (lambda: Hamiltonian([NEAR]) + Hamiltonian(FAR), "3 sites.*length=2; use a chain of 3"),
    (lambda: Hamiltonian([NEAR] * 3) + Hamiltonian([FAR] * 3), "on 4 sites and .* on 5 sites"),
    (lambda: XXZ(1) + TakhtajanBabujian(), "local dimension 2 and .* local dimension 3"),
    (lambda: TakhtajanBabujian() + Hamiltonian({0: FAR}), "dimension 3 and .* dimension 2"),
    (lambda: TakhtajanBabujian() + Hamiltonian("Z0 Z2"), "'Z' is a qubit operator"),
    (lambda: NEXT_NEAREST.on_chain(2), "length=2; use a chain of 3"),
    (lambda: CASES["disorder"][0].on_chain(6), "length=6 disagrees"),
    (lambda: CASES["quimb"][0].on_chain(None), "needs a finite chain"),
    (lambda: r54.evolve("Z", 1, model=NEXT_NEAREST, length=2, method="contract"), "length=2.*3 or"),
]


@pytest.mark.parametrize(("call", "message"), REJECTED, ids=[row[1] for row in REJECTED])
def test_rejected(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("other", ["Z0 Z2", FAR, 1, r54.models.Rule54()])
def test_only_hamiltonians_add(other):
    for pair in ((XXZ(1), other), (other, XXZ(1))):
        with pytest.raises(TypeError, match=r"models.Hamiltonian\(term\)"):
            pair[0] + pair[1]
