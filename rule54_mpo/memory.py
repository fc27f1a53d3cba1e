"""Refuse work that cannot fit in memory before it starts."""

import math
import os
from pathlib import Path

import psutil

LIMIT_VARIABLE = "RULE54_MPO_MEMORY_GIB"
_ALWAYS_FITS = 2**26  # asking the system about less would cost more than the work
_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise MemoryError, with the size and the remedy, unless `n_bytes` more can be allocated."""
    if n_bytes < min(_ALWAYS_FITS, _user_limit()):
        return
    available = available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{what} needs about {format_bytes(n_bytes)}, "
            f"but {format_bytes(available)} is available; {remedy}"
        )


def available_memory() -> float:
    """Bytes that may still be allocated, by the machine, its container and the user's limit."""
    return max(0.0, min(psutil.virtual_memory().available, _container_room(), _user_limit()))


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


def _container_room() -> float:
    """What a Linux control group (Docker, Kubernetes) leaves to this process."""
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limit = int(Path("/sys/fs/cgroup", name).read_text())
        except (OSError, ValueError):
            continue
        return limit - psutil.Process().memory_info().rss
    return math.inf
