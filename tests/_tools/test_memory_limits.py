"""Memory limits: where they are read from, and that they hold in a real process."""

import os
import re

import numpy as np
import pytest
from child_process import in_child, linux
from known_values import ENTROPY

import rule54_mpo as r54
from rule54_mpo._tools import limits

GIB = 2**30


@pytest.mark.slow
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
        "from quimb_import import import_quimb; import_quimb()",
        RULE54_MPO_MEMORY_GIB="1",
    )
    assert peak < GIB
    assert all("is available" in outcome for outcome in [wide, *hopeless])
    assert large_sites == 0.002
    assert far_apart == pytest.approx(r54.evolve("Z", 8, method="exact").entropy())


@pytest.mark.slow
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
        "r54.evolve('S-', 40, method='contract').t",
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
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert limits._slurm_limit() == mebibytes * 2**20


@pytest.mark.slow
@linux
def test_a_correlation_in_a_large_mps_fits_or_is_refused():
    (small, large), peak = in_child(
        [
            f"abs(r54.evolve('Z', {t}, length=30, method='contract').correlation('Z', psi)).max()"
            for t in (1, 6)
        ],
        "from quimb_import import import_quimb; import_quimb(); import quimb.tensor as qtn;"
        "psi = qtn.MPS_rand_state(30, 128, dtype=complex, seed=0)",
        RULE54_MPO_MEMORY_GIB="0.35",
    )
    assert peak < 0.35 * GIB
    assert 0 < small <= 1
    assert "compress the state" in large
