"""How the command stops on Ctrl-C and SIGTERM.

The first Ctrl-C raises KeyboardInterrupt as soon as Python can. A second one does not wait for
that: another thread saves what there is, and ends the process.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from . import watchdog
from .arguments import PROGRAM
from .messages import say

_ACKNOWLEDGEMENT = (
    f"{PROGRAM}: stopping after the matrix operation in progress; "
    "a second Ctrl-C stops at once, and may leave the last steps unsaved"
)
_savers: list[Callable[[BaseException], None]] = []


class Terminated(KeyboardInterrupt):
    """SIGTERM, which a batch system sends when a job's time is up. It is handled like Ctrl-C."""


@contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    def stop(*_: Any) -> None:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def saving_on_second_ctrl_c(save: Callable[[BaseException], None]) -> Iterator[None]:
    """Another thread then calls `save` with the interrupt, to which it may add a note."""
    _savers.append(save)
    try:
        yield
    finally:
        _savers.remove(save)


@contextmanager
def answering_ctrl_c() -> Iterator[None]:
    """Keep `watchdog.py` running beside the block. Where it cannot run, Ctrl-C simply waits."""
    with ExitStack() as cleanup:
        if os.name == "posix" and threading.current_thread() is threading.main_thread():
            with suppress(OSError, RuntimeError):  # the system allows no more processes or threads
                _start_watchdog(cleanup)
        yield


def _start_watchdog(cleanup: ExitStack) -> None:
    reading, writing = os.pipe()
    cleanup.callback(os.close, reading)  # kept open, so that no write to the pipe can fail
    with ExitStack() as pipe:
        pipe.callback(os.close, writing)
        process = subprocess.Popen(
            [sys.executable, "-I", "-S", watchdog.__file__, str(os.getpid()), _ACKNOWLEDGEMENT],
            stdin=reading,
            stdout=subprocess.PIPE,
            start_new_session=True,  # out of reach of the terminal's own Ctrl-C
        )
        listener = threading.Thread(target=_stop_when_asked, args=[process])
        listener.start()
        cleanup.callback(listener.join)
        cleanup.push(pipe.pop_all())  # Closing the pipe ends the watchdog, and so the listener.
    # The interpreter writes each signal's number here at once, whatever call it is in.
    os.set_blocking(writing, False)
    cleanup.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writing))


def _stop_when_asked(process: subprocess.Popen) -> None:
    with process:
        if not (process.stdout and process.stdout.readline()):
            return
        process.kill()
    interrupt = KeyboardInterrupt()
    try:
        for save in list(_savers):
            save(interrupt)
        say("interrupted", interrupt)
    except (OSError, MemoryError) as error:
        say("error", error)
    finally:
        os._exit(128 + signal.SIGINT)
