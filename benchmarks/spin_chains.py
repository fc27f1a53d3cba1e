"""Trotter evolution beside TeNPy: python benchmarks/spin_chains.py [--threads N]

TeNPy gets the vectorised operator with U(1) charges on, the same fourth-order steps on the same
bonds, the same bond dimension and cutoff, all steps in one call, and a chain just long enough.
Its QR engine runs first, and its SVD engine is stopped once it is slower.
"""

import argparse
import logging
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from common import against_target, describe_machine, measure

import rule54_mpo as r54

TARGET = 3.5  # on one thread
# Of Unfried, Hauschild and Pollmann's engine, arXiv:2212.09782.
QR_OPTIONS = {
    "cbe_expand": 0.1,
    "cbe_expand_0": 1.0,
    "cbe_min_block_increase": 2,
    "use_eig_based_svd": True,
    "compute_err": False,
}
MAX_BOND = 256
CUTOFF = 1e-13  # the default
# The model, the last time, and dt.
CASES = [(r54.models.XXZ(0.4), 7.0, 0.2), (r54.models.TakhtajanBabujian(), 0.8, 0.05)]


def ours(model: r54.models.Hamiltonian, t: float, dt: float) -> tuple[float, float, range]:
    result = r54.evolve(
        "Sz", t, model=model, dt=dt, max_bond=MAX_BOND, cutoff=CUTOFF, progbar=False
    )
    return result.entropy(), result.discarded_weight, result.sites


def tenpy_problem(
    terms: Sequence[np.ndarray], factors: Sequence[np.ndarray], levels: np.ndarray
) -> tuple[Any, Any]:
    """TeNPy's state for a product of one factor on each site, and its model for these bond terms.

    `levels` holds the U(1) charge of each state of a site.
    """
    import tenpy
    from tenpy.linalg import np_conserved as npc

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    d = len(levels)
    charges = np.subtract.outer(levels, levels).ravel()
    order = np.argsort(charges, kind="stable")
    leg = npc.LegCharge.from_qflat(npc.ChargeInfo([1]), charges[order]).bunch()[1]
    site = tenpy.networks.site.Site(leg, sort_charge=False)

    def on_operators(term: np.ndarray) -> Any:
        """exp(-i G t) acts on |ket, bra> as exp(iht) . exp(-iht) does on an operator."""
        generator = np.kron(np.eye(d * d), term.T) - np.kron(term, np.eye(d * d))
        generator = generator.reshape([d] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7)
        return npc.Array.from_ndarray(
            generator.reshape([d * d] * 4)[np.ix_(*[order] * 4)],
            [leg, leg, leg.conj(), leg.conj()],
            labels=["p0", "p1", "p0*", "p1*"],
        )

    lattice = tenpy.Chain(len(factors), site, bc="open", bc_MPS="finite")
    state = tenpy.MPS.from_product_state(
        lattice.mps_sites(),
        [factor.ravel()[order] / np.linalg.norm(factor) for factor in factors],
        dtype=complex,
        unit_cell_width=len(factors),
    )
    return state, tenpy.NearestNeighborModel(lattice, [None, *map(on_operators, terms)])


def tenpy_engine(
    state: Any,
    model: Any,
    engine: str,
    dt: float,
    n_steps: int,
    order: int | str = 4,
    cutoff: float = CUTOFF,
) -> Any:
    """Each call of its `run` takes `n_steps` steps."""
    import tenpy

    options = {
        "order": order,
        "dt": dt,
        "N_steps": n_steps,
        "max_trunc_err": None,
        "max_delta_t": None,
        "trunc_params": {"chi_max": MAX_BOND, "svd_min": 1e-14, "trunc_cut": cutoff**0.5},
    }
    if engine == "QR":
        return tenpy.algorithms.tebd.QRBasedTEBDEngine(state, model, options | QR_OPTIONS)
    return tenpy.TEBDEngine(state, model, options)


def with_tenpy(term: np.ndarray, t: float, dt: float, sites: range, engine: str) -> float:
    # TeNPy puts its half steps on bonds (0, 1), (2, 3), ..., so the chain starts on an even site.
    sites = range(sites[0] - sites[0] % 2, sites[-1] + 1)
    d = round(len(term) ** 0.5)
    sz = np.diag((d - 1) / 2 - np.arange(d))
    factors = [sz if x == 0 else np.eye(d) for x in sites]
    state, model = tenpy_problem([term] * (len(sites) - 1), factors, np.arange(d))
    tenpy_engine(state, model, engine, dt, round(t / dt)).run()
    state.canonical_form()
    return float(state.entanglement_entropy(bonds=[sites.index(1)])[0])


def faster_engine(run: Callable, args: tuple, warm_up: tuple, threads: int = 1) -> float:
    """The seconds that TeNPy needs at its best. `run` takes the name of the engine last."""
    best = 0.0
    for engine in ("QR", "SVD"):
        peer = measure(
            run, *args, engine, warm_up=(*warm_up, engine), threads=threads, time_limit=best
        )
        if peer.result is None:
            print(f"  TeNPy {engine:4} stopped after {best:.1f} s", flush=True)
            continue
        best = peer.seconds
        print(
            f"  TeNPy {engine:4} {best:6.1f} s  {peer.peak_gib:.2f} GiB  entropy {peer.result:.8f}",
            flush=True,
        )
    return best


def main() -> None:
    import tenpy

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="for both sides")
    threads = parser.parse_args().threads
    print(describe_machine())
    print(f"TeNPy {tenpy.__version__}, compiled: {tenpy.tools.optimization.have_cython_functions}")
    for model, t, dt in CASES:
        mine = measure(ours, model, t, dt, warm_up=(model, 3 * dt, dt), threads=threads)
        entropy, discarded, sites = mine.result
        print(
            f"{model}, Sz to t={t:g}, dt={dt:g}, max_bond={MAX_BOND}, {len(sites)} sites\n"
            f"  rule54_mpo {mine.seconds:6.1f} s  {mine.peak_gib:.2f} GiB  entropy {entropy:.8f}"
            f"  discarded {discarded:.1e}",
            flush=True,
        )
        args, warm_up = (model.term, t, dt, sites), (model.term, dt, dt, sites)
        speed_up = faster_engine(with_tenpy, args, warm_up, threads) / mine.seconds
        verdict = (
            against_target(speed_up, TARGET) if threads == 1 else f"{speed_up:.1f} times as fast"
        )
        print(f"  {verdict}", flush=True)


if __name__ == "__main__":
    main()
