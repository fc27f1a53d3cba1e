"""The `rule54-mpo` command: its exit status, and what it says when something goes wrong."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .arguments import parse_arguments
from .messages import say
from .several_values import notes_on_several_values


class Terminated(KeyboardInterrupt):
    """SIGTERM, which a batch system sends when a job's time is up. It is handled like Ctrl-C."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Every failure is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        words = sys.argv[1:] if argv is None else argv
        args = parse_arguments(words)
        for note in notes_on_several_values(words, args):
            say("note", note)
        with _stopping_on_sigterm(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            from .actions import act

            act(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, MemoryError, OSError) as error:
        say("error", error)
        return 2 if isinstance(error, ValueError | TypeError) else 1
    except KeyboardInterrupt as interrupt:
        say("interrupted", interrupt)
        return 128 + (signal.SIGTERM if isinstance(interrupt, Terminated) else signal.SIGINT)
    return 0


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    def stop(*_: object) -> None:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
