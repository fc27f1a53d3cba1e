"""What all pictures share."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from .._tools.warn import warn
from ..results.tracked import Track, quietly, spoilt_trace

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#555555"
# Each runs from dark to light, and ends before it is too pale to see.
_TIME_MAPS = (("viridis", 0.0, 0.8), ("Oranges", 0.9, 0.4), ("RdPu", 0.75, 0.35))


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def next_colour(ax: Axes) -> str:
    """The first colour that no curve on these axes has yet."""
    used = [line.get_color() for line in ax.lines]
    return min(PALETTE, key=used.count)


def time_colours(ax: Axes, count: int) -> np.ndarray:
    """Colours for successive times, from a colour map that these axes do not show yet."""
    used = [to_rgba(line.get_color()) for line in ax.lines]
    name, first, last = min(_TIME_MAPS, key=lambda m: used.count(plt.get_cmap(m[0])(m[1])))
    return plt.get_cmap(name)(np.linspace(first, last, count))


def as_track(run: object) -> Track:
    """Refuse anything but a tracked run. Pictures mark truncation, and warn only of a trace."""
    if not isinstance(run, Track):
        raise TypeError(f"run is a {type(run).__name__}; pass the result of track()")
    if message := spoilt_trace(run):
        warn(message)
    return quietly(run)


def is_reliable(run: Track) -> np.ndarray:
    """For each time, whether truncation had not yet spoilt the entropy."""
    return np.abs(run.times) <= abs(run.reliable_until())


def time_label(times: np.ndarray) -> str:
    """Times are drawn by their size."""
    return "time $-t$" if (times < 0).any() else "time $t$"
