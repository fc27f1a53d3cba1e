"""Saved files and checkpoints."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import dense_reference as ref
import h5py
import numpy as np
import pytest
from known_values import ENTROPY
from numpy.testing import assert_allclose, assert_array_equal

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo.methods import METHODS
from rule54_mpo.storage import hdf5

DATA = Path(__file__).parents[1] / "data"
GENERAL = ref.random_matrix(2, 0)
RUNS = {
    "mirrored": ("Y", 2, {"method": "contract"}),
    "truncated": (
        {-1: ref.random_matrix(4, 1), 2: "σz"},
        -2,
        {"length": 8, "max_bond": 6, "method": "contract"},
    ),
    "soliton": (GENERAL, 2, {"basis": "soliton", "length": 4, "method": "contract"}),
    "quimb": (GENERAL, -2, {"method": "quimb", "max_bond": 9}),
    "floquet": ("S-", 2, {"model": models.Floquet(r54.tensors.qubit_step(5)), "method": "quimb"}),
    "exact": ("0.3 X0 Z1 - 1j N@-1", -1, {"method": "exact"}),
    "explicit": ({1: 1j * GENERAL}, -2, {"method": "explicit"}),
    "hamiltonian": (
        "S+",
        0.12,
        {"model": models.TakhtajanBabujian(), "length": 4, "method": "contract"},
    ),
    "field": (
        "Z",
        0.12,
        {"model": models.TiltedIsing(), "length": 4, "order": 2, "method": "contract"},
    ),
    "circuit": (
        "X",
        2,
        {
            "model": models.Circuit(np.linalg.qr(ref.random_matrix(4, 2))[0], "mine ✓"),
            "method": "contract",
        },
    ),
}

some_runs_truncate = pytest.mark.filterwarnings(
    "ignore:truncation has removed .* past reliable_until"
)


def assert_same_track(first, second):
    assert repr(first) == repr(second)
    for name in ("times", "entropies", "bond_dimensions", "discarded_weights", "entropy_profiles"):
        assert_array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("name", RUNS)
@some_runs_truncate
@pytest.mark.filterwarnings("ignore:the bond dimension of <2x2 matrix>@1 is only an upper bound")
def test_round_trip(name, tmp_path):
    op, t, options = RUNS[name]
    probe = None if name == "soliton" else "S+"
    run = r54.track(op, t, profiles=True, probe=probe, **options)
    run.save(tmp_path / "track.h5")
    run.final.save(str(tmp_path / "operator.h5"))
    loaded, operator = r54.load(tmp_path / "track.h5"), r54.load(tmp_path / "operator.h5")
    assert_same_track(loaded, run)
    if probe:
        assert_array_equal(loaded.otocs, run.otocs)
        assert_array_equal(loaded.correlations, run.correlations)
    for result in (operator, loaded.final):
        assert repr(result) == repr(run.final)
        assert result.settings.operator == run.settings.operator
        assert_array_equal(result.to_dense(), run.final.to_dense())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["operator.h5", "track.h5"]


def test_an_explicit_result_keeps_the_spectra_that_it_has_found(tmp_path):
    result = r54.evolve("Z", 12, method="explicit")
    entropy = result.entropy(3)
    result.save(tmp_path / "z.h5")
    loaded = r54.load(tmp_path / "z.h5")
    assert len(loaded._stored.known_spectra) == 1
    assert loaded.entropy(3) == entropy


def test_version_1_files_open(tmp_path):
    run = r54.load(DATA / "v1_track.h5")
    assert run.bond_dimensions.tolist() == [1, 3, 10, 22]
    assert_allclose(
        run.entropies, [0, ENTROPY["S-", 1], ENTROPY["S-", 2], ENTROPY["S-", 3]], atol=1e-10
    )
    assert_allclose(run.otocs[-1], run.final.otoc("Z"))
    assert_allclose(run.entropy_profiles[-1], run.final.entropy_profile())
    explicit = r54.load(DATA / "v1_explicit.h5")
    assert explicit.entropy() == pytest.approx(ENTROPY["N", -10], abs=1e-10)
    assert explicit.entropy(4) == pytest.approx(
        r54.evolve("N", -10, method="contract").entropy(4), abs=1e-10
    )
    spins = r54.load(DATA / "v1_hamiltonian.h5")
    sites, model = ref.chain(4), spins.settings.model
    expected = ref.hamiltonian_evolved(ref.embed(ref.LOWERING, 0, sites), sites, 0.5, model.term)
    assert_allclose(spins.to_dense(), expected, atol=1e-5)

    checkpoint = tmp_path / "old.h5"
    checkpoint.write_bytes((DATA / "v1_track.h5").read_bytes())
    resumed = r54.track("S-", 5, probe="Z", checkpoint=checkpoint)
    assert resumed.settings.method == "contract"  # with no method named, the file's own goes on
    assert resumed.entropies[-1] == pytest.approx(ENTROPY["S-", 5], abs=1e-10)


@pytest.mark.parametrize(
    ("name", "op", "t"), [("v2_determinants", "S-", 30), ("v3_diagonal", "N", -40)]
)
def test_saved_determinants_open_whole(name, op, t):
    run, fresh = r54.load(DATA / f"{name}.h5"), r54.evolve(op, t, method="explicit")
    assert 0 < run.final.entropy_error() < 1e-8
    assert run.entropies[-1] == run.final.entropy() == pytest.approx(fresh.entropy(), abs=1e-8)
    assert run.final.entropy(t) == pytest.approx(fresh.entropy(t), abs=1e-8)


@pytest.fixture
def saved(tmp_path):
    r54.track("Z", 2, method="contract").save(path := tmp_path / "run.h5")
    return path


def test_missing_foreign_and_newer_files(saved, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.h5"):
        r54.load(tmp_path / "absent.h5")
    (tmp_path / "notes.txt").write_text("t,S")
    with pytest.raises(ValueError, match=r"notes\.txt is not an HDF5 file"):
        r54.load(tmp_path / "notes.txt")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = [1, 2]
    with pytest.raises(ValueError, match=r"other\.h5 .*another program"):
        r54.load(tmp_path / "other.h5")
    with h5py.File(saved, "r+") as file:
        assert file.attrs["package_version"].decode() == r54.__version__
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match=r"run\.h5 has the newer format version 99.*upgrade"):
        r54.load(saved)


def test_edited_or_cut_files_are_refused(saved):
    whole = saved.read_bytes()
    with h5py.File(saved, "r+") as file:
        file["operator/chain/tensors/0"][0, 0, 0] += 1e-9
    with pytest.raises(ValueError, match=r"run\.h5 is damaged.*checksum"):
        r54.load(saved)
    saved.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match=r"run\.h5 is damaged"):
        r54.load(saved)


@pytest.mark.slow
def test_a_flipped_byte_is_noticed_or_harmless(saved):
    whole, original, noticed = saved.read_bytes(), r54.load(saved), 0
    for position in range(0, len(whole), len(whole) // 90):
        saved.write_bytes(
            whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]
        )
        try:
            loaded = r54.load(saved)
        except ValueError as error:
            noticed += "run.h5" in str(error)
        else:
            assert_same_track(loaded, original)
            assert_array_equal(loaded.final.to_dense(), original.final.to_dense())
    assert noticed > 30


def test_a_failed_write_leaves_the_old_file(saved, full_disk):
    run = r54.track("Z", 3)
    with pytest.raises(OSError, match="too large"), full_disk():
        run.save(saved)
    with pytest.warns(UserWarning, match="could not update"), full_disk():
        assert r54.track("Z", 3, checkpoint=saved, method="contract").times[-1] == 3
    assert r54.load(saved).times[-1] == 2
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize(
    ("op", "t", "options", "cause"),
    [
        ("X", 4, {}, "operator=Z.*operator=X"),
        ("Z", 4, {"max_bond": 3}, "max_bond=None.*max_bond=3"),
        ("Z", 4, {"cut": 1}, "cut=0.*cut=1"),
        ("Z", 4, {"model": models.XXZ(1)}, "model=Rule 54"),
        ("Z", -4, {}, "t=-4"),
        ("Z", 1, {}, "t=2.*t=1"),
        ("Z", [2, 4], {}, "not the start"),
    ],
)
def test_resuming_with_other_parameters_is_refused(saved, op, t, options, cause):
    before = saved.read_bytes()
    with pytest.raises(ValueError, match=rf"run\.h5.*{cause}"):
        r54.track(op, t, checkpoint=saved, **options)
    with pytest.raises(ValueError, match="function='track'"):
        r54.evolve("Z", 4, checkpoint=saved)
    assert saved.read_bytes() == before


def test_a_checkpoint_folder_is_checked_first(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        r54.track("S-", 20, checkpoint=tmp_path / "absent" / "run.h5")


@pytest.mark.parametrize("name", ["truncated", "soliton", "hamiltonian", "quimb"])
@some_runs_truncate
def test_ctrl_c_keeps_every_finished_step(name, tmp_path, monkeypatch):
    op, t, options = RUNS[name]
    whole, method, calls = (
        r54.track(op, t, **options),
        METHODS[options["method"]],
        [],
    )

    def interrupted_once(*args):
        calls.append(args)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return method.advance(*args)

    monkeypatch.setitem(METHODS, method.name, method._replace(advance=interrupted_once))
    with pytest.raises(KeyboardInterrupt):
        r54.track(op, t, checkpoint=tmp_path / "run.h5", **options)
    assert_same_track(r54.track(op, t, checkpoint=tmp_path / "run.h5", **options), whole)
    assert len(calls) == len(whole.times)  # every step once, and the interrupted one


@pytest.mark.slow
def test_a_finished_run_can_be_extended(tmp_path):
    options = {"method": "explicit", "profiles": True}
    r54.track("Z", [3, 5], checkpoint=tmp_path / "run.h5", **options)
    extended = r54.track("z", [3, 5, 8], checkpoint=tmp_path / "run.h5", **options)
    assert_same_track(extended, r54.track("Z", [3, 5, 8], **options))
    r54.evolve("S-", 3, checkpoint=tmp_path / "operator.h5", method="contract")
    assert (
        r54.evolve("S-", 5, checkpoint=tmp_path / "operator.h5", method="contract").bond_dimension()
        == 82
    )


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_process_resumes_to_the_same_answer(how, tmp_path):
    path = tmp_path / "run.h5"
    arguments = ["S-", "14", "--max-bond", "16", "--method", "contract", "--checkpoint", str(path)]
    # A shell starts background jobs with Ctrl-C ignored, so the child turns it on again.
    code = "import signal as s, rule54_mpo.cli as c\n"
    # After one slow write, so short a run could otherwise end before its next checkpoint.
    code += "import rule54_mpo.storage.checkpoints as k; k._WORK_PER_WRITE = 0\n"
    code += "s.signal(s.SIGINT, s.default_int_handler); exit(c.main())"
    with subprocess.Popen([sys.executable, "-c", code, *arguments]) as process:
        while process.poll() is None and not (path.exists() and r54.load(path).times[-1] > 3):
            time.sleep(0.01)
        process.send_signal(how)
    assert process.returncode in (-signal.SIGKILL, 130)
    assert 3 < r54.load(path).times[-1] < 14
    resumed = r54.track("S-", 14, max_bond=16, checkpoint=path, method="contract")
    with pytest.warns(UserWarning, match="past reliable_until"):
        assert_same_track(resumed, r54.track("S-", 14, max_bond=16, method="contract"))


V1_RUNS = {
    "soliton": ("S-", 2, {"basis": "soliton", "length": 4, "method": "contract"}),
    "circuit": (
        "S+",
        -2,
        {
            "model": models.Circuit(ref.random_unitary(4, 0)),
            "probe": "Y",
            "length": 5,
            "method": "contract",
        },
    ),
    "ising": (
        "Z@0 X@1",
        0.3,
        {"model": models.TiltedIsing(), "length": 4, "probe": "N", "method": "contract"},
    ),
    "explicit_track": ("Y", [1, 3], {"method": "explicit", "probe": "N"}),
}


V2_RUNS = {
    "exact": (
        "0.5 S+0 S-1 + h.c. + N2",
        2,
        {"method": "exact", "probe": "Z0 Z1", "state": [0.6, 0.8j]},
    ),
    "kicked": (
        "Z",
        -2,
        {
            "model": models.Automaton(57, ref.random_unitary(2, 0)),
            "length": 4,
            "method": "contract",
        },
    ),
    "disorder": (
        "S+",
        0.2,
        {"model": models.Hamiltonian("X0 X1", ["Z", "0.5 Z", "X"]), "method": "contract"},
    ),
    "floquet": ("Y", 1, {"model": models.Floquet(r54.tensors.qubit_step(3)), "method": "quimb"}),
    "explicit": ("N", [1, 3], {"method": "explicit", "profiles": True}),
}


V4_RUNS = {
    "charges": ("S+", 0.2, {"model": models.XXZ(0.4), "length": 4, "method": "contract"}),
    "explicit": ("Z0 Z1", [2, 6], {"method": "explicit", "probe": "X"}),
}
NOISY = models.Noisy(models.RandomCircuit(3, conserve_sz=True), "0.3 Z")
V5_RUNS = {
    "noisy": (
        "01",
        1,
        {"model": NOISY, "length": 4, "picture": "schrodinger", "method": "contract"},
    )
}
OLD_RUNS = {1: V1_RUNS, 2: V2_RUNS, 4: V4_RUNS, 5: V5_RUNS}


@pytest.mark.parametrize(("version", "name"), [(v, n) for v in OLD_RUNS for n in OLD_RUNS[v]])
def test_checkpoints_of_every_version_resume(version, name, tmp_path):
    op, t, options = OLD_RUNS[version][name]
    path = tmp_path / "old.h5"
    path.write_bytes((DATA / f"v{version}_{name}.h5").read_bytes())
    later = [*t, t[-1] + 2] if isinstance(t, list) else 2 * t
    is_sparse = options["method"] in ("exact", "explicit")
    reference = options | {"method": "contract"} if is_sparse else options
    for resumed, fresh in [
        (r54.load(path), r54.track(op, t, **reference)),
        (r54.track(op, later, checkpoint=path, **options), r54.track(op, later, **reference)),
    ]:
        assert_allclose(resumed.entropies, fresh.entropies, atol=1e-9)
        if "probe" in options:
            assert_allclose(resumed.correlations, fresh.correlations, atol=1e-9)
            assert_allclose(resumed.otocs, fresh.otocs, atol=1e-9)
    assert_allclose(r54.load(path).entropies, fresh.entropies, atol=1e-9)


def test_a_checkpoint_allows_for_rounding_in_the_model_and_no_more(tmp_path):
    gate, path = ref.random_unitary(4, 0), tmp_path / "run.h5"
    r54.track("Z", 1, model=models.Circuit(gate), checkpoint=path, method="contract")
    with pytest.raises(ValueError, match="another model"):
        r54.track("Z", 2, model=models.Circuit(gate * np.exp([1e-11j, 0, 0, 0])), checkpoint=path)
    assert (
        r54.track(
            "Z", 2, model=models.Circuit(gate + 4e-16), checkpoint=path, method="contract"
        ).times[-1]
        == 2
    )


@pytest.mark.parametrize(
    ("source", "group", "entries", "message"),
    [
        ("v1_track.h5", "model", {"name": "Rule 201", "rule": 201}, "model 'Rule 201'"),
        (None, "model", {"kind": "Ladder"}, "model 'Ladder'"),
        (None, None, {"method": "magic"}, "method 'magic'"),
    ],
)
def test_what_a_later_release_added_is_refused_by_name(saved, source, group, entries, message):
    tree = hdf5.read_tree(DATA / source if source else saved, "rule54_mpo", 5)
    tree["parameters"].get(group, tree["parameters"]).update(entries)
    hdf5.write_tree(saved, tree)
    with pytest.raises(ValueError, match=rf"run\.h5.*{message} is unknown"):
        r54.load(saved)


def test_the_steps_after_an_old_checkpoint_keep_their_charges(tmp_path):
    (op, t, options), path = V4_RUNS["charges"], tmp_path / "old.h5"
    path.write_bytes((DATA / "v4_charges.h5").read_bytes())
    r54.track(op, 2 * t, checkpoint=path, **options)
    resumed, fresh = r54.load(path), r54.evolve(op, 2 * t, **options)
    assert_allclose(resumed.schmidt_weights(2 * t, 1), fresh.schmidt_weights(0, 1), atol=1e-9)
    with pytest.raises(ValueError, match="before format 5"):
        resumed.schmidt_weights(t, 1)
