"""S(t) against ln t for Z, N, X and S-: python benchmarks/logarithm.py [--output FOLDER]

Prints the prefactor of the logarithm in successive windows of time, checks the explicit tensors
against contraction, and writes the data and a picture beside the paper's bound, ln(rank).
"""

import argparse
import csv
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rule54_mpo as r54

TIMES = (2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160)
# The last time, and the last that contraction checks. X costs more for each t than the others.
OPERATORS = {"Z": (160, 28), "N": (160, 28), "X": (40, 10), "S-": (112, 10)}
POINTS_IN_A_WINDOW = 3  # a factor of 2 in time


def prefactors(run: r54.Track) -> dict[str, float]:
    """The slope of S against ln t in windows that end at the last time, half of it, and so on."""
    slopes = {}
    for stop in range(len(run.times), POINTS_IN_A_WINDOW + 1, 1 - POINTS_IN_A_WINDOW):
        window = slice(stop - POINTS_IN_A_WINDOW, stop)
        times = run.times[window]
        slopes[f"{times[0]}-{times[-1]}"] = np.polyfit(np.log(times), run.entropies[window], 1)[0]
    return dict(reversed(slopes.items()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("figures"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    figure, (growth, drift) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    rows, largest_gap = [], 0.0
    for name, (last, last_checked) in OPERATORS.items():
        run = r54.track(name, [t for t in TIMES if t <= last], method="explicit")
        stepped = r54.track(name, run.times[run.times <= last_checked])
        gap = np.abs(run.entropies[: len(stepped.times)] - stepped.entropies).max()
        largest_gap = max(largest_gap, gap)
        ranks = np.array(r54.exact_bond_dimensions(name, last))[run.times]
        rows += zip([name] * len(ranks), run.times, run.entropies, np.log(ranks), strict=True)
        print(
            f"{name}: S({last}) = {run.entropies[-1]:.8f}, ln(rank) = {np.log(ranks[-1]):.3f}; "
            f"contraction agrees to {gap:.0e} up to t={last_checked}\n  prefactor: "
            + ", ".join(f"{slope:.3f} for t={window}" for window, slope in prefactors(run).items()),
            flush=True,
        )
        colour = r54.plots.entropy_growth(run, growth).lines[-1].get_color()
        growth.plot(run.times, np.log(ranks), "--", color=colour, linewidth=0.8)
        ends = [int(window.split("-")[1]) for window in prefactors(run)]
        drift.semilogx(ends, list(prefactors(run).values()), ".-", color=colour, label=name)
    growth.set_title("Entropy, and the bound ln(rank) dashed")
    drift.axhline(0.5, color="grey", linewidth=0.8)
    drift.set(xlabel="time $t$", ylabel="prefactor of $\\ln t$", title="Fit from $t/2$ to $t$")
    drift.legend(frameon=False)
    figure.savefig(folder / "logarithm.png", dpi=100)
    with (folder / "logarithm.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("operator", "t", "entropy", "ln_rank"), *rows])

    known = {-10: 1.9005525657, -20: 2.2604731896, -40: 2.6110045958, -100: 3.06939726}
    backwards = r54.track("N", list(known), method="explicit")
    deviation = np.abs(backwards.entropies - list(known.values())).max()
    print(f"N at t={list(known)} matches the reference values to {deviation:.0e}")
    return int(max(largest_gap, deviation) > 1e-8)


if __name__ == "__main__":
    sys.exit(main())
