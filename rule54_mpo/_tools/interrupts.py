"""Ctrl-C that neither gets lost nor breaks a file.

Python raises KeyboardInterrupt wherever it happens to be. Inside a callback of h5py or numba it is
then dropped, or turned into a SystemError. So the interrupt is also noted, and raised again.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from .context import setting

_raised: list[BaseException] = []  # by signal handlers, in the main thread
_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())


@contextmanager
def interruptible() -> Iterator[None]:
    """Whatever a signal's handler raises inside comes out as itself."""

    def noting(handler: Callable, number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as interrupt:
            _raised.append(interrupt)
            raise

    with _handlers_wrapped(noting):
        try:
            yield
        finally:
            raise_if_interrupted()


def stopping_on(event: threading.Event) -> AbstractContextManager:
    """For work on another thread, which no signal reaches: it ends soon after `event` is set."""
    return setting(_stops, (*_stops.get(), event))


def raise_if_interrupted() -> None:
    """For long loops: raise an interrupt that something has swallowed, or end a stopped thread."""
    if any(event.is_set() for event in _stops.get()):
        raise CancelledError
    if _raised and threading.current_thread() is threading.main_thread():
        interrupt = _raised[0]
        _raised.clear()
        raise interrupt from None


def with_partial(error: BaseException, so_far: object) -> BaseException:
    """Let an error carry the work that was finished."""
    vars(error)["partial"] = so_far
    error.add_note("The result so far is in this error's attribute `partial`.")
    return error


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block has ended."""
    waiting: list[tuple] = []
    try:
        with _handlers_wrapped(lambda *call: waiting.append(call)):
            yield
    finally:
        for handler, number, frame in waiting[:1]:
            handler(number, frame)


@contextmanager
def _handlers_wrapped(wrapper: Callable[[Callable, int, FrameType | None], Any]) -> Iterator[None]:
    """Signals that are ignored, or left to the system, stay so. Only the main thread gets any."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}
    try:
        for number in handlers:
            signal.signal(number, lambda n, frame: wrapper(handlers[signal.Signals(n)], n, frame))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
