"""The distribution of operator size."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..results.evolved import EvolvedOperator
from ..results.reliability import tolerable_loss
from .legends import draw_legend, name_curve
from .style import axes, time_colours


def size_distribution(
    results: EvolvedOperator | Sequence[EvolvedOperator], ax: Axes | None = None
) -> Axes:
    """The share of each size, with one curve for each result, to show how it drifts with t.

    >>> from rule54_mpo import evolve
    >>> len(size_distribution([evolve("Z", t) for t in (2, 4)]).lines)
    2
    """
    shown = list(results) if isinstance(results, Sequence) else [results]
    if not shown or not all(isinstance(result, EvolvedOperator) for result in shown):
        raise TypeError(
            f"results is a {type(results).__name__}; pass a list of results of evolve()"
        )
    ax, largest = axes(ax), 1
    colours = time_colours(ax, len(shown))
    for result, colour in zip(shown, colours, strict=True):
        shares = result.size_distribution()
        largest = max(largest, np.flatnonzero(shares > 1e-4 * shares.max())[-1])
        is_trusted = result.discarded_weight <= tolerable_loss(result.settings)
        (line,) = ax.plot(shares, ".-" if is_trusted else ".:", color=colour)
        ending = f", $t={result.t:g}$" + ("" if is_trusted else ", truncated")
        name_curve(line, None, result, ending=ending)
    ax.set(
        xlabel="size: sites that are not the identity",
        ylabel=r"share of $\mathrm{tr}(O^\dagger O)$",
        xlim=(-0.5, largest + 0.5),
    )
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    draw_legend(ax)
    return ax
