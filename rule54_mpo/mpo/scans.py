"""Ways to walk along a chain without keeping all of it in memory."""

import math
from collections.abc import Callable, Iterator, Sequence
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
    anchors, state = [first], first
    for n in range(steps - steps % stride):
        state = advance(state, n)
        if (n + 1) % stride == 0:
            anchors.append(state)
    while anchors:
        start = (len(anchors) - 1) * stride
        segment = [anchors.pop()]
        for n in range(start, min(start + stride - 1, steps)):
            segment.append(advance(segment[-1], n))
        while segment:
            yield segment.pop()
