"""Progress bars that show in terminals and notebooks and stay quiet in pipes."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
_QUIET_SECONDS = 1.0
_progbar: ContextVar[bool | None] = ContextVar("progbar", default=None)


@contextmanager
def showing_progress(progbar: bool | None) -> Iterator[None]:
    """Apply the user's `progbar` to every bar inside. None leaves the choice as it is."""
    token = _progbar.set(_progbar.get() if progbar is None else progbar)
    try:
        yield
    finally:
        _progbar.reset(token)


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Wrap `items` in a bar. By default it appears once watched work has run for a second."""
    progbar = _progbar.get()
    if not (_someone_is_watching() if progbar is None else progbar):
        return items
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and then draws a text bar, which serves as well.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    delay = 0.0 if progbar else _QUIET_SECONDS
    return tqdm(items, desc=description, total=total, leave=False, delay=delay)


def _someone_is_watching() -> bool:
    return "ipykernel.zmqshell" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
