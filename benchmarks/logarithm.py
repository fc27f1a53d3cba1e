"""The prefactors of ln t for Z, N, S- and X: python benchmarks/logarithm.py [--output FOLDER]

Prints them for four Rényi indices, checks the explicit tensors against contraction, and writes the
data and a picture. The runs take an hour, and are checkpoints in the folder, so a repeat is quick.
"""

import argparse
import csv
import math
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import print_row

import rule54_mpo as r54

TIMES = (2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448, 640, 1280, 2560, 5120)
# The last time, and the last that contraction checks.
OPERATORS = {"Z": (5120, 28), "N": (5120, 28), "S-": (448, 10), "X": (224, 10)}
INDICES = (0.5, 1, 2, math.inf)
LAST_RANK = 112
# The powers of 1/t in the corrections to a ln t + b. See docs/results.md.
CORRECTION = {"Z": 1 / 4, "N": 1 / 4, "S-": 1 / 2, "X": 1 / 2}
FIRST_FITTED = 40  # earlier, terms that fall exponentially are still seen


def prefactor(times: np.ndarray, entropies: np.ndarray, power: float) -> tuple[float, float]:
    """The middle and the half width of the range that a covers, over many fits of
    a ln t + b + c_1 t^-power + c_2 t^-2power + …: with 2 to 4 corrections, from each first time on.
    """
    found = []
    for n_corrections in (2, 3, 4):
        columns = [np.log(times), *(times ** (-power * k) for k in range(n_corrections + 1))]
        for first in np.flatnonzero(times >= FIRST_FITTED)[: 1 - len(columns)]:
            found.append(np.linalg.lstsq(np.transpose(columns)[first:], entropies[first:])[0][0])
    return (max(found) + min(found)) / 2, (max(found) - min(found)) / 2


def slopes(times: np.ndarray, entropies: np.ndarray) -> np.ndarray:
    return np.diff(entropies) / np.diff(np.log(times))


def draw(runs: dict[str, r54.Track], entropies: dict, path: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
    colours = {}
    for name, run in runs.items():
        colours[name] = r54.plots.entropy_growth(run, panels[0]).lines[-1].get_color()
    for name, label in {"Z": "Z and N", "S-": "S-", "X": "X"}.items():
        ranks = r54.exact_bond_dimensions(name, LAST_RANK)
        style = {"color": colours[name], "linewidth": 0.9, "label": f"ln(rank) of {label}"}
        panels[0].plot(range(2, LAST_RANK + 1), np.log(ranks[2:]), "--", **style)
    panels[0].set_title("The entropy, and its bound")
    for name, run in runs.items():
        middles = np.sqrt(run.times[1:] * run.times[:-1])
        curves = [(panels[1], 1, name, colours[name])]
        if name == "Z":
            shades = plt.colormaps["viridis"](np.linspace(0, 0.8, len(INDICES)))
            labels = ("index 1/2", "index 1", "index 2", "index ∞")
            curves += zip([panels[2]] * len(INDICES), INDICES, labels, shades, strict=True)
        for panel, index, label, colour in curves:
            values = slopes(run.times, entropies[name, index])
            panel.semilogx(middles, values, ".-", color=colour, label=label)
    for panel, title in zip(panels[1:], ("Index 1", "Z, by Rényi index"), strict=True):
        panel.set(xlabel="time $t$", ylabel=r"$dS / d\ln t$", title=title, xlim=(10, None))
        panel.set(ylim=(0.3, 1.5), yticks=[0.5, 0.75, 1, 1.25])
        panel.grid(axis="y", linewidth=0.5)
    for panel in panels:
        panel.legend(frameon=False, fontsize="small", ncols=2)
    figure.savefig(path, dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("figures"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    # The weights that the default cutoff drops were observed to move index 1/2 by about 1e-4.
    warnings.filterwarnings("ignore", "renyi=0.5 depends")
    runs, entropies, largest_gap = {}, {}, 0.0
    for name, (last, last_checked) in OPERATORS.items():
        times = [t for t in TIMES if t <= last]
        run = runs[name] = r54.track(
            name, times, method="explicit", checkpoint=folder / f"logarithm_{name}.h5"
        )
        stepped = r54.track(name, run.times[run.times <= last_checked], method="contract")
        gap = np.abs(run.entropies[: len(stepped.times)] - stepped.entropies).max()
        largest_gap = max(largest_gap, gap)
        for index in INDICES:
            values = entropies[name, index] = run.renyi_entropies(index)
            limit, error = prefactor(run.times, values, CORRECTION[name])
            last_slope = slopes(run.times, values)[-1]
            cells = f"{values[-1]:.6f}", f"{last_slope:.4f}", f"{limit:.4f} ± {error:.4f}"
            print_row(name, last, index, *cells)
    print(f"contraction agrees to {largest_gap:.0e}")
    draw(runs, entropies, folder / "logarithm.png")
    with (folder / "logarithm.csv").open("w", newline="") as file:
        csv.writer(file).writerow(("operator", "renyi", "t", "entropy"))
        for (name, index), values in entropies.items():
            rows = zip(runs[name].times, values, strict=True)
            csv.writer(file).writerows((name, index, *row) for row in rows)
    return int(largest_gap > 1e-8)


if __name__ == "__main__":
    sys.exit(main())
