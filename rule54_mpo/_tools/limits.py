"""How much more memory this process may take, by every limit that can apply to it."""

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


def available_memory() -> float:
    """In bytes."""
    usage = psutil.Process().memory_info()
    rooms = [
        psutil.virtual_memory().available,
        min(_user_limit(), _slurm_limit()) - usage.rss,
        *_ulimit_rooms(usage.vms, getattr(usage, "data", 0)),
        *cgroup_rooms(Path("/proc/self")),
    ]
    return max(0.0, min(rooms))


def cgroup_rooms(process: Path) -> Iterator[int]:
    """What each control group that holds the process has left: Slurm's, Docker's, and so on."""
    for folder, kind in _limited_cgroups(process):
        limit_file, usage_file, caches = _CGROUP_FILES[kind]
        with contextlib.suppress(OSError, ValueError):
            limit, used = (int((folder / name).read_text()) for name in (limit_file, usage_file))
            statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            yield limit - used + sum(int(statistics.get(name, 0)) for name in caches)


@cache
def _limited_cgroups(process: Path) -> list[tuple[Path, str]]:
    """The process's own group and those above it, as far as they have a limit."""
    try:
        memberships, mounts = ((process / name).read_text() for name in ("cgroup", "mountinfo"))
    except OSError:  # not Linux
        return []
    found = []
    for root, mount, kind in re.findall(r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) ", mounts):
        controllers = "" if kind == "cgroup2" else r"[^:\n]*\bmemory\b[^:\n]*"
        for group in map(Path, re.findall(rf"(?m)^\d+:{controllers}:(.*)$", memberships)):
            inner = group.relative_to(root) if group.is_relative_to(root) else Path()
            for folder in (Path(mount, level) for level in (inner, *inner.parents)):
                with contextlib.suppress(OSError, ValueError):  # the file is absent, or says "max"
                    if int((folder / _CGROUP_FILES[kind][0]).read_text()) < 2**60:
                        found.append((folder, kind))
    return found


def _ulimit_rooms(addresses: int, data: int) -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    for name, used in ((resource.RLIMIT_AS, addresses), (resource.RLIMIT_DATA, data)):
        if (limit := resource.getrlimit(name)[0]) != resource.RLIM_INFINITY:
            yield limit - used - _RESERVED_ADDRESSES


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
