"""Driven Hamiltonians, against the Schrödinger and Lindblad equations on dense matrices."""

import csv
import math
import pickle
import shutil
from pathlib import Path

import dense_dynamics
import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo.cli import main
from rule54_mpo.evolution import running
from rule54_mpo.models import DAOE, XXZ, Driven, Hamiltonian, Noisy

SITES, OP, JUMP = ref.chain(4), ref.random_matrix(2, 1), 0.4 * ref.random_matrix(2, 2)
START = ref.embed(OP, 0, SITES)
STATIC, DENSE_STATIC = dense_dynamics.hamiltonian("random", SITES)
PERIOD = 0.6


def summed(term):
    width = len(term).bit_length() - 1
    return sum(ref.embed(term, x, SITES) for x in SITES[: len(SITES) - width + 1])


def hermitian(size, seed):
    matrix = ref.random_matrix(size, seed)
    return (matrix + matrix.conj().T) / (2 * size)


TERMS = {width: hermitian(2**width, 10 + width) for width in (1, 2, 3)}


def wave(t):
    """It has no symmetry in time, so a reversed order shows."""
    return math.sin(2 * math.pi * t / PERIOD + 0.4) + 0.5 * math.cos(4 * math.pi * t / PERIOD)


def ramp(t):
    return 2 * t - t**2


def driven(*drives, period=None):
    """The model and its dense H(t), from the width of each driven term and its function."""
    pairs = [(Hamiltonian(**{"term" if w > 1 else "field": TERMS[w]}), f) for w, f in drives]
    dense = [(summed(TERMS[width]), f) for width, f in drives]
    return Driven(STATIC, pairs, period), lambda t: DENSE_STATIC + sum(f(t) * h for h, f in dense)


def solved(derivative, first, start, stop):
    def flat(t, y):
        return derivative(t, y.reshape(first.shape)).ravel()

    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13}
    found = solve_ivp(flat, (start, stop), first.ravel().astype(complex), **options)
    return found.y[:, -1].reshape(first.shape)


def propagator(energy, t, start=0):
    return solved(lambda s, u: -1j * energy(s) @ u, np.eye(16), start, t)


def expected(energy, t, picture="heisenberg"):
    u = propagator(energy, t)
    pictures = {"heisenberg": u.conj().T @ START @ u, "schrodinger": u @ START @ u.conj().T}
    return pictures.get(picture, u @ START)


def evolve(model, t, **keywords):
    return r54.evolve(OP, t, model=model, length=4, **{"method": "contract"} | keywords)


def error(result, matrix):
    return np.abs(result.to_dense() - matrix).max()


@settings(max_examples=16)
@given(
    st.sampled_from(["heisenberg", "schrodinger", "propagator"]),
    st.sampled_from([0.33, -0.27, 0.4]),
    st.sampled_from([1, 2, 3]),
    st.sampled_from(["contract", "contract", "quimb"]),
)
def test_every_picture_has_the_true_time_ordering(picture, t, width, method):
    model, energy = driven((width, lambda t: math.cos(3 * t + 1)), (1, ramp))
    found = evolve(model, t, picture=picture, method=method)
    assert error(found, expected(energy, t, picture)) < 2e-5


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
@pytest.mark.parametrize("kind", ["two sites", "three sites", "noisy"])
def test_the_error_falls_with_the_order(kind, picture, order):
    model, energy = driven((3 if kind == "three sites" else 2, lambda t: 2 * math.sin(5 * t + 1)))
    if kind == "noisy":
        model, exact = Noisy(model, [JUMP], sites=[0, 1]), under_lindblad(energy, 0.4, picture)
    else:
        exact = expected(energy, 0.4, picture)
    keywords = {"picture": picture, "order": order, "cutoff": 0}
    coarse, fine = (error(evolve(model, 0.4, dt=dt, **keywords), exact) for dt in (0.1, 0.05))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.25)


def under_lindblad(energy, t, picture):
    noise = dense_dynamics.dissipator([JUMP], SITES, 2, [0, 1])

    def change(s, matrix, sign, dissipator):
        moved = energy(s) @ matrix - matrix @ energy(s)
        return -1j * moved + sign * (dissipator @ matrix.ravel()).reshape(16, 16)

    if picture == "schrodinger":
        return solved(lambda s, rho: change(s, rho, 1, noise), START, 0, t)
    return solved(lambda s, op: change(s, op, -1, noise.conj().T), START, t, 0)


