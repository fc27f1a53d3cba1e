"""Denominators of sums over paths, against closed forms."""

from collections import Counter
from fractions import Fraction

import pytest

from rule54_mpo._tools.gaussian import Gaussian
from rule54_mpo.machines.ratios import ONE, sum_over_paths, terms_of

THIRD = Fraction(1, 3)
LOOP = ((0, 0, 1), (1, 1, -THIRD))  # 1 - xy/3


def denominators(start, matrix):
    """The factors of each state's denominator, for start = {(state, dl, dr): value}."""
    edges = [("start", *key, value) for key, value in start.items()]
    edges += [(source, *move) for source, moves in matrix.items() for move in moves]
    found = {state: Counter() for state in matrix}
    for (state, _), ratio in sum_over_paths({("start", 0): ONE}, edges).items():
        if state in matrix:
            found[state] |= Counter(map(terms_of, ratio.poles()))
    return found


SUM, DIFFERENCE = (((0, 0, 1), (1, 0, -THIRD), (1, 1, sign)) for sign in (-1, 1))


@pytest.mark.parametrize(
    ("second", "factors"), [(1, [SUM]), (-1, [DIFFERENCE]), (0, [SUM, DIFFERENCE])]
)
def test_only_the_eigenvalues_that_the_start_excites_give_factors(second, factors):
    """The eigenvalues are x/3 ± xy, with the eigenvectors (1, ±1)."""
    matrix = {s: [(s, 1, 0, THIRD), (1 - s, 1, 1, 1)] for s in (0, 1)}
    size = Gaussian.of(0.3 - 2j)
    found = denominators({(0, 2, 5): size, (1, 2, 5): size * second}, matrix)
    assert found == {0: Counter(factors), 1: Counter(factors)}


@pytest.mark.parametrize(
    ("links", "power"),
    [([(1, 0, 0, 1)], 2), ([(1, 0, 0, 0)], 0), ([(1, *term) for term in LOOP], 1)],
)
def test_two_loops_in_a_row_give_a_double_pole_unless_their_link_cancels_it(links, power):
    matrix = {0: [(0, 1, 1, THIRD), *links], 1: [(1, 1, 1, THIRD)]}
    assert denominators({(0, 0, 0): 1}, matrix) == {0: {LOOP: 1}, 1: Counter([LOOP] * power)}


def test_a_cycle_whose_paths_cancel_gives_no_factor():
    matrix = {s: [(0, 1, 0, 1 - 2 * s), (1, 1, 0, 1 - 2 * s)] for s in (0, 1)}  # its square is 0
    assert denominators({(0, 0, 0): 1, (1, 7, 1): THIRD}, matrix) == {0: {}, 1: {}}
