"""Rule 54 on classical configurations: the rule, its solitons and the solitonic algorithm.

A configuration is a string such as "00100" or an array of 0 and 1 whose last axis runs over the
sites. Leading axes hold many configurations at once. A chain of L qubits starts at site
-((L - 1) // 2) and has frozen zeros beyond both ends.
"""

from .algorithm import solitonic_algorithm
from .rule import history, step
from .sites import soliton_sites
from .solitons import is_admissible, to_qubits, to_solitons
from .trajectories import soliton_trajectories

__all__ = [
    "history",
    "is_admissible",
    "soliton_sites",
    "soliton_trajectories",
    "solitonic_algorithm",
    "step",
    "to_qubits",
    "to_solitons",
]
