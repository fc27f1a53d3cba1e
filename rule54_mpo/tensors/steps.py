"""The evolution in the soliton basis, its half steps and the translation, all of bond dimension 3.

In U, the bond label 1 is a left mover crossing the bond, 2 a right mover, and 0 nothing.
"""

from typing import TYPE_CHECKING

from .._tools.checks import as_real
from .._tools.lattice import chain_sites
from ..automaton.sites import FUSING, LEFT_MOVER, RIGHT_MOVER, SPLITTING, doubled_sites
from ..mpo.sparse import Component, SparseMPO
from .qubit import require_chain_fits
from .tables import F, T, Table, by_kind, everywhere, transposed

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

# Rows are (left, right, output, input).
_PASSING = [(0, 0, F, F), (1, 1, F, F), (2, 2, F, F)]
_SCATTERING = [*_PASSING, (1, 2, F, T), (2, 1, T, F)]
_STAYING = [(0, 0, F, F), (0, 0, T, T)]

STEP = by_kind(
    {
        LEFT_MOVER: [(0, 0, F, F), (2, 2, F, F), (1, 0, F, T), (0, 1, T, F)],
        RIGHT_MOVER: [(0, 0, F, F), (1, 1, F, F), (0, 2, F, T), (2, 0, T, F)],
        SPLITTING: _SCATTERING,
        FUSING: _SCATTERING,
    }
)
INVERSE_STEP = transposed(STEP)
HALF_STEP = by_kind(
    {
        LEFT_MOVER: [(0, 0, F, F), (1, 0, F, T), (2, 0, T, F)],
        RIGHT_MOVER: [(0, 0, F, F), (0, 2, F, T), (0, 1, T, F)],
        SPLITTING: _SCATTERING,
        FUSING: _STAYING,
    }
)
BACKWARD_HALF_STEP = by_kind(
    {
        LEFT_MOVER: [(0, 0, F, F), (0, 1, F, T), (0, 2, T, F)],
        RIGHT_MOVER: [(0, 0, F, F), (2, 0, F, T), (1, 0, T, F)],
        SPLITTING: _STAYING,
        FUSING: [*_PASSING, (2, 1, F, T), (1, 2, T, F)],
    }
)
# The label counts the half sites that a soliton has covered.
TRANSLATION = everywhere((0, 0, F, F), (0, 1, F, T), (1, 2, F, F), (2, 0, T, F), (2, 1, T, T))

_POWERS: dict[float, Table] = {1: STEP, -1: INVERSE_STEP, 0.5: HALF_STEP, -0.5: BACKWARD_HALF_STEP}


def soliton_step(length: int, power: float = 1) -> "MatrixProductOperator":
    """M U M†, one step forwards for a ket of `length` qubits, with bond dimension 3.

    The ends reflect solitons, and inadmissible strings are annihilated.

    Parameters
    ----------
    length : int
        The number of qubits. The MPO has 2 * length - 1 sites.
    power : {1, -1, 1/2, -1/2}
        With -1, the inverse step. The paper's half steps are the two layers of U = U_even U_odd:
        U^(1/2) is U_odd, the first half of a step forwards, and U^(-1/2) is U_even, the first
        half of a step backwards. Each undoes itself, not the other. They are meant for
        admissible strings only.

    Examples
    --------
    >>> U = soliton_step(5)
    >>> U.max_bond(), f"{U.to_dense()[:, 0b000010000].argmax():09b}"
    (3, '010000010')
    """
    return sparse_soliton_step(chain_sites(length), power).to_quimb()


def soliton_translation(length: int) -> "MatrixProductOperator":
    """T, which moves admissible strings one qubit to the right, with bond dimension 3.

    It annihilates the strings that would leave the chain: those whose last qubit is 1.

    Examples
    --------
    >>> f"{soliton_translation(3).to_dense()[:, 0b01000].argmax():05b}"
    '00010'
    """
    sites = chain_sites(length)
    require_chain_fits(sites)
    tables = [TRANSLATION[site % 4] for site in doubled_sites(sites)]
    return SparseMPO.from_components(tables, [0], [0]).to_quimb()


def sparse_soliton_step(sites: range, power: float = 1) -> SparseMPO:
    """`soliton_step` on these qubits, with frozen zeros beyond both ends."""
    table = _POWERS.get(as_real("power", power))
    if table is None:
        raise ValueError(f"power={power} has no table; use 1, -1, 0.5 or -0.5")
    require_chain_fits(sites)
    if len(sites) == 1:
        return SparseMPO.from_components([_STAYING], [0], [0])
    tables = [table[site % 4] for site in doubled_sites(sites)]
    tables[0] = tuple((0, *row[1:]) for row in tables[0] if _occurs_at_an_end(row))
    tables[-1] = tuple((row[0], 0, *row[2:]) for row in tables[-1] if _occurs_at_an_end(row))
    return SparseMPO.from_components(tables, [0], [0])


def _occurs_at_an_end(row: Component) -> bool:
    """Nothing passes through an end site. A soliton meets its own image there, and forms a pair."""
    left, right, upper, lower = row
    return upper != lower or left == right == 0
