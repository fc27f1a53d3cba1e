"""Entropies of Schmidt weights."""

import math
from typing import NamedTuple

import numpy as np

from .._tools.checks import as_real
from .._tools.trees import Tree
from ..linalg.determinants import Determinants


class Spectrum(NamedTuple):
    """What is known of the Schmidt weights at one cut: themselves, or else their determinants."""

    weights: np.ndarray  # positive and descending, with sum 1; or empty
    determinants: Determinants | None = None
    floor: float = 0.0  # weights of this order and below are lost in rounding
    is_full: bool = True  # False if asking for it in full would give more

    def entropy(self, renyi: float = 1) -> tuple[float, float]:
        """The Rényi entropy, and a bound on the error of its quadrature."""
        if self.determinants:
            return self.determinants.entropy(renyi)
        return entropy(self.weights, renyi), 0.0

    def to_tree(self) -> Tree:
        packed = self.determinants.packed() if self.determinants else np.zeros(0)
        return {
            "weights": self.weights,
            "determinants": packed,
            "floor": self.floor,
            "is_full": self.is_full,
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "Spectrum":
        packed = tree["determinants"]
        unpacked = Determinants.unpacked(packed) if len(packed) else None
        return cls(tree["weights"], unpacked, tree["floor"], tree["is_full"])


def as_renyi_index(renyi: object) -> float:
    """Check a Rényi index, which runs from 0 to `math.inf`."""
    if isinstance(renyi, float | np.floating) and renyi == math.inf:
        return math.inf
    return as_real("renyi", renyi, minimum=0)


def entropy(weights: np.ndarray, renyi: float = 1) -> float:
    """The Rényi entropy of positive weights that sum to 1, in natural logarithms.

    >>> [round(entropy(np.array([0.5, 0.25, 0.25]), n), 4) for n in (0, 1, 2, math.inf)]
    [1.0986, 1.0397, 0.9808, 0.6931]
    """
    logs = np.log(weights)
    # A weight close to 1 has lost the digits that the others still have.
    if weights[largest := logs.argmax()] > 0.5:
        logs[largest] = math.log1p(-np.delete(weights, largest).sum())
    if renyi == 1:
        value = -weights @ logs
    elif renyi > 1e17:
        value = -logs.max()
    elif abs(renyi - 1) < 0.1:  # ln Σ w^n and 1 - n both vanish here
        value = math.log1p(weights @ np.expm1((renyi - 1) * logs)) / (1 - renyi)
    else:
        others = np.exp(renyi * (np.delete(logs, largest) - logs[largest])).sum()
        value = (renyi * logs[largest] + math.log1p(others)) / (1 - renyi)
    return max(0.0, float(value))
