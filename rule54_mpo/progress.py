"""Progress bars that show in terminals and notebooks and stay quiet in pipes."""

import sys
import warnings
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")
_QUIET_SECONDS = 1.0


def progress(
    items: Iterable[Item], progbar: bool | None, description: str, total: int | None = None
) -> Iterable[Item]:
    """Wrap `items` in a bar. With `progbar=None` it appears once watched work has run a second."""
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
