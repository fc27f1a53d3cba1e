"""How a correlator spreads."""

import numpy as np
from matplotlib.axes import Axes

from .._tools.display import shortened
from .._tools.warn import collecting_warnings
from ..results.reliability import tolerable_loss
from ..results.transport import Transport
from .legends import LONGEST_NAME
from .style import axes, next_colour, time_label


def diffusion_constant(run: Transport, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The running diffusion constant D(t). It levels off if transport is diffusive.

    >>> from rule54_mpo import models, transport
    >>> diffusion_constant(transport("Sz", 1, model=models.XXZ(1))).get_xlabel()
    'time $t$'
    """
    if not isinstance(run, Transport):
        raise TypeError(f"run is a {type(run).__name__}; pass the result of transport()")
    ax, settings = axes(ax), run.settings
    with collecting_warnings():  # the curve shows the truncation
        times, values = np.abs(run.times), Transport(run._run).diffusion_constants
    colour, count = next_colour(ax), np.sum(run.discarded_weights <= tolerable_loss(settings))
    name = shortened(repr(settings.dynamics), 2 * LONGEST_NAME)
    name += f", max_bond={settings.max_bond}" * bool(settings.max_bond)
    ax.plot(times[:count], values[:count], color=colour, label=label or name)
    if 0 < count < len(times):
        ax.plot(times[count - 1 :], values[count - 1 :], ":x", color=colour, markevery=[0])
    elif count == 0:
        ax.plot(times, values, ":", color=colour)
    ax.set(xlabel=time_label(run.times), ylabel="diffusion constant $D(t)$")
    ax.legend(fontsize="small")
    return ax
