"""Density matrices and evolution operators, against dense matrices."""

from functools import reduce

import dense_dynamics as dense
import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo.models import XXZ, Noisy

GENERAL = ref.random_matrix(2, 0)


def in_picture(matrix, unitary, picture):
    return unitary @ matrix @ unitary.conj().T if picture == "schrodinger" else unitary @ matrix


@pytest.mark.parametrize("picture", ["schrodinger", "propagator"])
@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize("name", dense.CIRCUITS)
def test_circuits(name, method, picture):
    for op, length, t in [(np.eye(2), 5, 2), (GENERAL, 4, 3), (ref.Z, 5, -2)]:
        model, period = dense.circuit(name, sites := ref.chain(length))
        t = abs(t) if name.startswith("random") else t
        unitary = reduce(np.matmul, [period(n) for n in range(abs(t), 0, -1)])
        result = r54.evolve(op, t, model=model, length=length, picture=picture, method=method)
        expected = in_picture(
            ref.embed(op, 0, sites), unitary if t > 0 else unitary.conj().T, picture
        )
        ref.assert_describes(result, expected)


@pytest.mark.parametrize("picture", ["schrodinger", "propagator"])
@pytest.mark.parametrize("name", ["xxz", "general"])
@pytest.mark.parametrize(
    ("op", "t", "method"),
    [(np.eye(2), 0.45, "contract"), (GENERAL, -0.2, "quimb"), (ref.Z, -0.3, "contract")],
)
def test_hamiltonians(op, t, method, name, picture):
    model, total = dense.hamiltonian(name, sites := ref.chain(4))
    result = r54.evolve(op, t, model=model, length=4, picture=picture, method=method)
    expected = in_picture(ref.embed(op, 0, sites), expm(-1j * t * total), picture)
    assert_allclose(result.to_dense(), expected, atol=1e-5)
    assert result.expectation("0") == pytest.approx(expected[0, 0], abs=1e-5)


def test_the_entanglement_of_u_grows_by_two_bonds_of_a_swap_in_each_step():
    swaps = r54.models.Circuit(np.eye(4)[[0, 2, 1, 3]])
    run = r54.track("I", 2, model=swaps, length=14, picture="propagator", method="contract")
    assert_allclose(run.entropies, np.log(4) * np.array([0, 1, 2]), atol=1e-12)
    assert "propagator" in repr(run)


def projector(*vectors):
    vector = reduce(np.kron, vectors)
    return np.outer(vector, np.conj(vector))


PSI = qtn.MPS_rand_state(4, 3, dtype=complex, seed=1)
TILTED = np.array([0.6, 0.8j])


@pytest.mark.parametrize(
    ("state", "rho"),
    [
        ("01", projector([0, 1], [1, 0], [0, 1], [1, 0])),
        ("m|+", np.kron(np.eye(4) / 4, np.full((4, 4), 0.25))),
        (TILTED, projector(*[TILTED] * 4)),
        (lambda x: TILTED if x else [0, 1], projector(TILTED, [0, 1], TILTED, TILTED)),
        (PSI, projector(np.ravel(PSI.to_dense()))),
        ("|0110><0110|@-1", projector([1, 0], [0, 1], [0, 1], [1, 0])),
    ],
)
def test_a_state_becomes_its_density_matrix(state, rho):
    model, period = dense.circuit("circuit", ref.chain(4))
    run = r54.track(state, 1, model=model, length=4, picture="Schrödinger", method="contract")
    ref.assert_describes(run.final, in_picture(rho, period(1), "schrodinger"))
    assert max(run.to_dict()["trace_error"]) < 1e-13


def test_both_pictures_give_the_same_expectation_value():
    options = {"model": Noisy(XXZ(0.4), "0.4 S-"), "length": 6, "method": "contract", "cutoff": 0}
    rho = r54.evolve("01", 0.5, picture="schrodinger", **options)
    expected = r54.evolve("Z", 0.5, **options).expectation("01")
    assert 2**6 * rho.correlation("Z")[2] == pytest.approx(expected, abs=1e-11)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*past reliable_until", "ignore:.*can decide its value")
def test_a_spoilt_trace_is_reported_with_its_true_size(tmp_path):
    options = {"model": XXZ(1), "length": 6, "picture": "schrodinger", "method": "contract"}
    r54.track("01", 2, max_bond=12, **options).save(tmp_path / "run.h5")
    run = r54.load(tmp_path / "run.h5")
    with pytest.warns(
        UserWarning, match=r"changed the trace .* from t=\d\.\d on .*larger max_bond"
    ):
        errors = run.to_dict()["trace_error"]
    assert errors[-1] == pytest.approx(abs(np.trace(run.final.to_dense()) - 1))
    assert errors[1] < 1e-5 < 1e-3 < errors[-1]
    with pytest.warns(UserWarning, match="changed the trace .* at t=2"):
        r54.evolve("01", 2, max_bond=12, **options).entropy()


