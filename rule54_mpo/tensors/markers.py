"""W_{x1,x2} on its own: the table of W with the activation index fixed by the two markers."""

from typing import TYPE_CHECKING

from .._tools.lattice import chain_sites
from ..automaton.sites import (
    LEFT_MOVER_OFFSET,
    RIGHT_MOVER_OFFSET,
    as_doubled_site,
    doubled_sites,
)
from ..mpo.sparse import SparseMPO
from .catalogue import TERMS, as_term_number
from .qubit import require_chain_fits

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


def w_operator(k: int, x1: object, x2: object, length: int) -> "MatrixProductOperator":
    """W_{x1,x2} of off-diagonal term k, whose bond dimension depends on no time or distance.

    If <s| M U^t O_k U^-t M† |s'> = 1, at Heisenberg time -t, and the markers of s are x1 and x2,
    then W|s> = |s'>. W does not check the markers: the counters do that. It may also produce
    inadmissible strings, which M† removes.

    Parameters
    ----------
    k : int
        1 to 9, as for `offdiagonal_term`.
    x1, x2 : positions such as -3, 3.5, Fraction(7, 2) or "7/2"
        The sites of the left mover and of the right mover, ghosts included, with x1 < x2. In
        terms 1 and 6 to 9 they may be one even site, where the two solitons start.
    length : int
        The number of qubits. The MPO has 2 * length - 1 sites.

    Examples
    --------
    >>> W = w_operator(1, -1.5, 1.5, 5).to_dense()
    >>> float(W[0b000000000, 0b010000010])
    1.0
    """
    table = TERMS[as_term_number(k)].w or ()
    sites = chain_sites(length)
    left, right = as_doubled_site("x1", x1, sites), as_doubled_site("x2", x2, sites)
    if left % 4 not in LEFT_MOVER_OFFSET:
        raise ValueError(f"x1={x1} cannot hold a left mover; use an integer or 2p + 1/2")
    if right % 4 not in RIGHT_MOVER_OFFSET:
        raise ValueError(f"x2={x2} cannot hold a right mover; use an integer or 2p - 1/2")
    can_coincide = any(row[0][0] - row[1][0] == 2 for row in table[left % 4])
    if left > right or (left == right and not can_coincide):
        raise ValueError(f"x1={x1} is not on the left of x2={x2}; term {k} needs x1 < x2 here")
    require_chain_fits(sites)

    # `left` and `right` are 2 x1 and 2 x2.
    def activation_before(site: int) -> int:
        return (site <= left) + (site <= right)

    tables = [
        [
            row
            for row in table[site % 4]
            if (row[0][0], row[1][0]) == (activation_before(site), activation_before(site + 1))
        ]
        for site in doubled_sites(sites)
    ]
    return SparseMPO.from_components(tables, [(2, 0)], [(0, 0)]).trim().to_quimb()
