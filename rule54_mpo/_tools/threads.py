"""One BLAS thread for work on small matrices.

NumPy and SciPy each bring their own pool of threads, which spin while they wait. Alternating
between them on small matrices was observed to be ten times slower with two threads than with one.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

# The limit belongs to the process, so the first thread to enter sets it and the last one lifts it.
_lock = Lock()
_users: list[None] = []
_limit = ExitStack()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to one thread, and restore the user's setting afterwards."""
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
