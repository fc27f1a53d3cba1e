"""Refuse work that cannot fit in memory before it starts."""

import contextlib
import math
import os
from pathlib import Path

import psutil

LIMIT_VARIABLE = "RULE54_MPO_MEMORY_GIB"
_ALWAYS_FITS = 2**26  # asking the system about less would cost more than the work
_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise MemoryError, with the size and the remedy, unless `n_bytes` more can be allocated."""
    if n_bytes < _ALWAYS_FITS:
        return
    available = available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{what} needs about {format_bytes(n_bytes)}, "
            f"but {format_bytes(available)} is available; {remedy}"
        )


def available_memory() -> float:
    """Bytes that may still be allocated, by the machine, its container and the user's limit."""
    room = min(_container_limit(), _user_limit()) - psutil.Process().memory_info().rss
    return max(0.0, min(psutil.virtual_memory().available, room))


def format_bytes(n_bytes: float) -> str:
    """Write a size for people. Integers too large for a float are welcome.

    >>> format_bytes(3 * 2**29), format_bytes(4**1000)
    ('1.5 GiB', '1e602 bytes')
    """
    power = int(math.log2(max(n_bytes, 1)) // 10)
    if power >= len(_UNITS):
        return f"1e{round(math.log10(n_bytes))} bytes"
    return f"{n_bytes / 1024**power:.1f} {_UNITS[power]}"


def _user_limit() -> float:
    text = os.environ.get(LIMIT_VARIABLE)
    if not text:
        return math.inf
    try:
        return float(text) * 2**30
    except ValueError:
        raise ValueError(f"{LIMIT_VARIABLE}={text!r} is not a number; set it in GiB") from None


def _container_limit() -> float:
    """The limit of a Linux control group (Docker, Kubernetes)."""
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            return int(Path("/sys/fs/cgroup", name).read_text())
    return math.inf
