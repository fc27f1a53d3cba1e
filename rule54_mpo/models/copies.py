"""Models may be changed, so every run works on a copy of its own.

A model notes the fingerprints of its attributes when it is built. If they differ when it is copied,
the copy is built again from the new values, with all the checks of its class. So a change takes
effect in full when the next run starts, or is refused then, and it reaches no run that has begun.
"""

import copy
import hashlib
import inspect
import numbers
import random
from collections.abc import Callable
from functools import cached_property, wraps
from types import BuiltinFunctionType, FunctionType
from typing import Any, Self

import numpy as np

from .._tools.warn import warn

# Two entries in the __dict__ of a model.
_AS_BUILT, _REPLACES_A_CHANGED_ONE = "_as_built", "_replaces_a_changed_one"


class Unchanging:
    """A private part of a model that nothing changes, so that all copies can share it."""

    def __deepcopy__(self, memo: dict) -> Self:
        return self


class RefusedChangeError(ValueError):
    """The attributes of a model no longer make a model."""


class KeptModel:
    """A run's own copy of its model, beside the one that `settings.model` shows to the user."""

    def __init__(self, private: Any, given: Any = None) -> None:
        self.private, self._fingerprint = private, _fingerprint(private)
        self._shown, self._has_been_shown = given, False
        if given is not None and vars(given).pop(_REPLACES_A_CHANGED_ONE, False):
            warn(
                f"result.settings.model is {given} as it was in that run, without the changes "
                "that were made to it since; to use them, write model = result.settings.model "
                "once, change that, and pass it"
            )

    def __repr__(self) -> str:
        return repr(self.private)

    def shown(self) -> Any:
        """The model that was given, for as long as it agrees with the run, and then a copy."""
        if self._shown is None or _fingerprint(self._shown) != self._fingerprint:
            self._shown = copy.deepcopy(self.private)
            self._fingerprint = _fingerprint(self._shown)
            vars(self._shown)[_REPLACES_A_CHANGED_ONE] = self._has_been_shown
        self._has_been_shown = True
        return self._shown


def note_as_built(model: Any) -> None:
    vars(model)[_AS_BUILT] = _fingerprint(model)


def noting_as_built(initialise: Callable[..., None]) -> Callable[..., None]:
    @wraps(initialise)
    def wrapped(model: Any, /, *args: Any, **kwargs: Any) -> None:
        initialise(model, *args, **kwargs)
        note_as_built(model)

    return wrapped


def up_to_date_copy(model: Any, memo: dict) -> Any:
    """A deep copy, in which all that follows from a changed attribute has changed with it."""
    memo[id(model)] = twin = copy.copy(model)
    state, now = vars(twin), _fingerprint(model)
    built = state.pop(_AS_BUILT, now)
    state.pop(_REPLACES_A_CHANGED_ONE, None)
    state |= {name: _copied(value, memo) for name, value in state.items()}
    changed = {name for name in now | built if now.get(name) != built.get(name)}
    if changed - {"name"}:
        for cached in state.keys() - now.keys():
            del state[cached]
    if changed & {*built, *model.checked_attributes, *model.derived_attributes} - {"name"}:
        try:
            _apply(twin, changed)
        except (TypeError, ValueError) as error:
            names = " and ".join(sorted(changed - {"name"}))
            raise RefusedChangeError(f"cannot change {names} of {model}: {error}") from None
    note_as_built(twin)
    return twin


def _apply(twin: Any, changed: set[str]) -> None:
    """Keep what the user chose, and take what follows from it from a model that is built anew."""
    fresh = twin.rebuilt(changed)
    for name in sorted(changed.intersection(twin.derived_attributes)):
        value = getattr(fresh, name, NotImplemented)
        if value is not None and not np.array_equal(value, getattr(twin, name)):
            raise ValueError(f"its {name} is fixed when it is made; make a new model")
    chosen = {*changed, *inspect.signature(type(fresh)).parameters} - {*twin.checked_attributes}
    vars(twin).update({name: value for name, value in vars(fresh).items() if name not in chosen})


def _copied(value: Any, memo: dict) -> Any:
    if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
        return value  # with a copy, every run would draw the same numbers
    try:
        return copy.deepcopy(value, memo)
    except RefusedChangeError:
        raise
    except Exception:  # a user's model may hold a module, a lock or an open file
        return value


def _fingerprint(value: Any, holders: tuple[int, ...] = ()) -> Any:
    """Something small that changes when the value does. For an object it is a dict."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.shape, value.dtype.str, hashlib.blake2b(value.tobytes()).digest()
    if isinstance(value, numbers.Number | np.generic | str | range | None):
        return repr(value)
    if isinstance(value, Unchanging | np.ufunc | FunctionType | BuiltinFunctionType):
        return value
    if id(value) in holders or inspect.ismodule(value) or inspect.isclass(value):
        return type(value).__name__
    holders = (*holders, id(value))
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple | np.ndarray):
        items = value.flat if isinstance(value, np.ndarray) else value
        return [_fingerprint(item, holders) for item in items]
    return {
        name: _fingerprint(attribute, holders)
        for name, attribute in getattr(value, "__dict__", {}).items()
        if name not in (_AS_BUILT, _REPLACES_A_CHANGED_ONE)
        and not isinstance(getattr(type(value), name, None), cached_property)
    }
