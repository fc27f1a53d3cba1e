"""Checks on scalar arguments. Every error names the value and the remedy."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeGuard

from .warn import warn


def as_real(name: str, value: object, minimum: float | None = None) -> float:
    """Return `value` as a finite float that is at least `minimum`."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={value!r} is a {type(value).__name__}; pass a real number")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} lies beyond 1e308; pass a smaller number") from None
    if not math.isfinite(number):
        raise ValueError(f"{name}={value} is not finite; pass a finite number")
    if minimum is not None and number < minimum:
        raise ValueError(f"{name}={value} is too small; pass {minimum} or more")
    return number


def as_positive(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    number = as_real(name, value)
    if number <= 0:
        raise ValueError(f"{name}={value} is not positive; pass a number above 0")
    return number


def as_integer(name: str, value: object, minimum: int | None = None) -> int:
    """Return `value` as an int. NumPy integers and whole floats such as 3.0 pass."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={value!r} is a {type(value).__name__}; pass an integer")
    number = as_real(name, value, minimum)
    if not number.is_integer():
        raise ValueError(
            f"{name}={value} is not a whole number; "
            f"pass an integer such as {math.floor(number)} or {math.ceil(number)}"
        )
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def as_limit(name: str, value: object, minimum: int) -> int | None:
    """Return `value` as an int, or None if it is None or infinity, which both mean no limit."""
    if value is None or (isinstance(value := _scalar(value), numbers.Real) and value == math.inf):
        return None
    if isinstance(value, numbers.Real) and value < minimum:
        raise ValueError(
            f"{name}={value} is too small; pass {minimum} or more, or None for no limit"
        )
    return as_integer(name, value)


def as_flag(name: str, value: object) -> bool:
    """Return `value` as a bool. A string such as "no" would count as True."""
    if isinstance(value, str):
        warn(f"{name}={value!r} is a string, and counts as {bool(value)}; pass True or False")
    return bool(value)


def as_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return the one of `choices` that `value` spells, ignoring case and outer spaces."""
    typed = str(value).strip().lower()
    if isinstance(value, str) and typed in choices:
        return typed
    close = difflib.get_close_matches(typed, list(choices), n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise ValueError(f"{name}={value!r} is unknown{hint}; use {' or '.join(map(repr, choices))}")


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether an argument holds several values.

    A name, a dict, a 0-d array, and a tensor of quimb or TeNPy do not, though they are iterable.
    """
    is_one = isinstance(value, str | Mapping) or getattr(value, "ndim", None) == 0
    is_tensor = hasattr(value, "to_dense") or hasattr(value, "to_ndarray")
    return isinstance(value, Iterable) and not is_one and not is_tensor


def _scalar(value: Any) -> Any:
    """The number in a 0-d array."""
    return (
        value.item()
        if getattr(value, "shape", None) == () and not isinstance(value, numbers.Real)
        else value
    )
