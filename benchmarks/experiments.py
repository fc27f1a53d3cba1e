"""Controlled gates against quimb, on one thread: python benchmarks/experiments.py"""

import warnings

import numpy as np
from common import against_target, describe_machine, measure
from scipy.linalg import expm

import rule54_mpo as r54

X, EMPTY = np.array([[0, 1], [1, 0]]), np.diag([1, 0])
MODELS = {
    "Rule 54 with a kick": r54.models.Automaton(54, kick=expm(-0.1j * X)),
    "Floquet PXP": r54.models.Controlled(expm(-0.7j * np.kron(np.kron(EMPTY, X), EMPTY))),
}


def truncated(model: object, t: int, method: str) -> tuple[float, int]:
    warnings.simplefilter("ignore")
    result = r54.evolve("Z", t, model=model, length=12, max_bond=128, method=method)
    return result.entropy(), result.bond_dimension()


def main() -> None:
    print(describe_machine())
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


if __name__ == "__main__":
    main()
