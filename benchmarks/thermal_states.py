"""A thermal state beside TeNPy's purification: python benchmarks/thermal_states.py

Both sides find the energy of XXZ with Sz conserved. Each tries a ladder of Trotter steps and of
cutoffs, and its time is the shortest among the runs whose error is small enough. The energy that
they are compared with is from a much finer run of TeNPy's.
"""

import logging
import sys
import warnings
from collections.abc import Callable

import numpy as np
from common import against_target, describe_machine, measure, print_row

import rule54_mpo as r54

DELTA, BETA, LENGTH, TARGET = 1.0, 4.0, 64, 2
ERRORS = (1e-4, 1e-5)  # of the energy of one bond
FINEST = (4, 0.25, 1e-14)
# The order of the Trotter formula, its step, and the share of the weight that one cut may drop.
STEPS = [(2, 0.1), (2, 0.05), (4, 1.0), (4, 0.5)]
CUTOFFS = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)


def ours(length: int, order: int, dt: float, cutoff: float) -> float:
    warnings.simplefilter("ignore")
    model = r54.models.XXZ(DELTA)
    rho = r54.thermal_state(model, BETA, length, cutoff=cutoff, dt=dt, order=order, progbar=False)
    return np.nanmean(rho.local_expectation(model.term))


def with_tenpy(length: int, order: int, dt: float, cutoff: float) -> float:
    import tenpy

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    model = tenpy.XXZChain({"L": length, "Jxx": 1, "Jz": DELTA, "hz": 0, "bc_MPS": "finite"})
    state = tenpy.PurificationMPS.from_infiniteT(model.lat.mps_sites(), unit_cell_width=length)
    limits = {"chi_max": None, "svd_min": 1e-14, "trunc_cut": cutoff**0.5}
    options = {"order": order, "dt": dt, "max_trunc_err": None, "trunc_params": limits}
    engine = tenpy.PurificationTEBD(state, model, options | {"max_delta_t": None})
    if order == 2:
        engine.run_imaginary(BETA / 2)
    else:  # its own loop for imaginary time knows only the second order
        engine.calc_U(order, dt, type_evo="imag")
        engine.evolve(round(BETA / 2 / dt), dt)
        state.canonical_form()
    return np.mean(model.bond_energies(state))


def fastest(run: Callable, exact: float) -> dict[float, tuple]:
    """For each of ERRORS, the seconds, the error and the parameters of the best run."""
    found = []
    for order, dt in STEPS:
        errors = []
        for cutoff in CUTOFFS:
            timed = measure(run, LENGTH, order, dt, cutoff, warm_up=(8, order, dt, cutoff))
            errors.append(abs(timed.result - exact))
            found.append((timed.seconds, errors[-1], order, dt, cutoff))
            has_stalled = len(errors) > 1 and abs(errors[-1] / errors[-2] - 1) < 0.2
            if errors[-1] < min(ERRORS) or has_stalled:
                break
    return {most: min(row for row in found if row[1] <= most) for most in ERRORS}


def main() -> int:
    print(describe_machine())
    exact = measure(with_tenpy, LENGTH, *FINEST).result
    mine, peer = fastest(ours, exact), fastest(with_tenpy, exact)
    print(f"The energy of a bond is {exact:.9f}.")
    print_row("Allowed error", "Library", "Seconds", "Error", "Order", "dt", "Cutoff")
    for most in ERRORS:
        for name, best in (("rule54_mpo", mine[most]), ("TeNPy", peer[most])):
            print_row(most, name, *(f"{figure:.3g}" for figure in best))
        plain = measure(ours, LENGTH, *mine[most][2:], warm_up=(8, 4, 1, 1e-8), threads=None)
        print(against_target(peer[most][0] / mine[most][0], TARGET), end="; ")
        print(f"with no thread count set, {plain.seconds:.3g} s")
    default = measure(ours, LENGTH, None, None, None, warm_up=(8, 4, 1, 1e-8), threads=None)
    print(f"The plain call takes {default.seconds:.3g} s, for {abs(default.result - exact):.0e}.")
    return int(any(peer[most][0] < TARGET * mine[most][0] for most in ERRORS))


if __name__ == "__main__":
    sys.exit(main())
