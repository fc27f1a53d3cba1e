"""Memory caps, read-only installs and thread pools. Real caps apply to child processes."""

import errno
import json
import os
import re
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dense_reference as ref
import numpy as np
import pytest
from known_values import ENTROPY
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import rule54_mpo as r54
from rule54_mpo._tools import compiled, limits, progress
from rule54_mpo.mpo.canonical import StoredForm

GIB = 2**30
CHILD = """
import json, resource, sys, warnings
import numpy as np
import rule54_mpo as r54

def hermitian(size):
    matrix = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j]
    return matrix + matrix.conj().T

def wide():
    return np.random.default_rng(0).normal(size=(4096, 8192)).view(complex)

warnings.simplefilter("error")
exec(sys.argv[1])
outcomes = []
for call in sys.argv[2:]:
    try:
        outcomes.append(eval(call))
    except MemoryError as error:
        outcomes.append(str(error))
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
print(json.dumps([outcomes, peak * 1024]))
"""
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def in_child(calls, setup="", **environment):
    command = [sys.executable, "-c", CHILD, setup, *calls]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@linux
def test_the_limit_holds_on_every_path_and_refuses_nothing_that_fits():
    (wide, large_sites, far_apart, *hopeless), peak = in_child(
        [
            "r54.evolve(wide(), 0, method='contract').entropy()",
            "r54.evolve('Sz', 0.002, model=r54.models.Hamiltonian(hermitian(81)), length=2,"
            " method='contract').t",
            "r54.evolve('Z@0 Z@1000', 8, method='contract').entropy()",
            "r54.evolve('S-', 15, method='contract').t",
            "r54.evolve(hermitian(16), 4, method='quimb').t",
            "r54.evolve('Z', 400, method='explicit').schmidt_weights()",
        ],
        RULE54_MPO_MEMORY_GIB="1",
    )
    assert peak < GIB
    assert all("is available" in outcome for outcome in [wide, *hopeless])
    assert large_sites == 0.002
    assert far_apart == pytest.approx(r54.evolve("Z", 8, method="exact").entropy())


@linux
@pytest.mark.parametrize(
    ("setup", "environment"),
    [
        ("resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))", {}),
        ("", {"SLURM_MEM_PER_NODE": "2048"}),
    ],
)
def test_a_real_cap_is_seen(setup, environment):
    calls = [
        "r54.evolve('Z', 3, method='contract').entropy()",
        "r54.evolve('S-', 17, method='contract').t",
    ]
    (small, large), _ = in_child(calls, setup, **environment)
    assert small == pytest.approx(ENTROPY["Z", 3])
    available = re.search(r"([\d.]+) GiB is available", large)
    assert 1 <= float(available[1]) < 2  # the cap, less what Python has already taken


@pytest.mark.parametrize(
    ("kind", "membership", "limit", "usage", "cache", "unlimited"),
    [
        ("cgroup2", "0:", "memory.max", "memory.current", "inactive_file", "max"),
        (
            "cgroup",
            "4:memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
            2**63 - 4096,
        ),
    ],
)
def test_a_jobs_control_group_below_the_root(
    kind, membership, limit, usage, cache, unlimited, tmp_path
):
    (step := tmp_path / "sys" / "slurm" / "job_7" / "step_0").mkdir(parents=True)
    (tmp_path / "cgroup").write_text(f"5:cpu:/\n{membership}:/slurm/job_7/step_0\n")
    (tmp_path / "mountinfo").write_text(f"36 32 0:33 / {tmp_path / 'sys'} rw - {kind} cgroup rw\n")
    for folder, value in [(step, unlimited), (step.parent, 4 * GIB)]:
        (folder / limit).write_text(f"{value}\n")
        (folder / usage).write_text(f"{3 * GIB}\n")
        (folder / "memory.stat").write_text(f"anon 5\n{cache} {GIB}\n")
    assert list(limits.cgroup_rooms(tmp_path)) == [2 * GIB]


@linux
def test_kernels_run_where_no_cache_can_be_written():
    # Root may write anywhere, so every place that numba tries is made to refuse.
    setup = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse"
    )
    # The exact method runs compiled kernels, which a contraction of Rule 54 does not.
    calls = ["r54.evolve('Z', 3, method='exact').entropy()", "r54.tensors.qubit_step(3).L"]
    (entropy, length), _ = in_child(calls, setup)
    assert (entropy, length) == (pytest.approx(ENTROPY["Z", 3]), 3)


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ({"MEM_PER_CPU": 500, "CPUS_ON_NODE": 8, "CPUS_PER_TASK": 2}, 4000),
        ({"MEM_PER_CPU": 500, "CPUS_PER_TASK": 2}, 1000),
        ({"MEM_PER_CPU": 500}, 500),
        ({"MEM_PER_GPU": 500, "GPUS_ON_NODE": 3}, 1500),
        ({"MEM_PER_NODE": 700, "CPUS_ON_NODE": 8}, 700),
        ({"MEM_PER_CPU": 0, "CPUS_ON_NODE": 8}, np.inf),
    ],
)
def test_every_way_to_ask_slurm_for_memory(variables, mebibytes, monkeypatch):
    monkeypatch.setattr(os, "environ", {f"SLURM_{k}": str(v) for k, v in variables.items()})
    assert limits._slurm_limit() == mebibytes * 2**20


