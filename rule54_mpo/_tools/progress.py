"""Progress bars that show in terminals and notebooks and stay quiet in pipes."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Any, TextIO, TypeVar

from .checks import as_flag
from .context import setting

Item = TypeVar("Item")
_QUIET_SECONDS = 1.0
_progbar: ContextVar[bool | None] = ContextVar("progbar", default=None)
_observer: ContextVar[Callable[[Any], None] | None] = ContextVar("observer", default=None)


def showing_progress(progbar: bool | None) -> AbstractContextManager:
    """Apply the user's `progbar` to every bar inside. None leaves the choice as it is."""
    return setting(_progbar, _progbar.get() if progbar is None else as_flag("progbar", progbar))


def chosen_progbar() -> bool | None:
    return _progbar.get()


def progress_is_shown() -> bool:
    """As `progbar` says, or else if someone is watching. tqdm's own switch overrules both."""
    progbar = _progbar.get()
    is_wanted = _someone_is_watching() if progbar is None else progbar
    return is_wanted and not os.environ.get("TQDM_DISABLE")


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Wrap `items` in a bar. By default it appears once watched work has run for a second."""
    if not progress_is_shown():
        return items
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and then draws a text bar, which serves as well.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    delay = 0.0 if _progbar.get() else _QUIET_SECONDS
    return tqdm(items, desc=description, total=total, leave=False, delay=delay)


def reporting_to(observer: Callable[[Any], None]) -> AbstractContextManager:
    """Show `observer` the result so far, each time that the work inside has more."""
    return setting(_observer, observer)


def report(so_far: object) -> None:
    if observer := _observer.get():
        observer(so_far)


def print_above_bars(text: str, file: TextIO | None = None) -> None:
    """Print at once, without tearing a bar. The default is standard output."""
    bars = sys.modules.get("tqdm.std")
    with bars.tqdm.external_write_mode(file) if bars else nullcontext():
        print(text, file=file, flush=True)


def announce(text: str) -> None:
    """Tell someone who is watching of work that they may not expect."""
    if progress_is_shown():
        print_above_bars(text, sys.stderr)


def _someone_is_watching() -> bool:
    return "ipykernel.zmqshell" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
