"""Warnings that point at the user's own line, however deep they arise."""

import sys
import warnings
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path

from .context import setting

_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]  # with its trailing separator
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def collecting_warnings() -> AbstractContextManager[list[str]]:
    """Gather this package's warnings instead of showing them. Other threads are not affected."""
    return setting(_collected, [])


def warn(message: str) -> None:
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") in ("contextlib", "functools")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