def test_a_file_is_replaced_on_a_disk_without_chmod_or_fsync(tmp_path, monkeypatch):
    def failing(number):
        def call(*_, **__):
            raise OSError(number, os.strerror(number))

        return call

    (path := tmp_path / "z.h5").touch(0o600)
    monkeypatch.setattr(os, "chmod", failing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    r54.evolve("Z", 2, method="contract").save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    monkeypatch.setattr(os, "fsync", failing(errno.EIO))
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        r54.evolve("Z", 3).save(path)
    assert r54.load(path).t == 2


@linux
def test_every_method_runs_without_the_compiler():
    methods = ("contract", "quimb", "exact", "explicit")
    calls = [f"r54.evolve('S-', 3, method={method!r}).entropy()" for method in methods]
    calls += ["r54.evolve('Z', 0.2, model=r54.models.XXZ(0.4), method='contract').entropy()"]
    calls += ["r54.evolve([[1, 2], [3, 4j]], 4, method='exact').entropy()"]
    (*entropies, xxz, general), _ = in_child(calls, NUMBA_DISABLE_JIT="1")
    assert_allclose(entropies, ENTROPY["S-", 3])
    contracted = r54.evolve([[1, 2], [3, 4j]], 4, method="contract").entropy()
    assert [general, contracted] == pytest.approx([2.7851535548] * 2, abs=1e-10)
    assert xxz == pytest.approx(
        r54.evolve("Z", 0.2, model=r54.models.XXZ(0.4), method="contract").entropy()
    )


def test_without_the_compiler_an_overflow_is_an_error(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    square = compiled.compiled(lambda values: values[0] * values[0])
    with pytest.raises(FloatingPointError):
        square(np.array([2**20], np.int32))


def test_compiling_is_announced_once_to_someone_who_watches(tmp_path, monkeypatch, capsys):
    def said(argument, progbar=None):
        with progress.showing_progress(progbar):
            compiled.compiled(lambda x: x + 1)(argument)
        return capsys.readouterr().err

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    compiled._announce_compilation.cache_clear()
    assert said(1) == ""  # in a pipe
    monkeypatch.setattr(progress, "_someone_is_watching", lambda: True)
    assert said(1) == ""  # from the cache
    assert said(1.0, progbar=False) == ""
    assert "compiles its numerical code once" in said(1j)
    assert said(True) == ""


def test_large_sites_agree_with_exact_diagonalisation():
    spin = np.diag(np.arange(5.0))
    for term in (
        ref.random_matrix(25, 0) / 20,
        np.kron(spin, spin) / 9 + np.eye(25, k=4) * (np.arange(25) % 5 < 4),
    ):
        term, sites = term + term.conj().T, ref.chain(2)
        result = r54.evolve(
            spin, -0.2, model=r54.models.Hamiltonian(term), length=2, method="contract"
        )
        expected = ref.hamiltonian_evolved(ref.embed(spin, 0, sites, 5), sites, -0.2, term)
        assert_allclose(result.to_dense(), expected, atol=1e-5)


def test_a_sweep_on_threads_leaves_the_thread_counts_alone():
    r54.evolve("Z", 1, method="contract")  # loads every library that has a pool
    with threadpool_limits(2, "blas"):
        with ThreadPoolExecutor(4) as executor:
            r54.sweep(["Z", "S-"], [2, 3, 4, 4], executor=executor, method="contract")
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {2}


def test_a_long_chain_costs_what_its_light_cone_does(monkeypatch):
    cuts, spectra = [], StoredForm.spectra
    monkeypatch.setattr(StoredForm, "spectra", lambda s, c: cuts.extend(c) or spectra(s, c))
    run = r54.track("Z", 5, length=10**5, probe="N", method="contract")
    assert len(cuts) < 100
    assert run.entropy_profiles.shape == (6, 10**5 - 1)
    assert run.entropy_profiles[5, run.cuts.index(0)] == pytest.approx(ENTROPY["Z", 5])


def test_progbar_false_silences_later_measurements_too(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_someone_is_watching", lambda: True)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    r54.sweep("Z", 4, method="explicit", progbar=False)
    r54.evolve("Z", 4, method="explicit", progbar=False).entropy()
    assert capsys.readouterr().err == ""
    r54.evolve("Z", 4, method="explicit").entropy()
    assert "cuts" in capsys.readouterr().err
