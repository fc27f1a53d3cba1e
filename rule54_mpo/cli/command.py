"""The `rule54-mpo` command: its exit status, and what it says when something goes wrong."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .arguments import PROGRAM, parse_arguments


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which a batch system sends when a job's time is up. It is handled like Ctrl-C."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Every failure is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        args = parse_arguments(sys.argv[1:] if argv is None else argv)
        with _stopping_on_sigterm(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            from .actions import act

            act(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, MemoryError, OSError) as error:
        _say("error", error)
        return 2 if isinstance(error, ValueError | TypeError) else 1
    except KeyboardInterrupt as interrupt:
        _say("interrupted", interrupt)
        return 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
    return 0


def _say(kind: str, problem: object) -> None:
    # The note on `partial` is for programs.
    notes = [note for note in getattr(problem, "__notes__", []) if "`partial`" not in note]
    text = " ".join(". ".join(filter(None, [str(problem), *notes[:1]])).split() + notes[1:])
    print(": ".join(filter(None, [PROGRAM, kind, text])), file=sys.stderr)


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    def stop(*_: Any) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
