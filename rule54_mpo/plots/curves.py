"""Bond dimensions, entropies and spectra."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from ..analysis.proofs import one_site_bound
from ..growth.fit import fit_growth
from ..machines.strings import strings_of
from ..methods import METHODS
from ..results.evolved import EvolvedOperator
from ..results.reliability import tolerable_loss
from ..results.tracked import Track, has_bounds, resolved_steps, step_index
from .legends import draw_legend, name_curve
from .style import GREY, as_track, axes, is_reliable, next_colour, time_colours, time_label

_MOST_MARKERS = 40
_PROFILES = 4
_WIDEST_SUBDIVIDED = 100  # the last time over the first; beyond it, ticks at 2 and 5 collide


def bond_dimension(
    run: Track | Sequence[int], ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """The bond dimension against t, with the t² law where the fit supports it.

    `run` is a `Track`, or the ranks at t = 0, 1, ... from `exact_bond_dimensions`. For a track
    of a one-site operator on the infinite Rule 54 chain, the proved bound is drawn too.

    >>> bond_dimension([1, 3, 6, 10]).get_ylabel()
    'bond dimension'
    """
    if isinstance(run, Track):
        run = as_track(run)
        times, sizes, fit = run.times, run.bond_dimensions, run.growth()
        trusted = np.arange(len(times)) < resolved_steps(run)
    else:
        fit, sizes = fit_growth(run), np.asarray(run)
        times, trusted = np.arange(len(sizes)), np.ones(len(sizes), dtype=bool)
    ax = axes(ax)
    line = _curve(ax, times, sizes, trusted)
    if isinstance(run, Track):
        ending = " (upper bound)" * has_bounds(run)
        name_curve(line, label and label + ending, run, run.cut, ending)
    else:
        n_earlier = sum(str(other.get_label()).startswith("exact rank") for other in ax.lines)
        line.set_label(label or "exact rank" + f" no. {n_earlier + 1}" * (n_earlier > 0))
    if fit.verdict == "yes" and fit.coefficient > 0:
        ends = np.abs(times[times != 0][[0, -1]])
        law = f"${fit.coefficient:.3g}\\,t^2$"
        ax.plot(
            ends, fit.coefficient * ends**2, "--", color=line.get_color(), linewidth=1, label=law
        )
    if isinstance(run, Track) and _has_a_quick_bound(run):
        steps = np.abs(times[times != 0])
        bound = one_site_bound(run.settings.operator, steps)
        ax.plot(steps, bound, "-.", color=line.get_color(), linewidth=1, label="proved bound")
    ax.set(yscale="log", ylabel="bond dimension")
    draw_legend(ax)
    return ax


def _has_a_quick_bound(run: Track) -> bool:
    """The machine of a wider operator would take seconds to build."""
    settings, operator = run.settings, run.settings.operator
    is_covered = not METHODS["explicit"].obstacle(replace(settings, max_bond=None))
    return len(operator.sites) == 1 and is_covered and any(strings_of(operator))


def entropy_growth(run: Track, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The entropy against ln t, on which logarithmic growth is a straight line.

    >>> from rule54_mpo import track
    >>> entropy_growth(track("Z", 4)).get_xscale()
    'log'
    """
    run = as_track(run)
    ax = axes(ax)
    name_curve(_curve(ax, run.times, run.entropies, is_reliable(run)), label, run, run.cut)
    ax.set_ylabel("operator entanglement $S$")
    draw_legend(ax)
    return ax


def entropy_profile(
    run: Track | EvolvedOperator, ax: Axes | None = None, *, times: Sequence[float] | None = None
) -> Axes:
    """The entropy against the cut: of one operator, or of a track at `times` (by default four).

    >>> from rule54_mpo import track
    >>> len(entropy_profile(track("Z", 4), times=[2, 4]).lines)
    2
    """
    if isinstance(run, EvolvedOperator):
        cuts = run.sites[:-1]
        limit = tolerable_loss(run.settings)
        curves = [(run.t, run.entropy_profile(), run.discarded_weight <= limit)]
    else:
        run = as_track(run)
        cuts, profiles, trusted = run.cuts, run.entropy_profiles, is_reliable(run)
        spaced = np.linspace(0, len(profiles) - 1, _PROFILES + 1)[1:].round().astype(int)
        rows = np.unique(spaced) if times is None else [step_index(run, t) for t in np.ravel(times)]
        curves = [(run.times[row], profiles[row], trusted[row]) for row in rows]
    ax = axes(ax)
    colours = time_colours(ax, len(curves))
    for (t, profile, is_trusted), colour in zip(curves, colours, strict=True):
        (line,) = ax.plot(cuts, profile, "-" if is_trusted else ":", color=colour)
        ending = f", $t={t:g}$" + ("" if is_trusted else ", truncated")
        name_curve(line, None, run, ending=ending, names_operator=False)
    ax.set(xlabel="cut $x$", ylabel="operator entanglement $S$")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    draw_legend(ax)
    return ax


def schmidt_spectrum(
    result: EvolvedOperator, ax: Axes | None = None, *, cut: float = 0, label: str | None = None
) -> Axes:
    """The Schmidt weights in descending order. Those below the discarded weight are pale.

    >>> from rule54_mpo import evolve
    >>> schmidt_spectrum(evolve("Z", 3)).get_yscale()
    'log'
    """
    if not isinstance(result, EvolvedOperator):
        raise TypeError(
            f"result is a {type(result).__name__}; pass the result of evolve(), or a track's .final"
        )
    weights = result.schmidt_weights(cut)
    ax = axes(ax)
    colour, index = next_colour(ax), np.arange(1, len(weights) + 1)
    clear = weights > result.discarded_weight
    (line,) = ax.plot(index[clear], weights[clear], ".", color=colour, markersize=4)
    name_curve(line, label, result, cut, f", $t={result.t:g}$")
    if not clear.all():
        ax.plot(index[~clear], weights[~clear], ".", color=colour, markersize=4, alpha=0.2)
        ax.axhline(result.discarded_weight, color=colour, linestyle=":", label="discarded weight")
    ax.set(xlabel="index $i$", ylabel=r"Schmidt weight $\lambda_i$", yscale="log")
    draw_legend(ax)
    return ax


def _curve(ax: Axes, times: np.ndarray, values: np.ndarray, trusted: np.ndarray) -> Line2D:
    """Draw against ln|t|, dotted from the last trusted point on, and return the solid line."""
    colour, later = next_colour(ax), times != 0
    if not later.any():
        raise ValueError("the run holds t=0 alone, which a logarithmic axis lacks; track further")
    x, y, count = np.abs(times[later]), values[later], np.count_nonzero(trusted[later])
    marker = "." if len(x) < _MOST_MARKERS else None
    (line,) = ax.plot(x[:count], y[:count], color=colour, marker=marker)
    if count < len(x):
        last = max(count - 1, 0)
        ax.plot(x[last:], y[last:], ":x", color=colour, markevery=[0])
        if "truncated" not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], ":x", color=GREY, label="truncated")
    ax.set(xscale="log", xlabel=time_label(times))
    is_wide = ax.dataLim.xmax > _WIDEST_SUBDIVIDED * ax.dataLim.minposx
    ax.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    return line