@pytest.mark.slow
def test_the_trace_of_a_long_chain_does_not_underflow():
    run = r54.track("0", 1, model=Noisy(None, "0.1 X"), length=1200, picture="schrodinger")
    assert run.to_dict()["trace_error"][-1] < 1e-9


@pytest.mark.parametrize(("op", "picture"), [("01", "schrodinger"), ("I", "propagator")])
def test_checkpoints_sweeps_and_going_on(op, picture, tmp_path):
    options = {"model": XXZ(0.4), "length": 4, "method": "contract", "picture": picture}
    whole, path = r54.track(op, 0.4, **options), tmp_path / "run.h5"
    half = r54.track(op, 0.2, checkpoint=path, **options).final
    assert_allclose(r54.track(op, 0.4, checkpoint=path, **options).entropies, whole.entropies)
    assert r54.load(path).settings.picture == picture
    assert_allclose(r54.evolve(half, 0.2, **options).to_dense(), whole.final.to_dense(), atol=1e-6)
    (point,) = r54.sweep(op, 0.4, models=options.pop("model"), **options)
    assert point.entropy == pytest.approx(whole.entropies[-1])
    with pytest.warns(UserWarning, match="goes on in the Heisenberg picture"):
        r54.evolve(half, 0.1, model=XXZ(0.4))


def test_a_checkpoint_of_another_picture_is_refused(tmp_path):
    r54.evolve("Z", 1, length=4, checkpoint=tmp_path / "run.h5")
    with pytest.raises(ValueError, match="it has picture='heisenberg'"):
        r54.evolve("Z", 2, length=4, picture="propagator", checkpoint=tmp_path / "run.h5")


@pytest.mark.parametrize("picture", ["schrodinger", "propagator"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": None}, "needs a finite chain; pass length"),
        ({"method": "exact"}, "does not cover picture=.*use method='contract'"),
        ({"method": "explicit"}, "does not cover picture=.*use method='contract'"),
        ({"basis": "soliton"}, "with picture=.* use basis='qubit'"),
        ({"picture": "dirac"}, "picture='dirac' is unknown; use 'heisenberg' or"),
    ],
)
def test_what_is_not_covered(picture, options, message):
    with pytest.raises(ValueError, match=message):
        r54.evolve("Z", 6, **{"length": 4, "picture": picture} | options)


@pytest.mark.filterwarnings("ignore:truncation has")
def test_the_error_of_the_trace_is_carried_through_a_result_and_its_file(tmp_path):
    options = {"model": XXZ(1), "length": 6, "picture": "schrodinger", "max_bond": 4}
    first = r54.evolve("01", 1, **options)
    r54.track(first, [0, 0.5], **options).save(tmp_path / "later.h5")
    later = r54.load(tmp_path / "later.h5")
    expected = [abs(np.trace(rho.to_dense()) - 1) for rho in (first, later.final)]
    assert min(expected) > 1e-3
    assert_allclose(later.measured("trace_error"), expected, rtol=1e-9)


def test_a_picture_does_not_hide_a_spoilt_trace():
    run = r54.track("01", [1, 2], model=XXZ(1), length=6, picture="schrodinger", max_bond=4)
    with pytest.warns(UserWarning, match="changed the trace"):
        r54.plots.entropy_growth(run)


def test_a_well_kept_density_matrix_is_read_without_a_warning():
    rho = r54.evolve("01", 0.5, model=XXZ(1), length=40, picture="schrodinger")
    assert rho.expectation("m") * 2**40 == pytest.approx(1, abs=1e-4)
    with pytest.raises(ValueError, match=r"rho.local_expectation\('Z'\)"):
        rho.expectation("Z")


def test_a_state_without_its_picture_is_not_taken_for_a_number_in_silence():
    with pytest.warns(UserWarning, match="picture='schrodinger'"):
        r54.evolve("01", 1, length=4)


@pytest.mark.slow
def test_a_mean_that_underflows_says_so():
    rho = r54.evolve("0", 0, length=1100, picture="schrodinger")
    with pytest.warns(UserWarning, match="a float cannot hold"):
        r54.evolve(rho, 0, picture="schrodinger").correlation("1e-200 Z")


def test_a_sweep_takes_the_vector_of_a_state_whole():
    (point,) = r54.sweep([0.6, 0.8], 1, length=4, picture="schrodinger")
    assert point.entropy == r54.evolve([0.6, 0.8], 1, length=4, picture="schrodinger").entropy()
