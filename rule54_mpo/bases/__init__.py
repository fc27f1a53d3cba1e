"""The two ways to write an operator: on the sites of the chain, or on the paper's soliton sites."""

from .qubit import QubitBasis
from .soliton import SolitonBasis

BASES = {"qubit": QubitBasis(), "soliton": SolitonBasis()}
