"""The terms of N = |1><1| and of |1><0| in the soliton basis, on a finite chain."""

from typing import TYPE_CHECKING

import numpy as np

from .._tools.checks import as_integer
from .._tools.lattice import chain_sites
from .._tools.memory import require_memory
from ..automaton.sites import doubled_sites
from ..automaton.solitons import to_solitons
from ..mpo.sparse import SparseMPO
from .catalogue import TERMS, TermDefinition, as_pattern, as_term, as_term_number
from .counters import COUNTERS_111_FIRST_STEP
from .qubit import require_chain_fits
from .tables import F, T
from .transitions import LEFT_END, RIGHT_END, assemble
from .unroll import bond_labels, unroll

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

# The terms whose two solitons start from 111 on the sites -1, 0, 1.
_FROM_111 = ("111", 6, 7, 8, 9)


def diagonal_term(pattern: str, t: int, length: int) -> "MatrixProductOperator":
    """M U^t |pattern><pattern| U^-t M†, from the activation index and the counters.

    This is the projector at Heisenberg time **-t**: it accepts the configurations that held the
    pattern on the sites -1, 0, 1 t steps earlier. The four terms add up to N(-t). The MPO equals
    the operator between admissible strings only, so use `to_qubit_basis` before taking a norm
    or an entropy.

    Parameters
    ----------
    pattern : {"010", "011", "110", "111"}
    t : int, 0 or more
    length : int
        The number of qubits, at least 4t + 1 and at least 3. The MPO has 2 * length - 1 sites.

    Examples
    --------
    >>> diagonal_term("010", 3, 13).max_bond()
    7
    """
    return _dense_term(as_pattern(pattern), t, length)


def offdiagonal_term(k: int, t: int, length: int) -> "MatrixProductOperator":
    """M U^t O_k U^-t M† for term k of |1><0|, as the sum over x1 and x2 of D·W†.

    This is O_k at Heisenberg time **-t**, and the nine terms add up to S-(-t). The MPO equals the
    operator between admissible strings only, so use `to_qubit_basis` before taking a norm or an
    entropy.

    Parameters
    ----------
    k : int
        1 to 9, for the kets 0[1]0, 0[1]10, 0[1]11, 01[1]0, 11[1]0, 01[1]10, 01[1]11, 11[1]10 and
        11[1]11. Site 0 is in brackets, and the bra has 0 there.
    t : int, 0 or more
    length : int
        The number of qubits, at least 4t + 3 and at least 5. The MPO has 2 * length - 1 sites.

    Examples
    --------
    >>> offdiagonal_term(6, 2, 11).L
    21
    """
    return _dense_term(as_term_number(k), t, length)


def sparse_term(term: str | int, t: int, length: int) -> SparseMPO:
    """`diagonal_term` or `offdiagonal_term`, at Heisenberg time **-t**, without dense arrays.

    Parameters
    ----------
    term : "010", "011", "110", "111", or an integer from 1 to 9
    t, length : as for the dense terms

    Returns
    -------
    SparseMPO
        It offers `bond_sizes()`, `element(ket, bra)` and `to_quimb()`. `labels[n]` is a record
        array of the states on the left of soliton site number n, with the paper's fields
        `a`, `j_l`, `j_r` and `b`. Every state lies on a path between the two ends.

    Examples
    --------
    >>> term = sparse_term("010", 1, 5)
    >>> term.labels[3].tolist()
    [(2, 0.0, 0.0, 0), (1, -1.5, 1.5, 0)]
    >>> sparse_term(9, 20, 83)
    SparseMPO(L=165, max_bond=200)
    """
    name = as_term(term)
    t, sites = _time_and_chain(name, t, length)
    definition = TERMS[name]
    if t == 0:
        return _bare_term(definition, sites)
    # This is the observed peak memory, rounded up. A ghost or a translation multiplies the states.
    n_bytes = (3000 if name in ("011", "110", 2, 3, 4, 5) else 900) * t**3
    require_memory(n_bytes, f"term {name!r} at t={t}, held sparsely,", "use a smaller t")
    still_one_pair = t == 1 and name in _FROM_111
    counters = COUNTERS_111_FIRST_STEP if still_one_pair else definition.counters
    return unroll(assemble(counters, definition.w), t, sites)


def _dense_term(name: str | int, t: int, length: int) -> "MatrixProductOperator":
    t, _ = _time_and_chain(name, t, length)
    # This observed lower bound spares building a sparse term that could not be made dense.
    n_bytes = 10 * t**5
    require_memory(n_bytes, f"even the smallest term at t={t}, as a dense MPO,", "use sparse_term")
    return sparse_term(name, t, length).to_quimb()


def _time_and_chain(name: str | int, t: object, length: object) -> tuple[int, range]:
    steps = as_integer("t", t)
    if steps < 0:
        raise ValueError(
            f"t={t} is negative; a term at t >= 0 stands for U^t O U^-t, which is O(-t), "
            "and evolve() gives both directions of time"
        )
    sites = chain_sites(length)
    needed = max(4 * steps + 1, 3) if TERMS[name].w is None else max(4 * steps + 3, 5)
    if sites.stop - sites.start < needed:
        raise ValueError(
            f"length={length} is too short for the light cone of term {name!r} at t={t}; "
            f"use length={needed} or more"
        )
    require_chain_fits(sites)
    return steps, sites


def _bare_term(term: TermDefinition, sites: range) -> SparseMPO:
    """At t = 0, rewrite the soliton sites strictly inside the ket, and leave the others alone."""
    ket = [int(digit) for digit in term.ket]
    bra = ket.copy()
    if term.w is not None:
        bra[-term.first_site] = 0
    inside = zip(*to_solitons([ket, bra])[:, 1:-1].tolist(), strict=True)
    rewrites = {site: [pair] for site, pair in enumerate(inside, start=2 * term.first_site + 1)}
    doubled = doubled_sites(sites)
    tables = [[(0, 0, u, d) for u, d in rewrites.get(j, [(F, F), (T, T)])] for j in doubled]
    # Both markers are on site 0.
    labels = [
        bond_labels([LEFT_END if site <= 0 else RIGHT_END], np.zeros((3, 1), np.int64))
        for site in range(doubled.start, doubled.stop + 1)
    ]
    return SparseMPO(SparseMPO.from_components(tables, [0], [0]).tensors, labels)
