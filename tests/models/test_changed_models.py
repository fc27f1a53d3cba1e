"""A change to a model is applied in full or refused, and never reaches an earlier result."""

import pickle
import threading
from functools import cached_property

import dense_reference as ref
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo import models as M
from rule54_mpo.measurements.recording import MEASUREMENTS, Measurement
from rule54_mpo.models import base
from rule54_mpo.models.layers import Gates

OP = ref.random_matrix(2, 0)
GATE, OTHER_GATE, KICK = (
    ref.random_unitary(4, 0),
    ref.random_unitary(4, 1),
    ref.random_unitary(2, 2),
)
PHASES, OTHER_PHASES = (np.diag(np.exp(1j * np.arange(8) ** n)) for n in (2, 3))
JUMP = 0.3 * ref.random_matrix(2, 3)


class Kicked(base.Model):
    """It derives one gate from its parameters when it is built, and caches the other."""

    kind = name = "Kicked"
    local_dim, is_periodic = 2, True

    def __init__(self, angles):
        self.angles, self.kick = angles, expm(-1j * angles[0] * ref.Y)
        self.lock = threading.Lock()  # which cannot be copied

    @cached_property
    def bond(self):
        return expm(-1j * self.angles[1] * np.kron(ref.X, ref.Z))

    def parameters(self):
        return {"angles": np.array(self.angles)}

    def layers(self, step):
        return [Gates(self.kick, 1), Gates(self.bond, 2), Gates(self.bond, 2, 1)]


del base._KINDS["Kicked"]


@pytest.fixture(autouse=True)
def kicked_can_be_loaded(monkeypatch):
    monkeypatch.setitem(base._KINDS, "Kicked", Kicked)


def run(model, **options):
    t = 0.2 if model.is_continuous else 1
    return r54.evolve(OP, t, model=model, length=4, method="contract", **options)


def built(text):
    return eval(text, globals() | vars(M))


# The model, a change to it, and a new model that is the same as the changed one.
CHANGES = [
    ("Automaton(54)", "m.rule = 201", "Automaton(201)"),
    ("Automaton(57)", "m.kick = 'X'", "Automaton(57, 'X')"),
    ("Automaton(57, KICK)", "m.kick = None", "Automaton(57)"),
    ("Automaton(57, KICK)", "m.kick[:] = KICK.T", "Automaton(57, KICK.T)"),
    ("Rule54()", "m.kick = KICK", "Automaton(54, KICK)"),
    ("Rule54()", "m.rule = 201", "Automaton(201)"),
    ("Controlled(PHASES, KICK)", "m.gate = OTHER_PHASES", "Controlled(OTHER_PHASES, KICK)"),
    ("Circuit(GATE)", "m.gate = [GATE, OTHER_GATE, GATE]", "Circuit([GATE, OTHER_GATE, GATE])"),
    ("Circuit([GATE] * 3)", "m.gate[1] = OTHER_GATE", "Circuit([GATE, OTHER_GATE, GATE])"),
    ("RandomCircuit(1)", "m.seed = 2; m.conserve_sz = True", "RandomCircuit(2, 2, True)"),
    ("XXZ(1)", "m.field = ref.Y", "Hamiltonian(XXZ(1).term, 'Y')"),
    ("XXZ(1)", "m.field = ['X', 'Y', 'Z', 'N']", "Hamiltonian(XXZ(1).term, list('XYZN'))"),
    ("XXZ(1)", "m.field[0, 0] = 9", "Hamiltonian(XXZ(1).term, np.diag([9, 0]))"),
    ("XXZ(1)", "m.term = 'X0 Y2'", "Hamiltonian('X0 Y2')"),
    ("Hamiltonian('X0 X1 Y3', 'Z')", "m.term *= 0.5", "Hamiltonian('0.5 X0 X1 Y3', 'Z')"),
    ("XXZ(1) + Hamiltonian('X0 Y2')", "m.field = 'Z'", "XXZ(1) + Hamiltonian('X0 Y2', 'Z')"),
    ("Noisy(None, JUMP)", "m.jumps *= 2", "Noisy(None, 2 * JUMP)"),
    ("Noisy(None, JUMP)", "m.jumps = ['0.3 Z', 'S-']", "Noisy(None, ['0.3 Z', 'S-'])"),
    ("Noisy(None, JUMP)", "m.model = XXZ(1)", "Noisy(XXZ(1), JUMP)"),
    ("Noisy(Automaton(54), JUMP)", "m.model.rule = 57", "Noisy(Automaton(57), JUMP)"),
    ("Kicked([0.3, 0.7])", "m.angles = [0.5, 0.1]", "Kicked([0.5, 0.1])"),
    ("Kicked([0.3, 0.7])", "m.bond; m.angles.reverse()", "Kicked([0.7, 0.3])"),
    ("Noisy(Kicked([1, 2]), JUMP)", "m.model.angles[0] = 3", "Noisy(Kicked([3, 2]), JUMP)"),
]


@pytest.mark.parametrize(("old", "change", "new"), CHANGES)
def test_a_change_reaches_later_runs_and_their_files_but_no_earlier_one(old, change, new, tmp_path):
    model = built(old)
    earlier = run(model)
    label = repr(earlier)
    exec(change, globals() | vars(M) | {"m": model})
    later, expected = run(model), run(built(new))
    assert np.abs(later.to_dense() - earlier.to_dense()).max() > 1e-3
    assert (later.settings.dt, repr(earlier)) == (expected.settings.dt, label)
    for result, right in ((earlier, earlier), (later, expected)):
        result.save(tmp_path / "result.h5")
        for kept in (result, r54.load(tmp_path / "result.h5")):
            assert_allclose(kept.to_dense(), right.to_dense(), atol=1e-12)
            assert_allclose(run(kept.settings.model).to_dense(), right.to_dense(), atol=1e-12)


