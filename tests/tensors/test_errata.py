"""Each departure from the printed paper, on the counter-example given in docs/tensors.md.

The printed tables are rebuilt here by undoing the repairs. A soliton string is written as the tuple
of its occupied sites.
"""

from collections import Counter

import numpy as np
import pytest
from soliton_reference import ones_at, run, solitons_of, true_bras

from rule54_mpo import automaton, tensors
from rule54_mpo.automaton.sites import FUSING, KINDS, SPLITTING
from rule54_mpo.mpo.sparse import SparseMPO
from rule54_mpo.tensors import counters, steps, w_tables
from rule54_mpo.tensors.catalogue import TERMS
from rule54_mpo.tensors.tables import (
    F,
    T,
    by_kind,
    composed,
    everywhere,
    map_rows,
    reflected,
    transposed,
    union,
)
from rule54_mpo.tensors.transitions import LEFT_END, RIGHT_END, assemble

LENGTH = 15
SITES = np.arange(-14, 15) / 2
SHIFT_BACK = composed(steps.TRANSLATION, steps.BACKWARD_HALF_STEP)
SHIFT_ON = composed(steps.TRANSLATION, steps.HALF_STEP)


def string(occupied):
    return np.isin(SITES, occupied).astype(int)


def row(counter_table, w, t, ket):
    """{bra: amplitude} in the row `ket` of the term with these tables, inadmissible bras too."""
    transitions = assemble(counter_table, w)
    paths = [(LEFT_END, (), 4 * t, 4 * t)]
    for j in SITES.tolist():
        paths = [
            (
                transition.target,
                bra + (j,) * transition.bra,
                left_over_l - transition.dl + 2 * j * (control.a == 2 > transition.target.a),
                left_over_r - transition.dr - 2 * j * (control.a > 0 == transition.target.a),
            )
            for control, bra, left_over_l, left_over_r in paths
            for transition in transitions[int(2 * j) % 4]
            if (transition.source, transition.ket) == (control, j in ket)
        ]
    return Counter(bra for end, bra, *left_over in paths if (end, *left_over) == (RIGHT_END, 0, 0))


def admissible_part(amplitudes):
    return {bra: n for bra, n in amplitudes.items() if automaton.is_admissible(string(bra))}


def check_repair(term, t, ket, bra):
    """Bit simulation and the package both give this row; `bra=None` stands for an empty one."""
    present, bras = true_bras(term, t, automaton.to_qubits(string(ket)).astype(int)[None])
    candidate = solitons_of(bras)[0]
    assert (tuple(SITES[candidate == 1]) if present[0] else None) == bra
    assert tensors.sparse_term(term, t, LENGTH).element(string(ket), candidate) == present[0]


def with_any_bond_at_x2(w, ket):
    others = map_rows(w, lambda _, *row: [] if (row[0][0], row[1][0]) == (1, 0) else [row])
    return union(others, everywhere(*(((1, b), (0, 0), T, ket) for b in np.ndindex(3, 3))))


def test_the_tensors_run_backwards_in_heisenberg_time():
    later, earlier = (solitons_of(run(ones_at([0], LENGTH), t))[0] for t in (1, -1))
    assert (SITES[later == 1].tolist(), SITES[earlier == 1].tolist()) == ([-1.5, 1.5], [-0.5, 0.5])
    # U^-1 |010><010| U would give the opposite weights.
    assert row(counters.COUNTERS_010, None, 1, (-1.5, 1.5)) == {(-1.5, 1.5): 1}
    assert row(counters.COUNTERS_010, None, 1, (-0.5, 0.5)) == {}


def test_the_printed_step_cannot_reflect():
    before = ones_at([0], 3)
    assert run(before, 1).tolist() == [[1, 0, 1]]
    pair = solitons_of(run(before, 1))[0], solitons_of(before)[0]
    printed = SparseMPO.from_components([steps.STEP[j % 4] for j in range(-2, 3)], [0], [0])
    assert not printed.to_quimb().to_dense()[:, 0b00100].any()
    assert steps.sparse_soliton_step(range(-1, 2)).element(*pair) == 1


def pseudo_code(occupied, t, x1, x2, s2):
    """The printed algorithm, with the missing step of j, and the undefined s2 read as `s2(j)`."""
    j_l, j_r = -2 * t + 0.5, x2 + (-x2 - 0.5) % 2
    for j in np.arange(x2 - 0.5, x1, -0.5):
        if j in occupied:
            j_l += 2 * (2 * s2(j) % 4 != 1)
            j_r += 2 * (2 * s2(j) % 4 != 3)
    return (j_l, j_r) == (x1 - (x1 - 0.5) % 2, 2 * t - 0.5)


