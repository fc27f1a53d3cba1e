"""Other chains, and dephasing: python benchmarks/any_chain.py [--output FOLDER]

Prints the tables of that section of docs/results.md, and draws its picture. The runs take about
twenty minutes, and resume from checkpoints in the folder.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from common import print_row
from scipy.special import entr

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo.plots.style import BLUE, GREEN, GREY, PURPLE, VERMILION

TOLERANCE = 0.01
# Each model, with its last time.
HAMILTONIANS = {
    "XXZ": (models.XXZ(0.4), 8),
    "XXZ + next-nearest": (models.XXZ(0.4) + models.Hamiltonian("0.5 Sz0 Sz2"), 6),
}
SPREADING = {"max_bond": 128, "dt": 0.25}
SEEDS = range(40)

DEPHASED = models.Noisy(models.XXZ(1), "Sz")
QUENCH = {"length": 32, "max_bond": 128, "dt": 0.25}
COARSER_QUENCHES = {"max_bond": 64, "dt": 0.5, "length": 24}
TIMES = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64])
DOUBLINGS = ((8, 16), (16, 32), (32, 64))
FITTED = (16, 64)


class Curve(NamedTuple):
    times: np.ndarray
    entropies: np.ndarray
    converged_until: float
    errors: np.ndarray | None = None  # of a mean over seeds, or the changes in coarser runs


def file_name(name: str, settings: dict) -> str:
    parts = [name.replace(" ", ""), *(f"{key}={value}" for key, value in settings.items())]
    return f"any_chain_{'_'.join(parts)}.h5"


def last_time(times: np.ndarray, holds: np.ndarray) -> float:
    return times[np.logical_and.accumulate(holds)][-1]


def hamiltonian_curve(name: str, folder: Path) -> Curve:
    """Converged while half the bond and twice the step together change less than the tolerance."""
    model, last = HAMILTONIANS[name]
    times = np.arange(0, last + 0.25, 0.5)

    def entropies(**changes: float) -> np.ndarray:
        settings = SPREADING | changes
        path = folder / file_name(name, settings)
        return r54.track("Sz", times, model=model, checkpoint=path, **settings).entropies

    finest = entropies()
    by_bond = np.abs(entropies(max_bond=SPREADING["max_bond"] // 2) - finest)
    by_step = np.abs(entropies(dt=2 * SPREADING["dt"]) - finest)
    until = last_time(times, by_bond + by_step <= TOLERANCE)
    print(f"{name}: max_bond changes S by {by_bond[-1]:.3f} at t = {last},", end=" ")
    print(f"and dt by at most {by_step.max():.0e}")
    return Curve(times, finest, until)


def haar_curve(folder: Path) -> Curve:
    """Converged while no seed is truncated."""
    runs = [
        r54.track(
            "Sz",
            5,
            model=models.RandomCircuit(seed),
            max_bond=256,
            checkpoint=folder / file_name("Haar", {"seed": seed}),
        )
        for seed in SEEDS
    ]
    times, entropies = runs[0].times, np.array([run.entropies for run in runs])
    losses = np.max([run.discarded_weights for run in runs], axis=0)
    print(f"Haar circuit: a seed loses at most {losses[-1]:.2f} of the weight by t = {times[-1]}")
    errors = entropies.std(axis=0, ddof=1) / np.sqrt(len(runs))
    return Curve(times, entropies.mean(axis=0), last_time(times, losses < 1e-12), errors)


def spreading(folder: Path) -> dict[str, Curve]:
    rule54 = r54.track("Sz", 8)
    curves = {"Rule 54": Curve(rule54.times, rule54.entropies, rule54.times[-1])}
    curves |= {name: hamiltonian_curve(name, folder) for name in HAMILTONIANS}
    curves["Haar circuit"] = haar_curve(folder)
    print_row("Model", "S at t = 2", "t = 3", "t = 4", "Converged until", "S there")
    for name, curve in curves.items():
        rows = np.searchsorted(curve.times, [2, 3, 4, curve.converged_until])
        cells = [
            f"{curve.entropies[row]:.2f}"
            + ("" if curve.errors is None else f" ± {curve.errors[row]:.2f}")
            for row in rows
        ]
        print_row(name, *cells[:-1], f"{curve.converged_until:g}", cells[-1])
    return curves


def quench(folder: Path, settings: dict) -> list[r54.EvolvedOperator]:
    """The density matrix at each of the times. A track would keep only the last one."""
    states, state = [], "01"
    for t, interval in zip(TIMES, np.diff(TIMES, prepend=0), strict=True):
        path = folder / file_name("dephased", settings | {"t": t})
        if not path.exists():
            keywords = {"model": DEPHASED, "picture": "schrodinger", "order": 2, **settings}
            r54.evolve(state, interval, **keywords).save(path)
        state = r54.load(path)
        states.append(state)
    return states


def magnetisation_weights(rho: r54.EvolvedOperator) -> np.ndarray:
    """The share of tr(ρ†ρ) for each number of down spins in the ket, on the left of cut 0.

    `charge=` resolves the ket's Sz less the bra's, so this one comes from a counting field.
    """
    mpo, left = rho.mpo, rho.sites.index(0) + 1
    overlaps = []
    for phase in np.exp(-2j * np.pi * np.fft.rfftfreq(left + 1)):
        twisted = mpo.copy()
        for site in range(left):
            twisted[site].multiply_index_diagonal_(mpo.upper_ind(site), np.array([1, phase]))
        overlaps.append((mpo.H | twisted).contract(optimize="greedy"))
    weights = np.fft.irfft(overlaps, left + 1).clip(0)
    return weights / weights.sum()


def slopes(values: np.ndarray) -> list[str]:
    """Against ln t, by least squares: in each doubling of the time, and in the fitted range."""
    ranges = [(first <= TIMES) & (last >= TIMES) for first, last in (*DOUBLINGS, FITTED)]
    return [f"{np.polyfit(np.log(TIMES[rows]), values[rows], 1)[0]:.3f}" for rows in ranges]


def dephasing(folder: Path) -> tuple[Curve, np.ndarray]:
    """The entropy, and the part of it that comes from the magnetisation."""
    runs = {"finest": quench(folder, QUENCH)}
    for key, value in COARSER_QUENCHES.items():
        runs[f"{key}={value}"] = quench(folder, QUENCH | {key: value})
    entropies = {name: np.array([rho.entropy() for rho in run]) for name, run in runs.items()}
    finest = entropies["finest"]
    changes = {name: np.abs(values - finest) for name, values in entropies.items()}
    headings = [f"Slope, {first} to {last}" for first, last in (*DOUBLINGS, FITTED)]
    print_row("Run", "Last S", "Largest change", "At t", "Largest trace error", *headings)
    for name, run in runs.items():
        # "m" is the identity over 2^L.
        traces = np.array([2 ** len(rho.sites) * rho.expectation("m") for rho in run])
        change = f"{changes[name].max():.4f}", TIMES[changes[name].argmax()]
        trace_error = f"{np.abs(traces - 1).max():.4f}"
        print_row(
            name, f"{entropies[name][-1]:.4f}", *change, trace_error, *slopes(entropies[name])
        )

    part = np.array([entr(magnetisation_weights(rho)).sum() for rho in runs["finest"]])
    for name, values in {"magnetisation": part, "the rest": finest - part}.items():
        print_row(name, f"{values[-1]:.4f}", "", "", "", *slopes(values))
    print_row("t", "S", "From the magnetisation", "Weight with charge ≠ 0", *list(runs)[1:])
    for row, rho in enumerate(runs["finest"]):
        charged = 1 - rho.schmidt_weights(charge=0).sum()
        cells = [f"{values[row] - finest[row]:+.4f}" for values in entropies.values()][1:]
        print_row(TIMES[row], f"{finest[row]:.4f}", f"{part[row]:.4f}", f"{charged:.1e}", *cells)
    return Curve(TIMES, finest, TIMES[-1], sum(changes.values())), part


def draw_curve(ax: plt.Axes, curve: Curve, colour: str, label: str) -> None:
    times, entropies, until, errors = curve
    ax.plot(times[times <= until], entropies[times <= until], ".-", color=colour, label=label)
    if until < times[-1]:
        ax.plot(times[times >= until], entropies[times >= until], ":x", color=colour, markevery=[0])
    if errors is not None:
        ax.errorbar(times, entropies, errors, fmt="none", color=colour, capsize=3)


def draw(curves: dict[str, Curve], dephased: Curve, part: np.ndarray, path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    for (name, curve), colour in zip(curves.items(), (GREEN, BLUE, VERMILION, PURPLE), strict=True):
        draw_curve(left, curve, colour, name)
    left.plot([], [], ":x", color=GREY, label="not converged")
    left.set(title="$S^z(t)$ in four chains", xlabel="time $t$, in each model's own unit")

    draw_curve(right, dephased, BLUE, "all of it")
    right.plot(TIMES, part, ".-", color=VERMILION, label="from the magnetisation")
    right.plot(TIMES, dephased.entropies - part, ".-", color=GREEN, label="the rest")
    ends = np.array([DOUBLINGS[0][0], TIMES[-1]])
    guide = dephased.entropies[-1] + 0.16 + np.log(ends / ends[-1]) / 4
    right.plot(ends, guide, "--", color=GREY, label="the published slope, 1/4")
    right.set(title="The Néel state under dephasing", xlabel="time $t$", xscale="log")
    right.set_xticks(2.0 ** np.arange(-1, 7), [f"{t:g}" for t in 2.0 ** np.arange(-1, 7)])
    right.minorticks_off()
    for ax, place in ((left, "upper left"), (right, (0.58, 0.2))):
        ax.set(ylabel="operator entanglement $S$", ylim=(0, None))
        ax.legend(frameon=False, fontsize="small", loc=place)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("figures"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    # The tables measure what truncation does.
    warnings.filterwarnings("ignore", "truncation has")
    draw(spreading(folder), *dephasing(folder), folder / "any_chain.png")


if __name__ == "__main__":
    main()
