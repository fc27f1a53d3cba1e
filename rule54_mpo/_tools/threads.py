"""One BLAS thread for work on small matrices.

NumPy and SciPy each bring their own pool of threads, which spin while they wait. Alternating
between them on small matrices was observed to be ten times slower with two threads than with one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

# The limit may belong to the process, and must be lifted by the thread that set it. So one thread
# at a time takes charge, and the others leave it alone.
_in_charge = Lock()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to one thread, and restore the user's setting afterwards."""
    if not _in_charge.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _in_charge.release()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