def test_the_algorithm_needs_two_distinct_markers():
    assert pseudo_code((0,), 1, 0, 0, s2=float)
    assert not automaton.solitonic_algorithm(string((0,)), 1, 0, 0).accepted
    check_repair("010", 1, (0,), None)
    assert not pseudo_code((0,), 0, 0, 0, s2=float)
    assert automaton.solitonic_algorithm(string((0,)), 0, 0, 0).accepted


def test_s2_in_the_pseudo_code_means_j():
    ket = (-3.5, 0.5, 1.5)
    check_repair("010", 2, ket, ket)
    assert pseudo_code(ket, 2, -3.5, 1.5, s2=float)
    assert not pseudo_code(ket, 2, -3.5, 1.5, s2=lambda _: 1.5)
    assert automaton.solitonic_algorithm(string(ket), 2, -3.5, 1.5).accepted


def test_printed_011_and_110_accept_111_at_the_first_step():
    near_ghost = [(counters.AFTER, (1, distance), T, T, 3, 1) for distance in (1, 2, 3)]
    printed = union(counters.COUNTERS_011, by_kind({SPLITTING: near_ghost}))
    for term, table in (("011", printed), ("110", reflected(printed))):
        assert row(table, None, 1, (0,)) == {(0,): 1}
        check_repair(term, 1, (0,), None)


@pytest.mark.parametrize(
    ("term", "t", "ket", "bra"),
    [
        ("111", 1, (0,), (0,)),
        (6, 1, (0,), (-1.5, -0.5, 0.5, 1.5)),
        (7, 1, (0, 2), (-1.5, -0.5, 2)),
        ("010", 0, (0,), (0,)),
        ("011", 0, (0.5,), (0.5,)),
        ("111", 0, (-0.5, 0.5), (-0.5, 0.5)),
        (1, 0, (0,), ()),
        (2, 0, (0.5,), (1,)),
    ],
)
def test_printed_tables_vanish_before_the_markers_have_parted(term, t, ket, bra):
    assert row(TERMS[term].counters, TERMS[term].w, t, ket) == {}
    check_repair(term, t, ket, bra)


def test_term_2_needs_the_backward_half_step():
    at_x1 = {kind: (0, (1, 2) if kind == FUSING else (0, 0), T) for kind in KINDS}

    def printed(shift):
        w = union(
            w_tables._UNCHANGED_OUTSIDE, w_tables._at_x1(shift, at_x1), w_tables._region(1, shift)
        )
        return row(counters.COUNTERS_011, with_any_bond_at_x2(w, F), 1, (-1.5,))

    assert printed(SHIFT_ON) == {}
    assert (0.5, 1.5) in printed(SHIFT_BACK)
    check_repair(2, 1, (-1.5,), (0.5, 1.5))


@pytest.mark.parametrize(
    ("k", "at_x2", "ket", "bra"), [(2, F, (-1.5,), (0.5, 1.5)), (3, T, (-1.5, 2), (2,))]
)
def test_a_free_bond_at_x2_counts_twice(k, at_x2, ket, bra):
    printed = with_any_bond_at_x2(TERMS[k].w, at_x2)
    assert admissible_part(row(TERMS[k].counters, printed, 1, ket)) == {bra: 2}
    check_repair(k, 1, ket, bra)


@pytest.mark.parametrize(
    ("k", "ket", "bra"),
    [(6, (-1.5, 1.5), (-3.5, 0, 3.5)), (7, (-1.5, 1.5, 4), (-3.5, 1.5, 4))],
)
def test_terms_6_and_7_need_the_dagger(k, ket, bra):
    assert not any(assemble(counters.COUNTERS_111, transposed(TERMS[k].w)))
    check_repair(k, 2, ket, bra)


def test_term_6_needs_the_projection():
    ket = (-1, 1, 3)
    assert row(counters.COUNTERS_111, w_tables.W6, 2, ket) == {(-2, 0, 2, 3): 1}
    assert not automaton.is_admissible(string((-2, 0, 2, 3)))
    check_repair(6, 2, ket, None)


def test_the_counters_accept_inadmissible_strings():
    assert not automaton.is_admissible(string((0, 1)))
    assert tensors.sparse_term("010", 1, LENGTH).element(string((0, 1)), string((0, 1))) == 1


def test_term_2_excludes_a_right_mover_at_three_halves():
    allowed, excluded = (solitons_of(ones_at(ones, LENGTH))[0] for ones in ([0, 1], [0, 1, 2]))
    assert SITES[allowed != excluded].tolist() == [1.5]
    check_repair(2, 0, (0.5, 1.5), None)
