"""States at t = 100 and controlled gates, on one thread: python benchmarks/experiments.py"""

import sys
import warnings

import numpy as np
from common import against_target, baseline, describe_machine, measure
from scipy.linalg import expm

import rule54_mpo as r54

X, EMPTY = np.array([[0, 1], [1, 0]]), np.diag([1, 0])
MODELS = {
    "Rule 54 with a kick": r54.models.Automaton(54, kick=expm(-0.1j * X)),
    "Floquet PXP": r54.models.Controlled(expm(-0.7j * np.kron(np.kron(EMPTY, X), EMPTY))),
}
# The site, and the published value there at t = 100.
STATES = {"domain wall": (197, (1 - (-0.5) ** 2) / 3), "quench": (0, 1 / 6)}


def in_a_state(name: str, t: int) -> float:
    def state(x: int) -> object:
        if name == "quench":
            return [1, 0] if x % 2 else [0.9**0.5, 0.1**0.5]
        return np.eye(2) / 2 if x <= 0 else [1, 0]

    return r54.evolve({STATES[name][0]: "N"}, t, method="explicit").expectation(state).real


def truncated(model: object, t: int, method: str) -> tuple[float, int]:
    warnings.simplefilter("ignore")
    result = r54.evolve("Z", t, model=model, length=12, max_bond=128, method=method)
    return result.entropy(), result.bond_dimension()


def main() -> int:
    print(describe_machine())
    unit, gaps = baseline().seconds, []
    for name, (_, published) in STATES.items():
        run = measure(in_a_state, name, 100, warm_up=(name, 2))
        gaps.append(abs(run.result - published))
        print(
            f"{name}: {run.seconds:.1f} s, {run.seconds / unit:.2f} units, off by {gaps[-1]:.0e}",
            flush=True,
        )
    for name, model in MODELS.items():
        tuned, plain = (
            measure(truncated, model, 6, m, warm_up=(model, 1, m)) for m in ("contract", "quimb")
        )
        print(
            f"{name}: {tuned.seconds:.1f} s, method='quimb' {plain.seconds:.1f} s; bonds "
            f"{tuned.result[1]} and {plain.result[1]}, entropies {tuned.result[0]:.4f} and "
            f"{plain.result[0]:.4f}\n  {against_target(plain.seconds / tuned.seconds, 3)}",
            flush=True,
        )
    return int(max(gaps) > 1e-6)


if __name__ == "__main__":
    sys.exit(main())