def test_damping_counts_from_the_last_instant():
    model, energy = driven((2, ramp))
    matrix = START
    for stop, start in [(0.6, 0.35), (0.35, 0.1), (0.1, 0)]:
        u = propagator(energy, stop, start)
        matrix = u.conj().T @ matrix @ u
        matrix = dense_dynamics.damped(matrix, 1, 0.7) if start else matrix
    assert error(evolve(DAOE(model, 1, 0.7), 0.6), matrix) < 1e-5


@pytest.mark.parametrize("period", [None, PERIOD])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_time_of_a_track_is_right(period, sign):
    model, energy = driven((2, wave), period=period)
    times = [sign * t for t in (0, 0.1, 0.6, 0.7, 1.3, 1.8)]
    run = r54.track(OP, times, model=model, length=4, probe="Y", method="contract")
    for t, row in zip(times, run.correlations, strict=True):
        assert_allclose(row, ref.correlation(expected(energy, t), ref.Y, SITES), atol=1e-5)
    assert error(run.final, expected(energy, times[-1])) < 1e-5


def test_a_track_over_whole_periods_is_one_evolution(monkeypatch):
    steps = []
    monkeypatch.setattr(running, "raise_if_interrupted", lambda: steps.append(None))
    model, _ = driven((1, wave), period=PERIOD)
    r54.track("Z", PERIOD * np.arange(4), model=model, length=3, dt=PERIOD / 20)
    assert len(steps) == 60


def test_a_constant_drive_is_a_static_term_on_the_infinite_chain():
    model = Driven(XXZ(0.4), (Hamiltonian("Sz0 Sz2"), lambda t: 0.5))
    static = XXZ(0.4) + 0.5 * Hamiltonian("Sz0 Sz2")
    found, plain = (r54.evolve("S+", 0.3, model=m, method="contract") for m in (model, static))
    assert_allclose(found.schmidt_weights(charge=1)[:2], plain.schmidt_weights(charge=1)[:2], 1e-6)


def test_a_symmetry_of_the_first_instant_is_not_taken_for_one_of_the_run():
    model = Driven(XXZ(1), [(Hamiltonian(field="Sx"), lambda t: max(0, t - 0.2) ** 5 * 100)])
    xxz = summed(sum(np.kron(p, p) for p in (ref.X, ref.Y, ref.Z)) / 4)
    u = propagator(lambda t: xxz + model.drives[0][1](t) * summed(ref.X) / 2, 0.6)
    found = r54.evolve("Z", 0.6, model=model, length=4, method="contract")
    assert error(found, u.conj().T @ ref.embed(ref.Z, 0, SITES) @ u) < 1e-5


@pytest.mark.parametrize(
    ("function", "integral"),
    [
        (
            lambda t: 60 * math.cos(20 * math.pi * t),
            lambda t: 3 / math.pi * math.sin(20 * math.pi * t),
        ),
        (lambda t: 1 + 0.01 * math.cos(200 * t), lambda t: t + 5e-5 * math.sin(200 * t)),
        (lambda t: 50 * math.exp(-(((t - 0.137) / 0.01) ** 2)), lambda t: math.sqrt(math.pi) / 2),
        (lambda t: t < 0.25, lambda t: 0.25),
    ],
)
def test_the_default_step_resolves_the_drive(function, integral):
    model = Driven(None, [(Hamiltonian(field="Sx"), function)])
    found = r54.evolve("Z", 0.33, model=model, method="contract").expectation("0")
    assert found == pytest.approx(math.cos(integral(0.33)), abs=1e-6)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_the_default_step_ends_where_a_periodic_drive_jumps(is_noisy):
    period = math.pi / 7
    model, _ = driven((1, lambda t: 1 if t % period < period / 2 else -1), period=period)
    rates = 6 * is_noisy
    model = Noisy(model, [math.sqrt(rates) * ref.Z], sites=[2]) if is_noisy else model
    noise = dense_dynamics.dissipator([math.sqrt(rates) * ref.Z], SITES, 2, [2])
    matrix = START
    for sign, time in [(1, 0.5 - period), (-1, period / 2), (1, period / 2)]:
        energy = DENSE_STATIC + sign * summed(TERMS[1])
        matrix = dense_dynamics.under_lindblad(matrix, energy, noise, time, "heisenberg")
    assert error(evolve(model, 0.5), matrix) < 1e-5


