"""Recompute the tests' reference values with quimb alone: python benchmarks/reference_values.py"""

import runpy
import sys
from pathlib import Path

from peers import plain_quimb, quimb_on_the_diagonal


def main() -> int:
    known = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "known_values.py"))
    all_agree = True
    for (name, t), (rank, entropy) in known["FROM_QUIMB"].items():
        found = (quimb_on_the_diagonal if name in ("Z", "N") else plain_quimb)(name, t)
        agrees = found[0] == rank and abs(found[1] - entropy) < 1e-10
        print(
            f"{name} at t={t}: {found[0]}, {found[1]:.10f}", "" if agrees else "DIFFERS", flush=True
        )
        all_agree &= agrees
    return int(not all_agree)


if __name__ == "__main__":
    sys.exit(main())
