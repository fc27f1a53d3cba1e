"""What `track` keeps of each step.

A *recording* maps the name of each wanted measurement to its argument. A *snapshot* maps the name
of each column to its value at one time: a number, a vector or a `Profile`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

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
    take: Callable[[StoredOperator, Any], Snapshot]  # its columns
    # Between its argument and what a file can hold.
    to_tree: Callable[[Any], Any] = lambda argument: argument
    from_tree: Callable[[Any], Any] = lambda saved: saved
    # Whether an argument continues a saved one, which is None if that run did not measure this.
    agrees: Callable[[Any, Any], bool] = lambda argument, saved: argument == saved


MEASUREMENTS: dict[str, Measurement] = {}


def take_snapshot(stored: StoredOperator, t: float, recording: Recording) -> Snapshot:
    """Measure the operator."""
    snapshot = {
        "t": t,
        "discarded_weight": stored.discarded_weight,
        "first_site": stored.sites[0],
        "n_sites": len(stored.sites),
    }
    for name, argument in recording.items():
        snapshot |= MEASUREMENTS[name].take(stored, argument)
    return snapshot
