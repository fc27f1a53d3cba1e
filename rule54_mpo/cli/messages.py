"""What the command says on standard error: one line for each note, warning or error."""

import sys

from .._tools.progress import print_above_bars
from .arguments import PROGRAM


def say(kind: str, problem: object) -> None:
    """Print `problem`, which is a text or an exception with its notes."""
    # The note on `partial` is for programs.
    notes = [note for note in getattr(problem, "__notes__", []) if "`partial`" not in note]
    text = " ".join(". ".join(filter(None, [str(problem), *notes[:1]])).split() + notes[1:])
    print_above_bars(": ".join(filter(None, [PROGRAM, kind, text])), sys.stderr)