def test_a_drive_that_no_step_resolves_is_reported():
    model, _ = driven((1, lambda t: t > 1 / 3))
    with pytest.warns(UserWarning, match=r"cannot tell which dt resolves .* near t=0.333"):
        evolve(model, 0.4)
    with pytest.warns(UserWarning, match=r"dt=0.1 does not resolve .* near t=0.35"):
        evolve(model, 0.4, dt=0.1)
    u = expm(-1j * (DENSE_STATIC + summed(TERMS[1])) / 15) @ expm(-1j * DENSE_STATIC / 3)
    assert error(evolve(model, 0.4, dt=1 / 30), u.conj().T @ START @ u) < 1e-6
    with pytest.warns(UserWarning, match=r"dt=0.2 does not resolve .* use dt=0.01,"):
        evolve(driven((1, wave))[0], 0.4, dt=0.2)


def test_a_file_opens_without_the_function(tmp_path, capsys):
    model, _ = driven((2, lambda t: math.sin(t)), (1, ramp))
    run = r54.track(OP, [0.1, 0.3], model=Noisy(model, ["0.1 Z"]), length=4, probe="X")
    run.save(path := tmp_path / "run.h5")
    loaded = pickle.loads(pickle.dumps(r54.load(path)))
    assert (repr(loaded), loaded.final.entropy()) == (repr(run), run.final.entropy())
    assert_allclose(loaded.otocs, run.otocs)
    loaded.save(path)
    for attempt in (
        lambda: evolve(loaded.settings.model, 1),
        lambda: r54.check_convergence(loaded),
    ):
        with pytest.raises(ValueError, match="does not hold its functions"):
            attempt()
    assert main(["resume", str(path), "1"])
    assert "does not hold its functions" in capsys.readouterr().err


@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
@pytest.mark.parametrize("period", [None, PERIOD])
@pytest.mark.parametrize("call", [r54.evolve, r54.track])
def test_an_interrupted_run_is_true_and_resumes(tmp_path, monkeypatch, call, period, picture):
    (model, energy), steps = driven((2, wave), period=period), []

    def count():
        steps.append(None)
        if len(steps) == 30:
            raise KeyboardInterrupt

    monkeypatch.setattr(running, "raise_if_interrupted", count)
    keywords = {"model": model, "length": 4, "dt": 0.025, "picture": picture}
    t = 0.9 if call is r54.evolve else [0.2, 0.9]
    with pytest.raises(KeyboardInterrupt) as stopped:
        call(OP, t, checkpoint=tmp_path / "run.h5", **keywords)
    for early in (stopped.value.partial, r54.load(tmp_path / "run.h5")):
        result = getattr(early, "final", early)
        assert error(result, expected(energy, result.t, picture)) < 1e-5
    resumed = call(OP, t, checkpoint=tmp_path / "run.h5", **keywords)
    assert error(getattr(resumed, "final", resumed), expected(energy, 0.9, picture)) < 1e-5
    assert len(steps) == (44 if call is r54.track and picture == "heisenberg" else 36)


@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
def test_a_checkpoint_goes_on_only_with_its_own_drive(tmp_path, picture):
    keywords = {"checkpoint": tmp_path / "run.h5", "picture": picture}
    evolve(driven((2, math.sin))[0], 0.3, **keywords)
    for other in (math.tan, lambda t: math.sin(t) + 1e-9 * (0.2 < t < 0.21)):
        with pytest.raises(ValueError, match="it has another drive, which differs"):
            evolve(
                driven((2, other))[0],
                0.3,
                dt=r54.load(keywords["checkpoint"]).settings.dt,
                **keywords,
            )
    with pytest.raises(ValueError, match="another"):
        evolve(driven((1, math.sin))[0], 0.3, **keywords)
    model, energy = driven((2, lambda t: math.sin(t)))
    assert error(evolve(model, 0.7, **keywords), expected(energy, 0.7, picture)) < 1e-5


def test_a_result_goes_on_by_whole_periods_or_warns():
    model, energy = driven((2, wave), period=PERIOD)
    early = evolve(model, 0.1)
    assert error(r54.evolve(early, PERIOD, model=model), expected(energy, 0.7)) < 1e-5
    with pytest.warns(UserWarning, match="from t=0 again"):
        r54.evolve(early, 0.1, model=model)


