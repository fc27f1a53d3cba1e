"""Meeting a forward recursion on the way back, without keeping all of it."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

State = TypeVar("State")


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
