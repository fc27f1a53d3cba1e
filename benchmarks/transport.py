"""Diffusion and superdiffusion, on one thread: python benchmarks/transport.py [CHAIN ...]

It finds the energy diffusion constant of the tilted Ising chain by DAOE, and the local exponent of
the spin variance in the Heisenberg chain. With --picture, it draws docs/transport.png too.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import describe_machine, print_row
from threadpoolctl import threadpool_limits

import rule54_mpo as r54

ISING = r54.models.TiltedIsing(hx=1.4, hz=0.9045)
ENERGY = "Z0 Z1 + 0.7 X0 + 0.7 X1 + 0.45225 Z0 + 0.45225 Z1"
PUBLISHED = 1.446  # Yi-Thomas, Ware, Sau and White, arXiv:2310.06886
MOST_DISTANCE, MOST_SUM_RULE_ERROR, MOST_SECONDS = 0.05, 3e-3, 1800
SIZE, BOND_BY_GAMMA = 4, {0.2: 64, 0.1: 96, 0.05: 128}  # weaker damping needs a larger bond
ISING_TIMES, HEISENBERG_TIMES, HEISENBERG_BONDS = range(21), range(0, 35, 2), (256, 512, 768)


def timed(path: Path, op: str, times: range, **options: object) -> tuple[r54.Transport, float]:
    start = time.perf_counter()
    run = r54.transport(op, times, checkpoint=path, **options)
    return run, time.perf_counter() - start


def late_diffusion_constant(run: r54.Transport, end: int = -1) -> float:
    """The mean over four units of time."""
    return (run.variances[end] - run.variances[end - 4]) / (2 * 4)


def ising(folder: Path, ax: plt.Axes) -> bool:
    print_row("γ", "max_bond", "D from t = 12 to 16", "16 to 20", "Sum rule", "Seconds")
    runs, seconds = [], 0.0
    for gamma, bond in BOND_BY_GAMMA.items():
        options = {"model": r54.models.DAOE(ISING, SIZE, gamma), "dt": 0.25, "cutoff": 1e-10}
        run, own = timed(folder / f"{gamma}.h5", ENERGY, ISING_TIMES, max_bond=bond, **options)
        runs, seconds = [*runs, run], seconds + own
        values = (f"{late_diffusion_constant(run, end):.4f}" for end in (-5, -1))
        print_row(gamma, bond, *values, f"{run.sum_rule_errors.max():.2%}", f"{own:.0f}")
        ax.plot(run.times, run.diffusion_constants, label=f"γ = {gamma}")

    def extrapolated(degree: int, end: int) -> float:
        values = [late_diffusion_constant(run, end) for run in runs]
        return np.polyfit(list(BOND_BY_GAMMA), values, degree)[-1]

    # The error bar adds the change with the degree of the fit, and that with the window of time.
    found = extrapolated(2, -1)
    error = abs(found - extrapolated(1, -1)) + abs(found - extrapolated(2, -5))
    worst = max(run.sum_rule_errors.max() for run in runs)
    is_met = (
        abs(found - PUBLISHED) <= MOST_DISTANCE
        and worst <= MOST_SUM_RULE_ERROR
        and seconds <= MOST_SECONDS
    )
    print(f"D = {found:.3f} ± {error:.3f} in {seconds:.0f} s: {'met' if is_met else 'MISSED'}")
    ax.axhline(PUBLISHED, color="grey", linestyle="--", label="published")
    ax.errorbar(21, found, error, fmt="ko", capsize=3, label="extrapolated to γ = 0")
    ax.set(title="Tilted Ising chain, by DAOE", ylabel="diffusion constant $D(t)$", ylim=(1, 1.5))
    return is_met


def heisenberg(folder: Path, ax: plt.Axes) -> bool:
    shown = [HEISENBERG_TIMES.index(t) - 1 for t in (4, 8, 16, 24, 32)]
    print_row("max_bond", "Exponent at t = 4", 8, 16, 24, 32, "Sum rule", "Seconds")
    for bond in HEISENBERG_BONDS:
        options = {"model": r54.models.XXZ(1), "dt": 0.5, "cutoff": 1e-12, "max_bond": bond}
        run, seconds = timed(folder / f"{bond}.h5", "Sz", HEISENBERG_TIMES, **options)
        times, variances = run.times[1:], run.variances[1:]
        exponents = np.gradient(np.log(variances), np.log(times))
        values = (f"{exponent:.4f}" for exponent in exponents[shown])
        print_row(bond, *values, f"{run.sum_rule_errors.max():.1e}", f"{seconds:.0f}")
        ax.plot(times[1:-1], exponents[1:-1], ".-", label=f"max_bond = {bond}")
    ax.axhline(4 / 3, color="grey", linestyle="--", label="KPZ, 4/3")
    ax.set(title="Heisenberg chain", ylabel="d ln(variance) / d ln $t$")
    return True


def main() -> int:
    chains = {"ising": ising, "heisenberg": heisenberg}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chains", nargs="*", metavar="CHAIN", help=" or ".join(chains))
    parser.add_argument("--picture", type=Path, help="a file to draw in")
    parser.add_argument("--keep", type=Path, help="a folder for checkpoints, which skew the times")
    arguments = parser.parse_args()
    names = arguments.chains or list(chains)
    warnings.filterwarnings("ignore", "truncation has")
    print(describe_machine())
    figure, axes = plt.subplots(
        1, len(names), figsize=(9, 3.4), layout="constrained", squeeze=False
    )
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder = arguments.keep or Path(scratch)
        are_met = [chains[name](folder, ax) for name, ax in zip(names, axes[0], strict=True)]
    for ax in axes[0]:
        ax.set_xlabel("time $t$")
        ax.legend(fontsize="small")
    if arguments.picture:
        figure.savefig(arguments.picture, dpi=100)
    return int(not all(are_met))


if __name__ == "__main__":
    sys.exit(main())
