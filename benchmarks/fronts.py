"""The fronts of Z from t = 100 to 10,000: python benchmarks/fronts.py [--output FOLDER]

It draws them beside their limits, which docs/results.md derives, and prints the distance to those.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import print_row
from scipy.stats import norm

import rule54_mpo as r54

TIMES = (100, 1000, 10_000)
WIDTHS = 4  # how far from the centre of the front to look
LIMITS = (lambda xi: norm.pdf(xi) / 8, lambda xi: 17 / 16 * norm.sf(xi))


def right_front(t: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """ξ = (x - t)/σ with σ = √t / 2, and there σ times the correlator, and the OTOC."""
    result, width = r54.evolve("Z", t), np.sqrt(t) / 2
    xi = (np.array(result.sites) - t) / width
    near = abs(xi) <= WIDTHS
    return xi[near], [width * result.correlation("Z")[near], result.otoc("X")[near]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("figures"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    print_row("t", "Largest distance from the limit: σ times the correlator", "OTOC")
    for t, size in zip(TIMES, (7, 5, 3), strict=True):
        xi, curves = right_front(t)
        for ax, values in zip(axes, curves, strict=True):
            ax.plot(xi, values, ".", markersize=size, label=f"t = {t:,}")
        distances = (abs(v - limit(xi)).max() for v, limit in zip(curves, LIMITS, strict=True))
        print_row(t, *(f"{distance:.2g}" for distance in distances))
    xi = np.linspace(-WIDTHS, WIDTHS, 200)
    labels = (r"$\sigma\,\langle Z_0(t)\,Z_x\rangle$", r"OTOC of $Z_0(t)$ with $X_x$")
    for ax, limit, label in zip(axes, LIMITS, labels, strict=True):
        ax.plot(xi, limit(xi), "k", linewidth=0.8, label="t → ∞")
        ax.set(xlabel=r"$(x - t)/\sigma$, with $\sigma = \sqrt{t}/2$", ylabel=label)
    axes[1].legend()
    figure.savefig(folder / "fronts.png", dpi=90)


if __name__ == "__main__":
    main()
