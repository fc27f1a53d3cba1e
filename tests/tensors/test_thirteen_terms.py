"""The thirteen terms against bit simulation, and their sums against contraction."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from soliton_reference import (
    WORDS,
    all_strings,
    index_of,
    random_kets,
    solitons_of,
    true_bras,
)

from rule54_mpo import automaton, tensors
from rule54_mpo._tools.lattice import chain_sites
from rule54_mpo.mpo.convert import from_quimb
from rule54_mpo.mpo.sparse import SparseMPO, SparseTensor
from rule54_mpo.tensors.mapping import sparse_soliton_map
from rule54_mpo.tensors.transitions import LEFT_END, RIGHT_END, term_transitions

every_term = pytest.mark.parametrize("term", WORDS)


def shortest(term, t):
    return max(4 * t + 1, 3) if isinstance(term, str) else max(4 * t + 3, 5)


def in_qubit_basis(operator, length):
    m = sparse_soliton_map(chain_sites(length))
    return m.adjoint() @ operator @ m


def row_sums(operator, kets):
    """The sum of each row over all qubit bras. No entry is negative, so it exposes a stray one."""
    assert all((tensor.values > 0).all() for tensor in operator.tensors)
    summed = SparseMPO([w._replace(lower=0 * w.lower) for w in operator.tensors])
    padded = np.zeros((len(kets), len(operator)), int)
    padded[:, ::2] = kets
    return summed.element(padded, 0 * padded)


def check_rows(term, t, kets):
    length = kets.shape[1]
    present, bras = true_bras(term, t, kets)
    assert 0 < present.sum() < len(kets)
    operator = tensors.sparse_term(term, t, length)
    elements = operator.element(solitons_of(kets), solitons_of(bras))
    np.testing.assert_array_equal(elements, present)
    np.testing.assert_array_equal(row_sums(in_qubit_basis(operator, length), kets), present)


@every_term
@pytest.mark.parametrize(
    ("t", "extra"), [(0, 0), (0, 3), (1, 0), (1, 1), (1, 4), (2, 0), (2, 2), (3, 0)]
)
def test_every_configuration(term, t, extra):
    check_rows(term, t, all_strings(shortest(term, t) + extra))


@every_term
@pytest.mark.parametrize("t", [4, 7, 12, 20])
def test_random_configurations(term, t):
    check_rows(term, t, random_kets(term, t, shortest(term, t) + t % 3, 400, seed=t))


@every_term
@pytest.mark.parametrize("t", [0, 1])
def test_quimb_form_is_the_dense_operator(term, t):
    length = 7
    build = tensors.diagonal_term if isinstance(term, str) else tensors.offdiagonal_term
    present, bras = true_bras(term, t, all_strings(length))
    expected = np.zeros((2**length, 2**length))
    expected[np.arange(2**length), index_of(bras)] = present
    result = tensors.to_qubit_basis(build(term, t, length)).to_dense()
    np.testing.assert_array_equal(result, expected)


def accepted_markers(term, t, ket, bra):
    """(2 x1, 2 x2) of each accepted path, by the rule that `transitions` states."""
    paths = Counter({(LEFT_END, None, None, 0, 0): 1})
    transitions = term_transitions(term)
    for site, pair in enumerate(zip(ket, bra, strict=True), start=-(len(ket) // 2)):
        fitting = [
            transition
            for transition in transitions[site % 4]
            if (transition.ket, transition.bra) == pair
        ]
        previous, paths = paths, Counter()
        for (control, x1, x2, dl, dr), count in previous.items():
            for transition in fitting:
                if transition.source == control:
                    change = (transition.source[0], transition.target[0])
                    markers = site if change == (2, 1) else x1, site if change == (1, 0) else x2
                    paths[transition.target, *markers, dl + transition.dl, dr + transition.dr] += (
                        count
                    )
    return [
        (x1, x2)
        for control, x1, x2, dl, dr in paths.elements()
        if control == RIGHT_END and (x1 + 4 * t, 4 * t - x2) == (dl, dr)
    ]


@every_term
@pytest.mark.parametrize("t", [2, 5])
def test_transitions_accept_exactly_one_path_and_w_gives_its_bra(term, t):
    length = 4 * t + 3
    kets = random_kets(term, t, length, 16, seed=t)
    present, bras = true_bras(term, t, kets)
    for ket, bra, expected in zip(solitons_of(kets), solitons_of(bras), present, strict=True):
        markers = accepted_markers(term, t, ket.tolist(), bra.tolist())
        assert len(markers) == expected
        if markers and not isinstance(term, str):
            w = tensors.w_operator(term, markers[0][0] / 2, Fraction(markers[0][1], 2), length)
            assert as_sparse(w).element(bra, ket) == 1


def as_sparse(mpo):
    return SparseMPO([SparseTensor(a.shape, *np.nonzero(a), a[a != 0]) for a in from_quimb(mpo)])


@pytest.mark.parametrize(("k", "t"), [(1, 0), (6, 1), (7, 1), (8, 1), (9, 1)])
def test_w_with_both_markers_on_the_origin(k, t):
    length = 7
    kets = all_strings(length)
    present, bras = true_bras(k, t, kets)
    w = as_sparse(tensors.w_operator(k, 0, 0, length))
    strings = solitons_of(kets)
    matrix = w.element(strings[None, :], strings[:, None])
    np.testing.assert_array_equal(matrix, np.eye(2**length)[index_of(bras)] * present[:, None])


@pytest.mark.parametrize("k", range(1, 10))
def test_w_has_a_bond_dimension_that_does_not_grow(k):
    near, far = (tensors.w_operator(k, -x, x, 2 * x + 11).max_bond() for x in (6, 60))
    assert near == far <= 9


@every_term
def test_labels_name_distinct_live_states(term):
    mpo = tensors.sparse_term(term, 5, 25)
    assert mpo.trim().bond_sizes() == mpo.bond_sizes()
    assert [len(set(bond.tolist())) for bond in mpo.labels] == [1, *mpo.bond_sizes(), 1]
    assert mpo.labels[0].tolist() == [(2, 0, 0, 0)]
    assert mpo.labels[-1].tolist() == [(0, 0, 0, 0)]


def test_labels_are_the_counters_of_the_solitonic_algorithm():
    t, length = 5, 21
    ket = solitons_of(np.isin(np.arange(-10, 11), [-6, -5, -3, -1, 2, 3, 4]).astype(int)[None])[0]
    run = automaton.solitonic_algorithm(ket, t, "-11/2", 3.5)
    mpo = tensors.sparse_term("010", t, length)
    on_ket = [w.select(w.upper == s) for w, s in zip(mpo.tensors, ket, strict=True)]
    path = np.concatenate(SparseMPO(on_ket, mpo.labels).trim().labels[:-1])
    counting = path["a"] == 1
    assert counting.sum() == 18
    np.testing.assert_array_equal(path["j_l"][counting], run.j_l[counting])
    np.testing.assert_array_equal(path["j_r"][counting], run.j_r[counting])


@pytest.mark.parametrize(("image", "original"), [("110", "011"), (4, 2), (5, 3), (8, 7)])
def test_mirror_images_have_mirrored_bonds(image, original):
    sizes = tensors.sparse_term(original, 6, 27).bond_sizes()
    assert tensors.sparse_term(image, 6, 27).bond_sizes() == sizes[::-1] != sizes


@every_term
def test_a_short_chain_is_refused_with_the_length_needed(term):
    with pytest.raises(ValueError, match=f"use length={shortest(term, 3)} or more"):
        tensors.sparse_term(term, 3, shortest(term, 3) - 1)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (tensors.diagonal_term, ("000", 1, 9), ValueError, "'000'.*'010'"),
        (tensors.diagonal_term, (110, 1, 9), TypeError, "110.*string"),
        (tensors.diagonal_term, ("010", -1, 9), ValueError, r"t=-1.*O\(-t\)"),
        (tensors.diagonal_term, ("010", 1.5, 9), ValueError, "t=1.5"),
        (tensors.diagonal_term, ("010", 1, None), TypeError, "length=None"),
        (tensors.offdiagonal_term, (0, 1, 9), ValueError, "k=0.*1 to 9"),
        (tensors.offdiagonal_term, (True, 1, 9), TypeError, "k=True"),
        (tensors.sparse_term, (110, 1, 9), ValueError, "term=110"),
        (tensors.sparse_term, ([1], 1, 9), ValueError, r"term=\[1\]"),
        (tensors.offdiagonal_term, (2, 400, 1611), MemoryError, "sparse_term"),
        (tensors.sparse_term, (2, 5000, 20011), MemoryError, "smaller t"),
        (tensors.sparse_term, (2, 1, 10**30), MemoryError, "smaller length"),
        (tensors.w_operator, (1, -0.5, 2, 9), ValueError, "x1=-0.5.*left mover"),
        (tensors.w_operator, (1, 0, 2.5, 9), ValueError, "x2=2.5.*right mover"),
        (tensors.w_operator, (1, 0.25, 2, 9), ValueError, "x1=0.25.*multiple of 1/2"),
        (tensors.w_operator, (1, 2, -2, 9), ValueError, "x1 < x2"),
        (tensors.w_operator, (2, 0, 0, 9), ValueError, "x1 < x2"),
        (tensors.w_operator, (1, 0, 5, 9), ValueError, "x2=5.*outside"),
    ],
)
def test_bad_input(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)