@pytest.mark.parametrize(
    ("old", "change", "message"),
    [
        ("Automaton(54)", "m.rule = 30", "not a reversible"),
        ("Automaton(54)", "m.local_dim = 3", "local_dim is fixed"),
        ("Circuit([GATE] * 3)", "m.length = 5", "length is fixed"),
        ("Circuit(GATE)", "m.gate *= 2", "not unitary"),
        ("Floquet(r54.tensors.qubit_step(4))", "m.unitary_mpo = None", "make a new model"),
        ("XXZ(1)", "m.delta = 2", "delta is fixed"),
        ("XXZ(1)", "m.term[0, 1] = 2", "not Hermitian"),
        ("XXZ(1) + Hamiltonian('Z0 Z2')", "m.term *= 2", "several widths"),
        ("Noisy(XXZ(1), 'Z')", "m.model.field = np.eye(3)", "2x2 field"),
        ("Noisy(None, 'Z')", "m.jumps = 0.1", "not a matrix"),
    ],
)
def test_a_change_that_makes_no_model_is_refused(old, change, message):
    model = built(old)
    exec(change, globals() | {"m": model})
    with pytest.raises(ValueError, match=f"cannot change .*{message}"):
        run(model)


def test_a_spin_hamiltonian_that_names_sites_refuses_a_new_field():
    builder = qtn.SpinHam1D()
    builder[1] += 0.7, "Z"
    model = M.Hamiltonian(builder)
    model.field = ref.X
    with pytest.raises(ValueError, match="SpinHam1D names sites"):
        run(model)


def test_names_follow_a_change_unless_they_were_chosen():
    automaton, xxz, circuit = M.Automaton(54), M.XXZ(1), M.Circuit(GATE, "mine")
    automaton.rule, xxz.field, circuit.gate = 201, "X", OTHER_GATE
    names = [run(model).settings.model.name for model in (automaton, xxz, circuit)]
    assert names == ["Rule 201", "XXZ(delta=1) (changed)", "mine"]
    automaton.name = "PXP"
    assert "PXP" in repr(run(automaton))


def test_a_length_and_a_note_may_be_added():
    model = M.XXZ(1)
    model.length, model.note = 3, "sample 7"
    settings = r54.evolve("Z", 0.1, model=model, method="contract").settings
    assert (settings.length, settings.model.note) == (3, "sample 7")


def test_sums_and_pickles_carry_a_change_and_sums_share_nothing():
    first, second = M.XXZ(1), M.Hamiltonian("X0 Y1")
    first.field = "Z"
    total, pickled = first + second, pickle.loads(pickle.dumps(first))
    first.field, second.term[:] = "Y", 0
    expected = run(M.XXZ(1) + M.Hamiltonian("X0 Y1", "Z")).to_dense()
    assert_allclose(run(total).to_dense(), expected, atol=1e-12)
    assert_allclose(run(pickled).settings.model.field, ref.Z)


def test_a_change_through_the_settings_leaves_the_result_and_is_not_lost_in_silence():
    result = run(M.Circuit(GATE))
    result.settings.model.gate = OTHER_GATE
    assert_allclose(result.settings.model.gate, GATE)
    with pytest.warns(UserWarning, match="as it was in that run.*model = result.settings.model"):
        run(result.settings.model)
    model = result.settings.model
    model.gate = OTHER_GATE
    assert_allclose(run(model).to_dense(), run(M.Circuit(OTHER_GATE)).to_dense(), atol=1e-12)


def test_a_change_reaches_no_running_checkpoint_and_no_later_profile(tmp_path, monkeypatch):
    model, path = M.Automaton(57), tmp_path / "run.h5"

    def meddle(stored, argument):
        model.rule = 201
        model.unitaries[:] = M.Automaton(201).unitaries
        return 0.0

    monkeypatch.setitem(MEASUREMENTS, "meddle", Measurement(meddle))
    expected = r54.track("Z", 3, model=M.Automaton(57), method="contract")
    options = {
        "measure": "meddle",
        "checkpoint": path,
        "method": "exact",
    }  # which keeps no profiles
    for found in (r54.track("Z", 3, model=model, **options), r54.load(path)):
        assert_allclose(found.entropy_profiles, expected.entropy_profiles, atol=1e-12)
    with pytest.raises(ValueError, match="Rule 57 and this run has another, model=Rule 201"):
        r54.track("Z", 4, model=model, **options)


def test_exact_ranks_follow_a_change():
    model = M.Automaton(54)
    assert r54.exact_bond_dimensions("Z", 4, model=model) == [1, 3, 6, 10, 15]
    model.rule = 201
    assert r54.exact_bond_dimensions("Z", 4, model=model) == [1, 3, 5, 7, 11]


def test_a_model_with_a_random_generator_draws_new_gates_in_each_run():
    class Annealed(base.Model):
        name, local_dim = "Annealed", 2

        def __init__(self):
            self.rng = np.random.default_rng(0)

        def layers(self, step):
            return [Gates(expm(1j * self.rng.random() * ref.X), 1)]

    model = Annealed()
    assert not np.allclose(run(model).to_dense(), run(model).to_dense())
