"""The reduction to a band against LAPACK's own driver: python benchmarks/eigenvalues.py

`schmidt_weights` spends most of its time here. The package's code earns its place while it is
at least 1.5 times as fast on the largest matrix.
"""

import sys
import time

import numpy as np
import scipy.linalg
from common import against_target, describe_machine, measure

from rule54_mpo.linalg.eigenvalues import hermitian_eigenvalues

CASES = ((3000, float), (3000, complex), (6000, float), (9000, float))
TARGET = 1.5


def timed_both(size: int, dtype: type) -> tuple[float, float, float]:
    """Our seconds, LAPACK's, and the largest difference relative to the largest eigenvalue."""
    matrix = np.random.default_rng(0).normal(size=(size, size * (1 + (dtype is complex))))
    matrix = matrix.view(dtype)
    matrix = np.asfortranarray(matrix + matrix.conj().T)
    seconds, values = [], []
    for function in (hermitian_eigenvalues, scipy.linalg.eigvalsh):
        copy, start = matrix.copy("F"), time.perf_counter()
        values.append(function(copy))
        seconds.append(time.perf_counter() - start)
    return seconds[0], seconds[1], np.abs(values[0] - values[1]).max() / values[1].max()


def main() -> int:
    print(describe_machine())
    largest_gap = 0.0
    for size, dtype in CASES:
        ours, theirs, gap = measure(timed_both, size, dtype).result
        print(f"{size} {dtype.__name__}: {ours:.1f} s against {theirs:.1f} s", flush=True)
        largest_gap = max(largest_gap, gap)
    print(f"the largest is {against_target(theirs / ours, TARGET)}")
    return int(largest_gap > 1e-12)


if __name__ == "__main__":
    sys.exit(main())
