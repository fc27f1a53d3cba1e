"""How a correlator spreads."""

import numpy as np
from matplotlib.axes import Axes

from ..results.reliability import tolerable_loss
from ..results.transport import Transport, unwarned
from .legends import draw_legend, name_curve
from .style import axes, next_colour, time_label


def diffusion_constant(run: Transport, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The running diffusion constant D(t). It levels off if transport is diffusive.

    >>> from rule54_mpo import models, transport
    >>> diffusion_constant(transport("Sz", 1, model=models.XXZ(1))).get_xlabel()
    'time $t$'
    """
    if not isinstance(run, Transport):
        raise TypeError(f"run is a {type(run).__name__}; pass the result of transport()")
    ax, times, values = axes(ax), np.abs(run.times), unwarned(run).diffusion_constants
    colour, count = next_colour(ax), np.sum(run.discarded_weights <= tolerable_loss(run.settings))
    (line,), bond = ax.plot(times[:count], values[:count], color=colour), run.settings.max_bond
    ending = f", max_bond={bond}" if bond else ""
    name_curve(line, label, run, ending=ending, names_operator=not bond)
    if count < len(times):
        last = max(0, count - 1)
        ax.plot(times[last:], values[last:], ":x", color=colour, markevery=[0] * int(count > 0))
    ax.set(xlabel=time_label(run.times), ylabel="diffusion constant $D(t)$")
    draw_legend(ax)
    return ax
