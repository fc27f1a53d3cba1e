"""M, the isometry from L qubits to 2L - 1 soliton sites.

::

      F/T   F/T   F/T   F/T   F/T       upper: solitons
       |     |     |     |     |
      [-1]--<1/2>-[0]--<1/2>--[1]
       |           |           |
      0/1         0/1         0/1       lower: qubits, of size 1 on half-integer sites
"""

from typing import TYPE_CHECKING, NamedTuple

from .._tools.lattice import chain_sites
from ..automaton.sites import doubled_sites
from ..mpo.sparse import Component, SparseMPO
from .qubit import require_chain_fits
from .tables import F, T

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


class MapTables(NamedTuple):
    """Rows (left, right, soliton, qubit), and the labels summed in each boundary vector."""

    integer: tuple[Component, ...]
    half_integer: tuple[Component, ...]  # no qubit here: the last index is always 0
    left_end: tuple[int, ...]
    right_end: tuple[int, ...]


# A label spells the two qubits around the bond in binary: 0 = 00, 1 = 01, 2 = 10, 3 = 11.
PRINTED_MAP = MapTables(
    integer=(
        (0, 0, F, 0),
        (0, 1, F, 0),
        (1, 2, T, 1),
        (3, 2, F, 1),
        (2, 0, F, 0),
        (2, 1, F, 0),
        (1, 3, F, 1),
        (3, 3, F, 1),
    ),
    half_integer=((0, 0, F, 0), (1, 1, F, 0), (2, 2, F, 0), (3, 3, T, 0)),
    left_end=(0, 1),
    right_end=(0, 2),
)
# The same operator with the labels 0 and 1 merged.
MINIMAL_MAP = MapTables(
    integer=((0, 0, F, 0), (2, 0, F, 0), (0, 2, T, 1), (0, 3, F, 1), (3, 2, F, 1), (3, 3, F, 1)),
    half_integer=((0, 0, F, 0), (2, 2, F, 0), (3, 3, T, 0)),
    left_end=(0,),
    right_end=(0, 2),
)


def soliton_map(length: int) -> "MatrixProductOperator":
    """M for `length` qubits, on 2 * length - 1 sites, with bond dimension 4.

    M†M is the identity and MM† the projector on admissible soliton strings. The lower legs of
    the half-integer sites have size 1; `to_soliton_basis` applies M without any padding.

    Examples
    --------
    >>> M = soliton_map(3)
    >>> M.max_bond(), M.to_dense().shape
    (4, (32, 8))
    """
    return sparse_soliton_map(chain_sites(length)).to_quimb()


def sparse_soliton_map(sites: range, tables: MapTables = PRINTED_MAP) -> SparseMPO:
    """M on these qubits. `MINIMAL_MAP` gives the same operator with bond dimension 3."""
    require_chain_fits(sites)
    is_integer = [site % 2 == 0 for site in doubled_sites(sites)]
    return SparseMPO.from_components(
        [tables.integer if integer else tables.half_integer for integer in is_integer],
        tables.left_end,
        tables.right_end,
        dimensions=[(2, 2 if integer else 1) for integer in is_integer],
    )
