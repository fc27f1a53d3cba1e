"""Refuse work that cannot fit in memory before it starts."""

import math
from contextlib import AbstractContextManager
from contextvars import ContextVar

from .context import setting
from .limits import available_memory

# Asking the system about less would cost more than the work. Small requests can pile up too, but
# most are for work arrays that are freed again, so the system is asked once for every few.
_ALWAYS_FITS = 2**26
_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
_unchecked = 0.0
_n_sharing: ContextVar[int] = ContextVar("n_sharing", default=1)


def sharing_memory(n_tasks: int) -> AbstractContextManager:
    """Inside, a request counts this many times, as that many tasks may make it at once."""
    return setting(_n_sharing, n_tasks)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise MemoryError, with the size and the remedy, unless `n_bytes` more can be allocated."""
    global _unchecked
    n_bytes *= _n_sharing.get()
    if n_bytes < _ALWAYS_FITS and (_unchecked := _unchecked + n_bytes) < 4 * _ALWAYS_FITS:
        return
    _unchecked, available = 0.0, available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{what} needs about {format_bytes(n_bytes)} now, and may need more than that in all, "
            f"but {format_bytes(available)} is available; {remedy}"
        )


def format_bytes(n_bytes: float) -> str:
    """Write a size for people. Integers too large for a float are welcome.

    >>> format_bytes(3 * 2**29), format_bytes(4**1000)
    ('1.5 GiB', '1e602 bytes')
    """
    power = int(math.log2(max(n_bytes, 1)) // 10)
    if power >= len(_UNITS):
        return f"1e{round(math.log10(n_bytes))} bytes"
    return f"{n_bytes / 1024**power:.1f} {_UNITS[power]}"


def require_room_for_steps(t: float, dt: float) -> None:
    """Each step leaves a record or adds sites, so a mistyped t or dt shows here at once."""
    steps = abs(t) / dt
    require_memory(
        2000 * steps, f"a run of {steps:.3g} steps to t={t:g}", "use a smaller t or a larger dt"
    )