def test_transport_under_a_drive():
    model, energy = driven((1, wave), period=PERIOD)
    run = r54.transport("Z", 1.3, model=model, length=4)
    assert_allclose(run.times, [0, 0.6, 1.2, 1.3])
    for t, row in zip(run.times, run.correlations, strict=True):
        u = propagator(energy, t)
        evolved = u.conj().T @ ref.embed(ref.Z, 0, SITES) @ u
        assert_allclose(row, ref.correlation(evolved, ref.Z, SITES), atol=1e-5)


def test_a_changed_model_takes_effect():
    field = Hamiltonian(field="Sx")
    model = Driven(None, [(field, math.sin)])
    r54.evolve("Z", 0.5, model=model)
    model.drives, field.field = [(field, math.cos)], 2 * field.field
    found = r54.evolve("Z", 0.5, model=model).expectation("0")
    assert found == pytest.approx(math.cos(2 * math.sin(0.5)), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Z0 Z1", [(STATIC, math.cos)]), "static='Z0 Z1' is not a Hamiltonian; wrap"),
        ((Noisy(STATIC, ["Z"]), [(STATIC, math.cos)]), r"Noisy\(Driven"),
        ((STATIC, [("X", math.cos)]), r"drives\[0\]\[0\]='X' is not a Hamiltonian"),
        ((STATIC, [(math.cos, STATIC)]), "is not a list of pairs"),
        ((STATIC, []), "is not a list of pairs"),
        ((STATIC, [(Hamiltonian(np.eye(9)), math.cos)]), "local dimension"),
        ((STATIC, [(STATIC, math.cos)], 0), "period=0"),
        ((STATIC, [(STATIC, lambda t: 1j + t)]), r"drives\[0\] gives .* finite real number"),
        ((STATIC, [(STATIC, lambda t: math.nan)]), "gives nan"),
        ((STATIC, [(STATIC, lambda t: math.cos(7 * t))], 0.8976), "does not repeat with period"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        evolve(Driven(*arguments), 2)


def test_a_drive_that_cancels_a_static_term_has_the_usual_defaults():
    bond, field = Hamiltonian("Z0 Z1"), Hamiltonian(field="X")
    forms = Driven(bond + field, [(field, lambda t: -t)]), Driven(bond, [(field, lambda t: 1 - t)])
    first, second = (r54.evolve("Z", 1, model=model, length=3, dt=0.1).settings for model in forms)
    assert 0.01 < first.cutoff / second.cutoff < 100


def test_a_kink_does_not_make_the_default_step_tiny():
    model = Driven(None, [(Hamiltonian(field="Sx"), lambda t: min(t / math.pi, 1))])
    found = r54.evolve("Z", 4, model=model, length=2)
    assert found.settings.dt >= 0.005
    assert found.expectation("0") == pytest.approx(math.cos(4 - math.pi / 2), abs=1e-6)


def test_a_rerun_refuses_a_function_that_has_changed():
    frequency = 1
    run = r54.track(OP, [0.2], model=driven((1, lambda t: math.cos(frequency * t)))[0], length=4)
    assert r54.check_convergence(run).trusted_until == 0.2
    frequency = 3
    with pytest.raises(ValueError, match="has changed since the run"):
        r54.check_convergence(run)


def test_a_drive_has_no_thermal_state():
    with pytest.raises(ValueError, match="depends on time, so it has no thermal state"):
        r54.thermal_state(driven((1, wave))[0], 1, 4)


def test_saved_runs_are_told_apart_by_their_periods(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("a.h5", "b.h5")]
    for path, period in zip(paths, (PERIOD, 2 * PERIOD), strict=True):
        r54.track("Z", [0.1], model=driven((1, wave), period=period)[0], length=2).save(path)
    assert not main(["show", *paths, "--csv"])
    table = csv.DictReader(capsys.readouterr().out.splitlines())
    assert [row["drive_period"] for row in table] == ["0.6", "1.2"]


def test_an_unfinished_checkpoint_of_format_5_resumes(tmp_path, monkeypatch):
    steps, path = [], shutil.copy(Path(__file__).parents[1] / "data" / "v5_driven.h5", tmp_path)
    monkeypatch.setattr(running, "raise_if_interrupted", lambda: steps.append(None))
    model = Driven(None, [(Hamiltonian(field="Sx"), math.cos)])
    found = r54.evolve("Z", 0.5, model=model, length=2, checkpoint=path)
    assert found.expectation("0") == pytest.approx(math.cos(math.sin(0.5)), abs=1e-6)
    assert len(steps) == 2
