"""The memory and the cores that this process may take, by every limit that can apply to it."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

LIMIT_VARIABLE = "RULE54_MPO_MEMORY_GIB"
# Under `ulimit -v`, BLAS and the compiler reserve addresses of their own, and abort if they cannot.
_RESERVED_ADDRESSES = 2**28
# A control group's files for its limit and its usage, and the names of its reclaimable caches.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "cgroup": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}
# Those that hold its quota of processor time, and the period in which it may use that.
_CGROUP_QUOTA_FILES = {"cgroup2": ("cpu.max",), "cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def available_memory() -> float:
    """In bytes."""
    rooms = [
        psutil.virtual_memory().available,
        min(_user_limit(), _slurm_limit()) - psutil.Process().memory_info().rss,
        address_room(),
        *cgroup_rooms(Path("/proc/self")),
    ]
    return max(0.0, min(rooms))


def cgroup_rooms(process: Path) -> Iterator[int]:
    """What each control group that holds the process has left: Slurm's, Docker's, and so on."""
    for folder, kind in _cgroups(process, "memory"):
        limit_file, usage_file, caches = _CGROUP_FILES[kind]
        with contextlib.suppress(OSError, ValueError):  # the file is absent, or says "max"
            limit, used = (int((folder / name).read_text()) for name in (limit_file, usage_file))
            if limit >= 2**60:  # as the first version of control groups writes "max"
                continue
            statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            yield limit - used + sum(int(statistics.get(name, 0)) for name in caches)


@cache
def _cgroups(process: Path, controller: str) -> list[tuple[Path, str]]:
    """The folders of the process's own group and of those above it, each with its kind."""
    try:  # both files hold paths, which may be any bytes
        memberships, mounts = (
            os.fsdecode((process / name).read_bytes()) for name in ("cgroup", "mountinfo")
        )
    except OSError:  # not Linux
        return []
    found = []
    for root, mount, kind in re.findall(r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) ", mounts):
        controllers = "" if kind == "cgroup2" else rf"[^:\n]*\b{controller}\b[^:\n]*"
        for group in map(Path, re.findall(rf"(?m)^\d+:{controllers}:(.*)$", memberships)):
            inner = group.relative_to(root) if group.is_relative_to(root) else Path()
            found += [(Path(mount, level), kind) for level in (inner, *inner.parents)]
    return found


def available_cores() -> int:
    """Those that the process may run on, as far as its control groups and Slurm allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    n_cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    # Some clusters grant cores without enforcing their number.
    granted = _slurm_number("CPUS_PER_TASK") or _slurm_number("CPUS_ON_NODE") or n_cores
    return max(1, int(min(n_cores, granted, cgroup_cores(Path("/proc/self")))))


@cache
def cgroup_cores(process: Path) -> float:
    """The processor time that the process may use in a second, as with Docker's --cpus."""
    shares = [math.inf]
    for folder, kind in _cgroups(process, "cpu"):
        with contextlib.suppress(OSError, ValueError):  # the file is absent, or says "max"
            texts = [(folder / name).read_text() for name in _CGROUP_QUOTA_FILES[kind]]
            quota, period = map(int, " ".join(texts).split())
            shares.append(quota / period if quota > 0 else math.inf)
    return min(shares)


def address_room() -> float:
    """What `ulimit -v` and `-d` leave. They count addresses, even those that are never used."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    rooms = [math.inf]
    for name, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(name)[0]) != resource.RLIM_INFINITY:
            used = getattr(psutil.Process().memory_info(), field, 0)
            rooms.append(limit - used - _RESERVED_ADDRESSES)
    return min(rooms)


def _slurm_limit() -> float:
    """Some clusters enforce a job's memory without a control group. It is in MiB, and 0 is all."""
    n_cpus = _slurm_number("CPUS_ON_NODE") or _slurm_number("CPUS_PER_TASK") or 1
    mebibytes = (
        _slurm_number("MEM_PER_NODE")
        or _slurm_number("MEM_PER_CPU") * n_cpus
        or _slurm_number("MEM_PER_GPU") * _slurm_number("GPUS_ON_NODE")
    )
    return mebibytes * 2**20 or math.inf


def _slurm_number(name: str) -> int:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def _user_limit() -> float:
    text = os.environ.get(LIMIT_VARIABLE)
    if not text:
        return math.inf
    with contextlib.suppress(ValueError):
        if (gibibytes := float(text)) > 0:
            return gibibytes * 2**30
    raise ValueError(
        f"{LIMIT_VARIABLE}={text!r} is not a positive number; set it in GiB, as in 1.5"
    )
