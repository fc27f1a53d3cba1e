"""Ways to walk along a chain without keeping all of it in memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, islice
from typing import Any, TypeVar

State = TypeVar("State")


class OnDemand(Sequence):
    """A sequence whose items are built each time that they are asked for."""

    def __init__(self, length: int, build: Callable[[int], Any]) -> None:
        self._indices, self._build = range(length), build

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        return self._build(self._indices[index])


def backwards(first: State, advance: Callable[[State, int], State], steps: int) -> Iterator[State]:
    """Yield states `steps`, ..., 1, 0 of the recursion state[n + 1] = advance(state[n], n).

    About 2√steps states are held at once, for twice the work.

    >>> list(backwards(1, lambda value, n: value * (n + 1), 5))
    [120, 24, 6, 2, 1, 1]
    """
    stride = math.isqrt(steps) + 1
    states = accumulate(range(steps - steps % stride), advance, initial=first)
    anchors = list(islice(states, 0, None, stride))
    while anchors:
        start = (len(anchors) - 1) * stride
        stop = min(start + stride - 1, steps)
        segment = list(accumulate(range(start, stop), advance, initial=anchors.pop()))
        while segment:
            yield segment.pop()
