"""The prefactors of ln t for Z, N, S- and X: python benchmarks/logarithm.py [--output FOLDER]

Prints them for four Rényi indices, checks the explicit tensors against contraction, and writes the
data and a picture. The runs take most of an hour, and resume from checkpoints in the folder.
"""

import argparse
import math
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import print_row

import rule54_mpo as r54
from rule54_mpo.methods.explicit.diagonal.boundary import boundary_cases
from rule54_mpo.methods.explicit.diagonal.decomposition import decompose
from rule54_mpo.methods.explicit.diagonal.spectrum import factorised, largest_weight
from rule54_mpo.storage.tables import stacked, write_csv

TIMES = (2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448, 640, 1280, 2560, 5120)
# The last time, and the last that contraction checks.
OPERATORS = {"Z": (5120, 28), "N": (5120, 28), "S-": (448, 10), "X": (224, 10)}
INDICES = {0.5: "1/2", 1: "1", 2: "2", math.inf: "∞"}
LAST_RANK = 112
FIRST_FITTED = 40  # earlier, terms that fall exponentially are still seen
# Two Schmidt weights of Z cross near t = 2300, so its index ∞ needs later times.
LATE_TIMES = np.round(2560 * 2 ** np.arange(0, 3.1, 0.5)).astype(int)


def prefactor(name: str, index: float, times: np.ndarray, entropies: np.ndarray) -> str:
    """The middle and the half width of what many fits give. docs/results.md has their forms."""
    power = 1 / 4 if name in ("Z", "N") and index >= 1 else 1 / 2
    fit, sizes = (purity_exponent, (4, 5, 6)) if (name, index) == ("Z", 2) else (slope, (3, 4, 5))
    found = [
        fit(times[first:], entropies[first:], times[first:, None] ** (-power * np.arange(size)))
        for size in sizes
        for first in np.flatnonzero(times >= FIRST_FITTED)[: -size - 1]
    ]
    return f"{(max(found) + min(found)) / 2:.4f} ± {(max(found) - min(found)) / 2:.4f}"


def slope(times: np.ndarray, entropies: np.ndarray, powers: np.ndarray) -> float:
    """a, for S = a ln t + a series in the powers."""
    return np.linalg.lstsq(np.column_stack([np.log(times), powers]), entropies)[0][0]


def purity_exponent(times: np.ndarray, entropies: np.ndarray, powers: np.ndarray) -> float:
    """a, for exp(-S) = t^-a times a series in the powers, whose first term need not yet lead."""

    def misfit(exponent: float) -> float:
        design = powers * (times**-exponent * np.exp(entropies))[:, None]
        return np.linalg.norm(design @ np.linalg.lstsq(design, np.ones(len(times)))[0] - 1)

    # Below 0.55, the same series would fit with a first term of 0.
    return min(np.arange(0.55, 1.1, 0.002), key=misfit)


def least_entropy_of_z(t: int) -> float:
    """The entropy of index ∞, without the determinants that `entropy` would compute as well."""
    cases = boundary_cases(t, cut=0, updates_first=False)
    parts = decompose(cases, on_one=-1, step=2, loss=1e-8)
    return -math.log(largest_weight(parts.coupling, *factorised(parts)))


def slopes(times: np.ndarray, entropies: np.ndarray) -> np.ndarray:
    return np.diff(entropies) / np.diff(np.log(times))


def draw(runs: dict[str, r54.Track], series: dict, path: Path) -> None:
    figure, (growth, by_name, by_index) = plt.subplots(
        1, 3, figsize=(13, 4.2), layout="constrained"
    )
    colours = {}
    for name, run in runs.items():
        colours[name] = r54.plots.entropy_growth(run, growth).lines[-1].get_color()
    for name, label in {"Z": "Z and N", "S-": "S-", "X": "X"}.items():
        ranks = r54.exact_bond_dimensions(name, LAST_RANK)
        style = {"color": colours[name], "linewidth": 0.9, "label": f"ln(rank) of {label}"}
        growth.plot(range(2, LAST_RANK + 1), np.log(ranks[2:]), "--", **style)
    growth.set(title="The entropy, and its bound", xscale="log", ylim=(0, 15))

    shades = plt.colormaps["viridis"](np.linspace(0, 0.8, len(INDICES)))
    curves = [(by_name, series[name, 1], name, colour) for name, colour in colours.items()]
    curves += [
        (by_index, series["Z", index], f"index {INDICES[index]}", shade)
        for index, shade in zip(INDICES, shades, strict=True)
    ]
    for panel, (times, values), label, colour in curves:
        middles = np.sqrt(times[1:] * times[:-1])
        panel.semilogx(middles, slopes(times, values), ".-", color=colour, label=label)
    for panel, title in ((by_name, "Its slope"), (by_index, "The slope for Z, by Rényi index")):
        panel.set(xlabel="time $t$", ylabel=r"$dS / d\ln t$", title=title, xlim=(10, None))
        panel.set(ylim=(0.3, 1.5), yticks=[0.5, 0.75, 1, 1.25])
        panel.grid(axis="y", linewidth=0.5)
    for panel, place in (
        (growth, "upper left"),
        (by_name, "upper right"),
        (by_index, "upper right"),
    ):
        panel.legend(frameon=False, fontsize="small", ncols=2, loc=place)
    figure.savefig(path, dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("figures"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    # Index 1/2 is uncertain by about 1e-4, from the quadrature and from pruning.
    warnings.filterwarnings("ignore", "renyi=0.5 depends|the entropy .* is known only")
    runs, series, largest_gap = {}, {}, 0.0
    print_row("Operator", "Index", "Last t", "Entropy", "Last slope", "Prefactor")
    for name, (last, last_checked) in OPERATORS.items():
        times = [t for t in TIMES if t <= last]
        run = runs[name] = r54.track(
            name, times, method="explicit", checkpoint=folder / f"logarithm_{name}.h5"
        )
        stepped = r54.track(name, run.times[run.times <= last_checked], method="contract")
        gap = np.abs(run.entropies[: len(stepped.times)] - stepped.entropies).max()
        largest_gap = max(largest_gap, gap)
        for index in INDICES:
            times, values = fitted = run.times, run.renyi_entropies(index)
            if (name, index) == ("Z", math.inf):
                fitted = LATE_TIMES, np.array([least_entropy_of_z(t) for t in LATE_TIMES])
                early = times < LATE_TIMES[0]
                times, values = (
                    np.append(times[early], fitted[0]),
                    np.append(values[early], fitted[1]),
                )
            series[name, index] = times, values
            cells = f"{values[-1]:.5f}", f"{slopes(times, values)[-1]:.3f}"
            print_row(name, INDICES[index], times[-1], *cells, prefactor(name, index, *fitted))
    print(f"contraction agrees to {largest_gap:.0e}")
    draw(runs, series, folder / "logarithm.png")
    tables = [
        {"operator": name, "renyi": index, "t": times.tolist(), "entropy": values.tolist()}
        for (name, index), (times, values) in series.items()
    ]
    write_csv(folder / "logarithm.csv", stacked(tables))
    return int(largest_gap > 1e-8)


if __name__ == "__main__":
    sys.exit(main())
