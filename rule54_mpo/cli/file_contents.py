"""What the readers of matrix files hand over."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias


class Variable(NamedTuple):
    """An array in a file, whose shape can be checked before any entry is read."""

    shape: tuple[int, ...]
    read: Callable[[], Any]


Contents: TypeAlias = Mapping[str, Variable]


class Refusal(ValueError):
    """Its message already names the cause and the remedy."""
