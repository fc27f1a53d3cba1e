"""No run is lost to a signal or to a file."""

import csv
import io
import os
import resource
import signal
import stat
import subprocess
import sys
import warnings

import h5py
import pytest
from known_values import ENTROPY, RANK

import rule54_mpo as r54
from rule54_mpo._tools.interrupts import interruptible
from rule54_mpo._tools.progress import reporting_to
from rule54_mpo.measurements.recording import MEASUREMENTS, Measurement
from rule54_mpo.storage import hdf5

XXZ = r54.models.XXZ(0.4)


@pytest.mark.parametrize("limit", [2_000, 30_000, 200_000])
def test_a_file_size_limit_costs_neither_the_run_nor_the_old_file(limit, tmp_path):
    path, limits = tmp_path / "run.h5", resource.getrlimit(resource.RLIMIT_FSIZE)
    r54.track("S-", 1, checkpoint=path, method="contract")
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limits[1]))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run = r54.track("S-", 5, checkpoint=path, method="contract")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert ["could not update" in str(warning.message) for warning in caught] == [True]
    assert run.bond_dimensions[-1] == RANK["S-", 5]
    assert 1 <= r54.load(path).times[-1] < 5
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("options", [{"mode": "r"}, {"mode": "r+"}, {"locking": False}])
def test_a_file_that_h5py_has_open_still_loads(options, tmp_path):
    r54.evolve("Z", 2, method="contract").save(path := tmp_path / "z.h5")
    with h5py.File(path, **options):
        assert r54.load(path).bond_dimension() == 6


@pytest.mark.slow
def test_times_that_differ_by_rounding_resume(tmp_path):
    (path := tmp_path / "run.h5").touch()  # as mktemp leaves it
    for n in (1, 2, 3, 3, 4):
        resumed = r54.evolve("Z", n * 0.1, model=XXZ, checkpoint=path, method="contract")
        run = r54.track(
            "Z", n * 0.1, model=XXZ, checkpoint=tmp_path / "track.h5", method="contract"
        )
    assert resumed.entropy() == pytest.approx(
        r54.evolve("Z", 0.4, model=XXZ, method="contract").entropy(), abs=1e-12
    )
    assert run.times.tolist() == [0, 0.1, 0.2, 0.3, 0.4]


def test_saving_keeps_the_mode_and_takes_any_integer(tmp_path):
    (path := tmp_path / "z.h5").touch(0o600)
    r54.track("Z", 2, max_bond=10**20 + 1, cut=-(10**30), method="contract").save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert (r54.load(path).settings.max_bond, r54.load(path).cut) == (10**20 + 1, -(10**30))
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="device or a pipe"):
        r54.evolve("Z", 1).save(tmp_path / "pipe")
    with pytest.warns(UserWarning, match="to_csv"):
        r54.evolve("Z", 1, method="contract").save(tmp_path / "z.csv")


def test_ctrl_c_during_a_write_stops_after_it(ctrl_c, tmp_path, monkeypatch):
    checksum, calls = hdf5._checksum, []

    def interrupted(tree):
        if not calls:
            calls.append(ctrl_c())
        return checksum(tree)

    monkeypatch.setattr(hdf5, "_checksum", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        r54.track("Z", 5, checkpoint=tmp_path / "run.h5", method="contract")
    assert (
        r54.load(tmp_path / "run.h5").times.tolist()
        == caught.value.partial.times.tolist()
        == [0, 1]
    )
    assert f"t=1 is in {tmp_path / 'run.h5'}" in caught.value.__notes__[0]


@pytest.mark.parametrize("fate", [SystemError, None])
def test_an_interrupt_that_a_library_mangles_comes_out_as_itself(ctrl_c, fate):
    def careless():
        try:
            ctrl_c()
        except KeyboardInterrupt:
            if fate:
                raise fate from None

    with pytest.raises(KeyboardInterrupt), interruptible():
        careless()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_interrupted_sweep_keeps_its_points(ctrl_c):
    stop_at_three = reporting_to(lambda so_far: getattr(so_far, "t", 0) == 3 and ctrl_c())
    with pytest.raises(KeyboardInterrupt) as caught, stop_at_three:
        r54.sweep("Z", [1, 2, 3], method="contract")
    assert [point.bond_dimension for point in caught.value.partial] == [3, 6]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "how", "saved"),
    [
        (["150", "--exact"], signal.SIGINT, "ranks.csv"),
        (["12", "--method", "contract"], signal.SIGTERM, "run.h5"),
        (["60", "--method", "explicit"], signal.SIGINT, "run.csv"),
    ],
)
def test_the_command_prints_rows_as_they_come_and_saves_them_on_a_signal(
    arguments, how, saved, tmp_path
):
    code = "import signal as s, rule54_mpo.cli as c\n"
    code += "s.signal(s.SIGINT, s.default_int_handler); exit(c.main())"
    command = [sys.executable, "-c", code, "S-", *arguments, "--csv", "--save", saved]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        out = "".join(process.stdout.readline() for _ in range(5))
        process.send_signal(how)
        out, err = out + process.stdout.read(), process.stderr.read()
    rows = list(csv.DictReader(io.StringIO(out)))
    assert process.returncode == 128 + how, err
    assert 4 <= len(rows) < int(arguments[0])
    assert f"up to t={rows[-1]['t']} " in err.splitlines()[-1]
    assert saved in err.splitlines()[-1]
    if saved.endswith(".csv"):
        assert (tmp_path / saved).read_text() == out
    else:
        assert r54.load(tmp_path / saved).entropies[3] == pytest.approx(ENTROPY["S-", 3])


def test_ctrl_c_in_the_first_measurement_leaves_a_checkpoint_that_resumes(tmp_path, monkeypatch):
    interrupts = [KeyboardInterrupt]

    def interrupted_once(stored, argument):
        if interrupts:
            raise interrupts.pop()
        return 1.0

    monkeypatch.setitem(MEASUREMENTS, "one", Measurement(interrupted_once))
    options = {"method": "explicit", "checkpoint": tmp_path / "z.h5", "measure": "one"}
    with pytest.raises(KeyboardInterrupt):
        r54.track("Z", [5, 10], **options)
    assert (tmp_path / "z.h5").exists()
    assert r54.track("Z", [5, 10], **options).bond_dimensions.tolist() == [21, 66]


def test_ctrl_c_while_the_first_tensors_are_built_leaves_the_operator_at_zero(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rule54_mpo.methods.explicit.stored.machine_of", interrupt)
    with pytest.raises(KeyboardInterrupt) as stopped:
        r54.evolve("Z", 10, method="explicit")
    assert (stopped.value.partial.t, stopped.value.partial.bond_dimension()) == (0, 1)
