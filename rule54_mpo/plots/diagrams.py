"""Space-time diagrams of the classical rule, on the staggered lattice.

A qubit keeps its value for two layers, so it is drawn as a diamond: odd sites a quarter of a step
below their time, and even sites a quarter above. Time runs forwards, from the given bits at t = 0.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from .._tools.checks import as_flag, as_integer
from .._tools.lattice import chain_sites
from ..automaton import history, soliton_trajectories
from ..automaton.rule import as_bits
from .style import BLUE, ORANGE, SKY, VERMILION, axes

_DIAMOND = np.array([[-1, 0], [0, 0.5], [1, 0], [0, -0.5]])
_FILLED = "#333333"
_SHARED = "#C8C8C8"
_FOLDED = {"1 in the bra only": "#F5D0B8", "1 in the ket only": "#BFDCEE", "1 in both": _SHARED}


def spacetime(qubits: ArrayLike, t: int, ax: Axes | None = None) -> Axes:
    """U^t on a string of bits, with every soliton's path. A pair that starts at site 0 stands out.

    The string is centred on site 0, like every finite chain.

    >>> spacetime("0000000001000000000", 4).get_xlabel()
    'site $x$'
    """
    bits, t = _one_string("qubits", qubits), as_integer("t", t, minimum=1)
    ax = axes(ax)
    _cells(ax, np.where(history(bits, t), _FILLED, "white"))
    handles: list[Artist] = [Line2D([], [], color=SKY, label="solitons")]
    _paths(ax, bits, t, SKY)
    handles += [*_origin_pair(ax, bits, t, ORANGE), *_patches({"bit 1": _FILLED})]
    return _finish(ax, len(bits), (0, t), handles)


def ket_and_bra(
    ket: ArrayLike, bra: ArrayLike, t: int, ax: Axes | None = None, *, folded: bool = True
) -> Axes:
    """The two histories in U^t |ket><bra| U^-t, which is that operator at Heisenberg time -t.

    Folded, they lie on top of each other, so that an off-diagonal operator shows where they part.
    Otherwise the ket runs upwards and the bra downwards.

    >>> ket_and_bra("000010000", "000000000", 2).get_ylabel()
    'time $t$'
    """
    kets, bras = _one_string("ket", ket), _one_string("bra", bra)
    if len(kets) != len(bras):
        raise ValueError(f"ket has {len(kets)} bits and bra has {len(bras)}; give them one length")
    t = as_integer("t", t, minimum=1)
    ax = axes(ax)
    upper, lower = history(kets, t), history(bras, t)
    if folded := as_flag("folded", folded):
        _cells(ax, np.array(["white", *_FOLDED.values()])[2 * upper + lower])
    else:
        _cells(ax, np.where(upper, _SHARED, "white"))
        _cells(ax, np.where(lower, _SHARED, "white"), sign=-1)
    _paths(ax, kets, t, BLUE)
    _paths(ax, bras, t, VERMILION, "--", sign=1 if folded else -1)
    handles: list[Artist] = [
        Line2D([], [], color=BLUE, label="ket"),
        Line2D([], [], color=VERMILION, linestyle="--", label="bra"),
        *_origin_pair(ax, kets, t, "black"),
        *_patches(_FOLDED if folded else {"bit 1": _SHARED}),
    ]
    if not folded:
        _origin_pair(ax, bras, t, "black", sign=-1)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):g}"))
    return _finish(ax, len(kets), (0 if folded else -t, t), handles)


def _one_string(name: str, value: ArrayLike) -> np.ndarray:
    bits = as_bits(name, value)
    if bits.ndim != 1:
        raise ValueError(f"{name} has shape {bits.shape}; pass one string of bits")
    return bits


def _patches(colours: dict[str, str]) -> list[Patch]:
    return [Patch(facecolor=colour, label=meaning) for meaning, colour in colours.items()]


def _stagger(positions: np.ndarray) -> np.ndarray:
    """+1/4 on even sites, -1/4 on odd ones, and 0 half-way between."""
    return np.cos(np.pi * positions) / 4


def _cells(ax: Axes, colours: np.ndarray, sign: int = 1) -> None:
    times, sites = np.meshgrid(range(len(colours)), chain_sites(colours.shape[1]), indexing="ij")
    centres = np.stack([sites, sign * (times + _stagger(sites))], axis=-1).reshape(-1, 1, 2)
    # The half of the first row that lies before t = 0 would hide the other history.
    corners = centres + _DIAMOND
    corners[..., 1] = sign * np.maximum(sign * corners[..., 1], 0)
    ax.add_collection(
        PolyCollection(
            list(corners), facecolors=colours.ravel(), edgecolors="#E4E4E4", linewidths=0.4
        )
    )


def _heights(positions: np.ndarray, sign: int) -> np.ndarray:
    return sign * np.maximum(np.arange(len(positions))[:, np.newaxis] + _stagger(positions), 0)


def _paths(
    ax: Axes, bits: np.ndarray, t: int, colour: str, style: str = "-", sign: int = 1
) -> None:
    positions = soliton_trajectories(bits, t).positions
    if positions.size:
        ax.plot(positions, _heights(positions, sign), style, color=colour, linewidth=1.2)


def _origin_pair(ax: Axes, bits: np.ndarray, t: int, colour: str, sign: int = 1) -> list[Line2D]:
    positions = soliton_trajectories(bits, t).positions
    pair = positions[:, positions[0] == 0]
    if pair.shape[1] != 2:
        return []
    heights = _heights(pair, sign)
    lines = ax.plot(pair, heights, color=colour, linewidth=2.4, label="pair from the origin")
    if sign > 0:
        for number, column in enumerate(np.argsort(pair[-1]), 1):
            x = pair[-1, column]
            ax.annotate(
                f"$x_{number}={x:g}$", (x, t + 0.3), ha="center", va="bottom", annotation_clip=False
            )
    return lines[:1]


def _finish(ax: Axes, length: int, times: tuple[int, int], handles: list[Artist]) -> Axes:
    sites = chain_sites(length)
    ax.set(xlim=(sites[0], sites[-1]), ylim=(times[0] - 0.25 * bool(times[0]), times[1] + 0.25))
    ax.set(xlabel="site $x$", ylabel="time $t$")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
        ncols=3,
        fontsize="small",
        frameon=False,
    )
    return ax
