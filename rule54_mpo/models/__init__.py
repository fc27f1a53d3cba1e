"""The dynamics, to pass as `model=`. The default is Rule 54.

S stands for the spin operators, which are σ/2 for spin 1/2. State 0 has the highest Sz, and
matrices on several sites put the left site first, as `np.kron` does.
"""

from .automaton import Automaton, Rule54
from .circuit import Circuit
from .controlled import Controlled
from .daoe import DAOE
from .driven import Driven
from .floquet import Floquet
from .hamiltonian import Hamiltonian
from .noisy import Noisy
from .random_circuit import RandomCircuit
from .spin_chains import XXZ, TakhtajanBabujian, TiltedIsing

__all__ = [
    "DAOE",
    "XXZ",
    "Automaton",
    "Circuit",
    "Controlled",
    "Driven",
    "Floquet",
    "Hamiltonian",
    "Noisy",
    "RandomCircuit",
    "Rule54",
    "TakhtajanBabujian",
    "TiltedIsing",
]
