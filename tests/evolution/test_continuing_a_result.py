"""Results and quimb MPOs as the operator: they stay MPOs and keep their sites."""

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import evolve, models

GENERAL = ref.random_matrix(2, 0)
XXZ = models.XXZ(0.4)


@pytest.fixture(scope="module", params=["Z", {1: GENERAL}], ids=["Z", "general"])
def op_and_whole(request):
    return request.param, evolve(request.param, 3, method="quimb")


@pytest.mark.parametrize("first", ["contract", "quimb", "exact", "explicit"])
def test_two_halves_make_the_whole(op_and_whole, first):
    op, whole = op_and_whole
    halves = evolve(evolve(op, 2, method=first), 1, method="contract")
    assert halves.sites == whole.sites
    assert halves.bond_dimension() == whole.bond_dimension()
    assert_allclose(halves.entropy_profile(), whole.entropy_profile(), atol=1e-9)
    assert_allclose(halves.correlation(GENERAL), whole.correlation(GENERAL), atol=1e-10)


def test_going_back_restores_the_operator():
    back = evolve(evolve({-1: GENERAL}, 3, length=7, method="contract"), -3, method="contract")
    assert back.settings.length == 7
    assert_allclose(back.to_dense(), ref.embed(GENERAL, -1, ref.chain(7)), atol=1e-12)


@pytest.mark.parametrize("op", ["S+", "Y", GENERAL], ids=["S+", "Y", "general"])
def test_a_result_goes_on_under_other_models(op):
    sites, first = ref.chain(5), evolve(op, 0.4, model=XXZ, length=5, dt=0.1, method="contract")
    second = evolve(first, 0.3, model=XXZ, dt=0.1, method="contract")
    expected = ref.hamiltonian_evolved(first.to_dense(), sites, 0.3, XXZ.term)
    assert_allclose(second.to_dense(), expected, atol=1e-5)
    with pytest.warns(UserWarning, match="goes on under Rule 54.*settings.model"):
        third = evolve(second, -2, method="contract")
    ref.assert_describes(third, ref.rule54_evolved(second.to_dense(), sites, -2))


DRIVEN = models.Driven(None, [(models.Hamiltonian(field="Sx"), np.cos)], period=2 * np.pi)
RANDOM = models.RandomCircuit(1)


@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
@pytest.mark.parametrize("is_placed", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (XXZ, None, "goes on under Rule 54"),
        (DRIVEN, DRIVEN, "from t=0 again"),
        (DRIVEN, models.Noisy(DRIVEN, "0.01 Z"), "from t=0 again"),
        (RANDOM, RANDOM, "meets the same gates again"),
        (models.Noisy(RANDOM, "0.01 Z"), RANDOM, "meets the same gates again"),
    ],
)
def test_a_surprise_is_announced_however_the_result_is_passed(
    first, second, message, is_placed, picture
):
    early = evolve("N", 1, model=first, length=3, picture=picture)
    with pytest.warns(UserWarning, match=message):
        evolve({-1: early} if is_placed else early, 1, model=second, length=3, picture=picture)


def test_a_state_goes_on_quietly_after_whole_periods_of_a_drive():
    options = {"model": DRIVEN, "picture": "schrodinger", "length": 2}
    later = evolve(evolve("0", 2 * np.pi, **options), 2, **options)
    assert_allclose(later.local_expectation("Z"), np.cos(np.sin(2)), atol=1e-6)


@pytest.mark.slow
def test_a_continued_run_keeps_its_symmetries_and_its_losses():
    first = evolve("Sz", 1.5, model=XXZ, max_bond=8, method="contract")
    second = evolve(first, 0.1, model=XXZ, method="contract")
    assert second.discarded_weight >= first.discarded_weight > 1e-9
    assert second._stored.basis.modulus == 0
    assert np.isrealobj(second._stored.tensors[0])


def test_a_soliton_result_returns_to_qubits():
    halves = evolve(
        evolve("S-", 1, basis="soliton", length=5, method="contract"), 1, method="contract"
    )
    sites = ref.chain(5)
    expected = ref.rule54_evolved(ref.embed(ref.LOWERING, 0, sites), sites, 2)
    assert_allclose(halves.to_dense(), expected, atol=1e-12)


def test_a_long_quimb_mpo_stays_an_mpo(tmp_path):
    mpo = qtn.MPO_rand(21, 2, dtype=complex, seed=1)
    mpo.exponent = 2.0
    expected = r54.conjugate(mpo, r54.tensors.qubit_step(21))
    result = evolve(mpo, 1, length=21, checkpoint=tmp_path / "run.h5", method="contract")
    assert result.mpo.H @ expected == pytest.approx(expected.norm() ** 2)
    assert result.mpo.norm() == pytest.approx(expected.norm())
    assert evolve(mpo, 0, method="contract").sites == range(21)
    assert r54.load(tmp_path / "run.h5").settings.operator == result.settings.operator
    assert r54.sweep(mpo, 1, length=21, method="contract")[0].entropy == pytest.approx(
        result.entropy()
    )


def test_an_mpo_on_some_sites_keeps_them():
    matrix = ref.random_matrix(4, 1)
    mpo = qtn.MatrixProductOperator.from_dense(matrix, dims=2, sites=[3, 5], L=9)
    spread = np.einsum("abcd,ef->aebcfd", matrix.reshape(2, 2, 2, 2), np.eye(2)).reshape(8, 8)
    assert evolve(mpo, 0, method="contract").sites == range(3, 6)
    assert_allclose(evolve(mpo, 0, method="contract").to_dense(), spread, atol=1e-12)
    assert evolve({-4: mpo}, 0, method="contract").sites == range(-1, 2)


def test_small_mpos_work_wherever_their_matrices_do():
    mpo = qtn.MPO_product_operator([ref.X, ref.Z])
    assert r54.exact_bond_dimensions(mpo, 3) == r54.exact_bond_dimensions("X@0 Z@1", 3)
    for other in (qtn.MPO_rand(3, 2, cyclic=True, seed=0), mpo.apply(mpo, contract=False)):
        assert_allclose(
            evolve(other, 0, method="contract").to_dense(), other.to_dense(), atol=1e-12
        )


def test_a_results_mpo_warns_that_it_has_forgotten_its_sites():
    result = evolve("Z@-1", 1, method="contract")
    with pytest.warns(UserWarning, match=r"\{-2: mpo\}"):
        assert evolve(result.mpo, 0, method="contract").sites[0] == 0
    assert evolve({-2: result.mpo}, 1, method="contract").entropy() == pytest.approx(
        evolve("Z@-1", 2, method="contract").entropy()
    )
    with pytest.raises(TypeError, match="final"):
        evolve(r54.track("Z", 1), 1)


def test_a_checkpoint_of_a_matrix_resumes_with_its_mpo(tmp_path):
    options = {"checkpoint": tmp_path / "run.h5", "method": "contract"}
    r54.track(np.kron(GENERAL, ref.Z), 1, probe=ref.X, **options)
    mpo, probe = qtn.MPO_product_operator([GENERAL, ref.Z]), qtn.MPO_product_operator([ref.X])
    assert r54.track(mpo, 2, probe=probe, **options).times.tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="another operator;"):
        r54.track(2 * mpo, 3, probe=probe, **options)


def test_a_loss_survives_a_product_with_a_sum():
    lossy = evolve("X", 1, max_bond=1, method="contract")
    assert evolve({0: lossy, 20: "Z + X"}, 0, method="contract").discarded_weight == pytest.approx(
        0.75
    )
