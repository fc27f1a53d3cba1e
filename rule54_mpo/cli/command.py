"""The `rule54-mpo` command: its exit status, and what it says when something goes wrong."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

from .arguments import parse_arguments
from .messages import say
from .several_values import notes_on_several_values
from .signals import Terminated, answering_ctrl_c, stopping_on_sigterm


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Every failure is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        words = sys.argv[1:] if argv is None else argv
        args = parse_arguments(words)
        for note in notes_on_several_values(words, args):
            say("note", note)
        # A program that calls this with arguments of its own must not be ended by a second Ctrl-C.
        watchdog = answering_ctrl_c() if argv is None else nullcontext()
        with watchdog, stopping_on_sigterm(), warnings.catch_warnings():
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
