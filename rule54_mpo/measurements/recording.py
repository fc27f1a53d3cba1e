"""What `track` keeps of each step.

A *recording* maps the name of each wanted measurement to its argument. A *snapshot* maps the name
of each column to its value at one time: a number, a vector or a `Profile`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._tools.checks import as_choice, is_list
from .._tools.trees import PLAIN, Codec, same_values
from ..mpo.stored import StoredOperator

Recording: TypeAlias = dict[str, Any]
Snapshot: TypeAlias = dict[str, Any]


class Profile(NamedTuple):
    """A value for every site or cut: `values` from the position `first` on, and `outside`."""

    first: int
    values: np.ndarray
    outside: complex = 0

    def on(self, positions: range) -> np.ndarray:
        result = np.full(len(positions), self.outside, np.result_type(self.values, self.outside))
        start = max(self.first, positions.start)
        stop = max(start, min(self.first + len(self.values), positions.stop))
        shared = self.values[start - self.first : stop - self.first]
        result[start - positions.start :][: len(shared)] = shared
        return result


class Measurement(NamedTuple):
    # (operator, argument) -> the value of the column of its own name, or a dict of several columns.
    take: Callable[[StoredOperator, Any], Any]
    keyword: str | None = None  # of `track`, if it has its own. The others are asked by `measure`
    codec: Codec = PLAIN  # between its argument and what a file can hold
    # Whether an argument continues a saved one, which is None if that run did not measure this.
    agrees: Callable[[Any, Any], bool] = same_values


MEASUREMENTS: dict[str, Measurement] = {}


def requested(measure: str | Iterable[str] | Mapping[str, Any] | None) -> Recording:
    """Check the keyword `measure` of `track`. A name alone has the argument True."""
    if measure is None:
        return {}
    names: Iterable[Any] = (
        measure if isinstance(measure, Mapping) or is_list(measure) else [measure]
    )
    offered = [name for name, measurement in MEASUREMENTS.items() if not measurement.keyword]
    recording = {}
    for name in names:
        if isinstance(name, str) and name in MEASUREMENTS and name not in offered:
            keyword = MEASUREMENTS[name].keyword
            raise ValueError(f"measure={name!r} has a keyword of its own; use {keyword}=")
        chosen = name if name in offered else as_choice("measure", name, offered)
        argument = measure[name] if isinstance(measure, Mapping) else True
        if argument is not False:
            recording[chosen] = True if argument is None else argument
    return recording


def take_snapshot(stored: StoredOperator, t: float, recording: Recording) -> Snapshot:
    """Measure the operator."""
    snapshot = {
        "t": t,
        "discarded_weight": stored.discarded_weight,
        "first_site": stored.sites[0],
        "n_sites": len(stored.sites),
    }
    for name, argument in recording.items():
        value = MEASUREMENTS[name].take(stored, argument)
        snapshot |= value if isinstance(value, dict) else {name: value}
    return snapshot
