"""The explicit tensors of the paper's supplement, as quimb MPOs.

`length` always counts qubits; an MPO in the soliton basis has 2 * length - 1 sites. The terms stand
for U^t O U^-t, which is O(-t). The tables of components are in these modules:

=========== ==========================================================
`qubit`     one layer of gates
`mapping`   M
`steps`     U in the soliton basis, its half steps, and T
`counters`  the activation index and the counters of the diagonal terms
`w_tables`  W of the off-diagonal terms
=========== ==========================================================
"""

from .basis import to_qubit_basis, to_soliton_basis
from .mapping import soliton_map
from .markers import w_operator
from .qubit import qubit_step
from .steps import soliton_step, soliton_translation
from .terms import diagonal_term, offdiagonal_term, sparse_term

__all__ = [
    "diagonal_term",
    "offdiagonal_term",
    "qubit_step",
    "soliton_map",
    "soliton_step",
    "soliton_translation",
    "sparse_term",
    "to_qubit_basis",
    "to_soliton_basis",
    "w_operator",
]
