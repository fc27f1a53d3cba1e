"""The classical layer against bit simulation."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from soliton_reference import all_strings, index_of, ones_at, random_kets, run, solitons_of

from rule54_mpo import automaton

configurations = st.lists(st.integers(0, 1), min_size=1, max_size=30)


@given(configurations, st.integers(-12, 12))
def test_rule_in_both_directions(bits, t):
    array = np.array([bits], np.int8)
    assert_array_equal(automaton.step(array, t), run(array, t))
    assert array.tolist() == [bits]
    times = range(t + 1) if t >= 0 else range(0, t - 1, -1)
    assert_array_equal(automaton.history(bits, t), [run(array, s)[0] for s in times])


@pytest.mark.parametrize("length", range(1, 9))
def test_solitons_and_admissibility_on_every_string(length):
    bits = all_strings(length)
    solitons = solitons_of(bits)
    assert_array_equal(automaton.to_solitons(bits), solitons)
    assert_array_equal(automaton.to_qubits(solitons), bits)
    admissible = automaton.is_admissible(all_strings(2 * length - 1))
    assert np.flatnonzero(admissible).tolist() == sorted(index_of(solitons))


def test_spellings_of_a_configuration():
    for spelling in ("0110", " 01 10", [False, True, True, False], np.array([0.0, 1, 1, 0])):
        assert automaton.step(spelling, 0).tolist() == [0, 1, 1, 0]
    assert automaton.to_solitons([["01", "11"]]).tolist() == [[[0, 0, 1], [0, 1, 0]]]


@pytest.mark.parametrize("length", range(1, 10))
@pytest.mark.parametrize("t", [9, -9, 0])
def test_trajectories_are_continuous_and_cover_the_solitons(length, t):
    bits = all_strings(length)
    positions, directions = automaton.soliton_trajectories(bits, t)
    sites = automaton.soliton_sites(length)
    inside = (sites % 1 == 0) & (sites > sites[0]) & (sites < sites[-1])
    for n in range(abs(t) + 1):
        present = (positions[:, n, :, None] == sites).sum(axis=1)
        assert_array_equal(present, solitons_of(run(bits, n if t > 0 else -n)) * (1 + inside))
    if t < 0:
        positions, directions = positions[:, ::-1], directions[:, ::-1]
    exists = directions[:, 1:] != 0
    advance = np.diff(positions, axis=1) * directions[:, :-1]
    assert ((advance >= 0) & (advance <= 2))[exists].all()
    turned = directions[:, 1:] != directions[:, :-1]
    if length > 1:
        assert_array_equal(turned, np.isin(positions[:, 1:], sites[[0, -1]]))


def test_a_collision_delays_both_solitons_by_two_sites():
    positions, directions = automaton.soliton_trajectories(ones_at([-5, -4, 4, 5], 31)[0], 6)
    assert directions[0].tolist() == [1, -1]
    assert positions[[0, -1]].tolist() == [[-4.5, 4.5], [-4.5 + 12 - 2, 4.5 - 12 + 2]]


@pytest.mark.parametrize(("t", "count"), [(0, 0), (1, 0), (2, 0), (3, 300), (6, 100)])
def test_algorithm_accepts_exactly_the_solitons_from_the_origin(t, count):
    length = 4 * t + 3
    bits = random_kets("010", t, length, count, seed=t) if count else all_strings(length)
    in_vacuum = np.pad(bits, ((0, 0), (2 * t + 4,) * 2))
    positions, directions = automaton.soliton_trajectories(in_vacuum, -t)
    x1, x2 = (
        np.where((positions[:, -1] == 0) & (directions[:, 0] == d), positions[:, 0], -99).max(-1)
        for d in (-1, 1)
    )
    centre = length // 2
    assert_array_equal(x1 > -99, (run(bits, -t)[:, centre - 1 : centre + 2] == [0, 1, 0]).all(1))
    solitons, sites = solitons_of(bits), automaton.soliton_sites(length)
    for n, left in enumerate(sites):
        for right in sites[n:]:
            accepted = automaton.solitonic_algorithm(solitons, t, left, right).accepted
            assert_array_equal(accepted, (x1 == left) & (x2 == right))


@pytest.mark.parametrize("x1", [-5.5, Fraction(-11, 2), "-11/2", " −5.5", np.float32(-5.5)])
def test_counters_in_the_papers_example(x1):
    solitons = solitons_of(ones_at([-6, -5, -3, -1, 2, 3, 4], 21))[0]
    accepted, j_l, j_r = automaton.solitonic_algorithm(solitons, 5, x1, 3.5)
    running = ~np.isnan(j_l)
    assert accepted
    assert automaton.soliton_sites(21)[running][[0, -1]].tolist() == [-5.5, 3.5]
    visited = list(dict.fromkeys(zip(j_l[running][::-1], j_r[running][::-1], strict=True)))
    assert visited == [(-9.5, 3.5), (-9.5, 5.5), (-7.5, 7.5), (-5.5, 9.5)]


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (automaton.step, ("012",), ValueError, "'2'"),
        (automaton.step, ([0, -1],), ValueError, "-1"),
        (automaton.step, ([0, np.nan],), ValueError, "nan"),
        (automaton.step, ("",), ValueError, "no sites"),
        (automaton.step, (5,), TypeError, "qubits=5"),
        (automaton.step, (None,), TypeError, "qubits=None"),
        (automaton.step, (["01", "011"],), ValueError, "differ in length"),
        (automaton.step, ("010", 0.5), ValueError, "t=0.5"),
        (automaton.history, ("010", 10**13), MemoryError, "smaller t"),
        (automaton.soliton_trajectories, ("010", 10**13), MemoryError, "smaller t"),
        (automaton.soliton_sites, (10**30,), MemoryError, "smaller length"),
        (automaton.to_qubits, ("110",), ValueError, "110 is not admissible"),
        (automaton.is_admissible, ("0110",), ValueError, "4 sites"),
        (automaton.solitonic_algorithm, ("00100", -1, 0, 0), ValueError, "t=-1"),
        (automaton.solitonic_algorithm, ("00100", 1, 1, 0), ValueError, "x1=1.*right of"),
        (automaton.solitonic_algorithm, ("00100", 1, 0, 1.5), ValueError, "x2=1.5.*outside"),
        (automaton.solitonic_algorithm, ("00100", 1, "left", 1), ValueError, "'left'"),
        (automaton.solitonic_algorithm, ("00100", 1, None, 1), TypeError, "x1=None"),
    ],
)
def test_bad_input(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)


def test_the_reference_splits_a_pair_as_in_the_paper():
    after = run(ones_at([0], 7), 1)
    assert (after == ones_at([-2, -1, 1, 2], 7)).all()
    assert (np.flatnonzero(solitons_of(after)) / 2 - 3).tolist() == [-1.5, 1.5]
