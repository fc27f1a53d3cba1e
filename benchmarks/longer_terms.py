"""A next-nearest coupling beside TeNPy, on one thread: python benchmarks/longer_terms.py

TeNPy groups the sites in pairs, which makes the coupling one of neighbours. It gets the vectorised
operator with U(1) charges on, the same bond dimension and cutoff, all steps in one call, and a
chain just long enough. Its QR engine runs first, and its SVD engine is stopped once it is slower.

The splittings differ, so each side gets its own dt. The Trotter error is that of the entropy
against a run with a quarter of the step, as a root mean square over all steps and the cuts that
both sides have. It is measured on eight sites, where nothing is truncated. TeNPy takes the longest
step that meets the tolerance, with the cheaper of its two fourth-order formulas. Our step must then
have an error no larger than TeNPy's.

TeNPy cuts only every other bond, so it truncates less often at the same bond dimension.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from common import against_target, describe_machine, measure
from spin_chains import CUTOFF, MAX_BOND, faster_engine, tenpy_engine, tenpy_problem

import rule54_mpo as r54

TARGET = 2
NEAR, FAR = r54.models.XXZ(0.4), r54.models.Hamiltonian("0.5 Sz0 Sz2", name="0.5 Sz0 Sz2")
T = 5.0  # the last whole time before reliable_until()
TOLERANCE = 1e-5  # for the Trotter error of the entropy
SHORT_CHAIN, SHARED_CUTS = range(-3, 5), (-2, 0, 2)
REFINEMENT = 4  # the finer run then has 1/256 of the error
FEWEST_STEPS = round(T)  # a step beyond 1 is too long for its order to hold
FINE_STEPS = 48  # for the check that both sides evolve by the same Hamiltonian
OPTIONS = {"model": NEAR + FAR, "method": "contract", "progbar": False}


def ours(t: float, n_steps: int) -> tuple[float, float, range]:
    result = r54.evolve("Sz", t, dt=t / n_steps, max_bond=MAX_BOND, cutoff=CUTOFF, **OPTIONS)
    return result.entropy(), result.discarded_weight, result.sites


def grouped_problem(sites: range) -> tuple[Any, Any]:
    """The pairs are (x, x + 1) for odd x. The bond within a pair is shared between two terms."""
    one, pair, near, far = np.eye(2), np.eye(4), NEAR.term, FAR.term
    between = np.kron(np.kron(one, near), one) + np.kron(far, one) + np.kron(one, far)
    last = len(sites) // 2 - 2
    terms = [
        between
        + np.kron(near, pair) * (1 + (n == 0)) / 2
        + np.kron(pair, near) * (1 + (n == last)) / 2
        for n in range(last + 1)
    ]
    factors = [np.kron(one, np.diag([1, -1])) if x == 0 else pair for x in sites[1::2]]
    return tenpy_problem(terms, factors, np.array([0, 1, 1, 2]))


def with_tenpy(t: float, n_steps: int, order: int | str, sites: range, engine: str) -> float:
    # Site 0 lies in the same layer as on the short chain.
    sites = range(sites[0] - (sites[0] - SHORT_CHAIN[0]) % 4, sites[-1] + 1 + sites[-1] % 2)
    state, model = grouped_problem(sites)
    tenpy_engine(state, model, engine, t / n_steps, n_steps, order).run()
    state.canonical_form()
    return float(state.entanglement_entropy(bonds=[sites.index(1) // 2])[0])


def our_short_run(n_steps: int, refinement: int) -> np.ndarray:
    """The entropies on the short chain at `n_steps` times, with `refinement` steps between them."""
    result, entropies, interval = "Sz", [], T / n_steps
    for _ in range(n_steps):
        result = r54.evolve(
            result, interval, dt=interval / refinement, length=len(SHORT_CHAIN), cutoff=0, **OPTIONS
        )
        entropies.append([result.entropy(cut) for cut in SHARED_CUTS])
    return np.array(entropies)


def tenpy_short_run(order: int | str, n_steps: int, refinement: int) -> np.ndarray:
    state, model = grouped_problem(SHORT_CHAIN)
    engine = tenpy_engine(state, model, "SVD", T / n_steps / refinement, refinement, order, 0)
    entropies = []
    for _ in range(n_steps):
        engine.run()
        entropies.append(state.entanglement_entropy())
    return np.array(entropies)


def fewest_steps(run: Callable[[int, int], np.ndarray], tolerance: float) -> tuple[int, float]:
    """The number of steps whose Trotter error first meets the tolerance, and that error."""
    errors = (
        (n, float(np.sqrt(np.mean((run(n, 1) - run(n, REFINEMENT)) ** 2))))
        for n in count(FEWEST_STEPS)
    )
    return next((n, error) for n, error in errors if error <= tolerance)


def choose_steps() -> tuple[int, int, int | str]:
    """Our number of steps, TeNPy's, and its formula. Both its formulas have ten layers a step."""
    theirs = {
        order: fewest_steps(partial(tenpy_short_run, order), TOLERANCE) for order in (4, "4_opt")
    }
    order = min(theirs, key=theirs.__getitem__)
    mine = fewest_steps(our_short_run, theirs[order][1])
    rows = {"rule54_mpo": mine} | {f"TeNPy, order {o}": row for o, row in theirs.items()}
    for name, (n_steps, error) in rows.items():
        print(f"  {name:20} dt={T / n_steps:.3f}  Trotter error {error:.1e}", flush=True)
    difference = our_short_run(1, FINE_STEPS) - tenpy_short_run(order, 1, FINE_STEPS)
    print(f"  With fine steps, the two agree to {np.abs(difference).max():.0e}", flush=True)
    return mine[0], theirs[order][0], order


def main() -> None:
    import tenpy

    print(describe_machine())
    print(f"TeNPy {tenpy.__version__}, compiled: {tenpy.tools.optimization.have_cython_functions}")
    print(f"{NEAR + FAR}, Sz to t={T:g}, max_bond={MAX_BOND}", flush=True)
    our_steps, their_steps, order = measure(choose_steps).result
    mine = measure(ours, T, our_steps, warm_up=(0.01, 1))
    entropy, discarded, sites = mine.result
    print(
        f"  rule54_mpo {mine.seconds:6.1f} s  {mine.peak_gib:.2f} GiB  entropy {entropy:.8f}"
        f"  discarded {discarded:.1e}  {len(sites)} sites",
        flush=True,
    )
    best = faster_engine(with_tenpy, (T, their_steps, order, sites), (0.01, 1, order, SHORT_CHAIN))
    print(f"  {against_target(best / mine.seconds, TARGET)}")


if __name__ == "__main__":
    main()
