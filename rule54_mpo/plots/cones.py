"""Correlators and OTOCs in space and time."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize, SymLogNorm
from matplotlib.ticker import MaxNLocator

from .._tools.display import shortened
from ..results.tracked import Track, recording_of
from .legends import LONGEST_NAME
from .style import as_track, axes, is_reliable, time_label


def correlation_cone(run: Track, ax: Axes | None = None) -> Axes:
    """The correlator of a run tracked with `probe=`, or its modulus if it is complex.

    The colour scale is logarithmic down to a hundredth of the peak, or lower if the last time needs
    that, and linear below. For a density matrix tracked without `state=`, it draws
    `local_expectations` instead, on a linear scale.

    >>> from rule54_mpo import track
    >>> correlation_cone(track("Z", 3, probe="Z")).get_xlabel()
    'site $x$'
    """
    run = as_track(run)
    has_state = "expectation" in recording_of(run)
    if is_mean := "local_expectation" in recording_of(run) and not has_state:
        values, label = run.local_expectations, r"\langle B_x \rangle"
    elif has_state:
        values, label = run.correlations, r"\mathrm{tr}(\rho\,O(t)\,B_x)"
    else:
        values, label = run.correlations, r"\mathrm{tr}(O(t)\,B_x)/d^L"
    if np.iscomplexobj(values):
        values, label = np.abs(values), f"|{label}|"
    peak = np.nanmax(np.abs(values)) or 1
    # The fronts fall as 1/√t, and must still show at the last time.
    last = np.nanmax(np.abs(values[-1])) or peak
    faintest = peak / 10 ** np.clip(np.ceil(np.log10(peak / last)), 2, 4)
    norm = Normalize(-peak, peak) if is_mean else SymLogNorm(faintest, 1, -peak, peak)
    # With an odd number of colours, rounding errors of either sign get the same one.
    return _cone(run, values, axes(ax), colormaps["RdBu_r"].resampled(255), norm, label)


def otoc_cone(run: Track, ax: Axes | None = None) -> Axes:
    """The OTOC of a run tracked with `probe=`.

    >>> from rule54_mpo import track
    >>> otoc_cone(track("Z", 3, probe="X")).get_ylabel()
    'time $t$'
    """
    run = as_track(run)
    values, label = run.otocs, r"\|[O(t), B_x]\|^2/(2 d^L)"
    return _cone(run, values, axes(ax), "viridis", Normalize(0, np.nanmax(values) or 1), label)


def _cone(
    run: Track, values: np.ndarray, ax: Axes, cmap: Colormap | str, norm: Normalize, label: str
) -> Axes:
    times = np.abs(run.times)
    mesh = ax.pcolormesh(_edges(np.array(run.sites)), _edges(times), values, cmap=cmap, norm=norm)
    mesh.set_rasterized(True)  # or a PDF would hold every cell
    ax.figure.colorbar(mesh, ax=ax, label=f"${label}$")
    if not (trusted := is_reliable(run)).all():
        span = _edges(times)[trusted.sum()], _edges(times)[-1]
        ax.axhspan(*span, fill=False, hatch="//", edgecolor="grey", linewidth=0, label="truncated")
        ax.legend(loc="lower right", fontsize="small")
    ax.set(xlabel="site $x$", ylabel=time_label(run.times))
    names = run.settings.operator.name, recording_of(run)["otoc"].probe.name
    model, operator, probe = (
        shortened(name, LONGEST_NAME) for name in (repr(run.settings.dynamics), *names)
    )
    start = f"$O$ = {operator}" if "O(t)" in label else f"from {operator}"
    ax.set_title(f"{model}\n{start},   $B$ = {probe}", fontsize="medium")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return ax


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(float), 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
