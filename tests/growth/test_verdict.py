"""The growth fit, on laws with known answers and on the ranks of real operators."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rule54_mpo.growth.fit import fit_growth
from rule54_mpo.methods.exact.ranks import exact_bond_dimensions
from rule54_mpo.models import Automaton

UNDECIDED = "too few steps to tell"
T = np.arange(31)


@pytest.mark.parametrize(
    ("op", "t", "coefficient", "tolerance"),
    [
        ("Z", 10, 1 / 2, 1e-12),
        ("Z", -20, 1 / 2, 1e-12),
        ("S-", 10, 16 / 3, 0.03),
        ("S-", 11, 16 / 3, 0.03),
        ("S-", 12, 16 / 3, 0.03),
        ("S-", 20, 16 / 3, 1e-12),
    ],
)
def test_the_claim_holds_for_the_operators_of_the_paper(op, t, coefficient, tolerance):
    fit = fit_growth(exact_bond_dimensions(op, t), np.sign(t) * np.arange(abs(t) + 1))
    assert fit.verdict == "yes"
    assert (fit.exponent, fit.coefficient) == pytest.approx((2, coefficient), rel=tolerance)


@given(
    st.integers(1, 9), st.integers(0, 500), st.lists(st.integers(1, 999), min_size=1, max_size=6)
)
def test_lower_order_terms_do_not_bias_the_fit(quadratic, linear, periodic):
    fit = fit_growth(quadratic * T**2 + linear * T + np.resize(periodic, len(T)))
    assert (fit.verdict, fit.exponent, fit.coefficient) == ("yes", 2, pytest.approx(quadratic))


@pytest.mark.parametrize(
    ("data", "exponent"),
    [
        (1 + (T + 3) // 4, 1),
        (100 + 3 * T, 1),
        (np.round(1 + 2**0.5 * T), 1),
        (np.round(1 + 3 * T**1.5), 1.5),
        (np.round(1 + np.pi * T**2 + 100 * T), 2),
    ],
)
def test_slow_growth_gets_a_yes(data, exponent):
    fit = fit_growth(data)
    assert (fit.verdict, fit.exponent) == ("yes", pytest.approx(exponent, abs=0.1))


@pytest.mark.parametrize(
    "data",
    [
        np.full(31, 4),
        1 + T % 3,
        np.minimum(1 + T**2, 30),
        np.minimum(2.0**T, 2.0**27),
        50 + np.random.default_rng(0).integers(3, size=31),
    ],
)
def test_data_that_have_stopped_growing_get_no_yes(data):
    fit = fit_growth(data)
    assert (fit.verdict, fit.exponent) == ("the data do not grow", 0)


FAST_LAWS = {
    "cubic": (1 + T**3, 3),
    "cubic and periodic": ((T + 5) ** 3 + 40 * (T % 2), 3),
    "small cubic": (1 + T**2 + T**3 / 50, 3),
    "power 2.5": (1 + T**2.5, 2.5),
    "exponential": (2.0**T, 30 * math.log(2)),
    "exponential and quadratic": (T**2 + 1.5**T, 30 * math.log(1.5)),
}


@pytest.mark.parametrize("name", FAST_LAWS)
def test_fast_growth_gets_a_no(name):
    data, exponent = FAST_LAWS[name]
    assert fit_growth(data).exponent == pytest.approx(exponent, rel=1e-3)
    assert {fit_growth(data[:n]).verdict for n in (10, 11, 13, 21, 31)} == {"no"}
    rounded = [fit_growth(np.round(data[:n])).verdict for n in range(32)]
    assert "yes" not in rounded
    assert set(rounded[21:]) == {"no"}


@pytest.mark.parametrize(
    ("op", "t", "cut"),
    [
        ("X", 20, 0),
        ("Y", 20, 0),
        ("N", 20, 10),
        ("Z", 24, -21),
        ("X@0 X@4", 17, 0),
        ("Z@0 Z@12", 16, 3),
        ("Z@-5 N@-1 Z@9", 14, 1),
        ("S-@-8 |0><0|@-3 S+@8", 13, 0),
    ],
)
def test_transients_never_get_a_no(op, t, cut):
    ranks = exact_bond_dimensions(op, t, cut)
    assert "no" not in {fit_growth(ranks[:n]).verdict for n in range(t + 2)}


@pytest.mark.slow
def test_a_transient_gets_no_verdict_and_its_end_does():
    ranks = exact_bond_dimensions("Z@0 Z@5", 36)
    assert fit_growth(ranks[:13]).verdict == UNDECIDED
    fit = fit_growth(ranks)
    assert (fit.verdict, fit.coefficient) == ("yes", (ranks[-1] - 2 * ranks[-2] + ranks[-3]) / 2)


@pytest.mark.parametrize(
    "times", [np.arange(5, 40), np.arange(0, 60, 5), np.arange(20) / 4, 1.3 ** np.arange(16)]
)
def test_times_may_be_spaced_at_will(times):
    fit = fit_growth(3 * times**2 + 20 * times + 7, times)
    assert (fit.verdict, fit.exponent, fit.coefficient) == ("yes", *map(pytest.approx, (2, 3)))
    assert fit_growth(times**3 + 20 * times + 7, -times).verdict == "no"


def test_a_law_may_start_at_zero():
    assert fit_growth([t**3 for t in range(11)]).verdict == "no"
    assert fit_growth([t**2 for t in range(11)]).coefficient == 1


def test_short_data_get_no_verdict():
    assert {fit_growth(1 + T[:n] ** 2).verdict for n in range(10)} == {UNDECIDED}
    assert fit_growth((1000 + T) ** 2, 1000 + T).verdict == UNDECIDED
    assert str(fit_growth([1, 3, 6])) == f"Bond dimension O(t²): {UNDECIDED}"
    assert "so far: exponent 2.00, coefficient of t² 0.5" in str(fit_growth([1, 3, 6, 10, 15, 21]))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, np.nan, 3],), ValueError, "contains nan"),
        (([1, 0, 3],), ValueError, "contains 0"),
        (([0, 0, 0],), ValueError, "nonzero operator"),
        (([[1, 2], [3, 4]],), ValueError, r"shape \(2, 2\)"),
        ((["1", "2"],), TypeError, "real numbers"),
        (([1j, 2],), TypeError, "real numbers"),
        (([1, 2, 3], [0, 1]), ValueError, "one time for each"),
        (([1, 2, 3], [0, 2, 1]), ValueError, "move away from zero"),
        (([1, 2, 3], [0, -1, 2]), ValueError, "one sign"),
    ],
)
def test_bad_input_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        fit_growth(*arguments)


@pytest.mark.parametrize(("op", "rule"), [("Z", 57), ("S-", 201)])
def test_real_exponential_growth_gets_a_no(op, rule):
    assert fit_growth(exact_bond_dimensions(op, 15, model=Automaton(rule))).verdict == "no"


@pytest.mark.parametrize(
    ("op", "t"), [("Z@0 Z@24", 22), ("Z@0 Z@32", 20), ("Z@0 + Z@31", 22), ("Z@0 Z@12", 18)]
)
def test_a_second_front_is_not_taken_for_exponential_growth(op, t):
    ranks = list(exact_bond_dimensions(op, t))  # a plain list knows nothing of the operator
    assert "no" not in {fit_growth(ranks[:n]).verdict for n in range(t + 2)}


def test_three_distant_factors_look_exponential_but_their_ranks_know_the_span():
    ranks = exact_bond_dimensions("Z@-11 N@-22 N@-2", 17)
    assert fit_growth(list(ranks)).verdict == "no"
    assert {fit_growth(ranks[:n]).verdict for n in range(19)} == {UNDECIDED}
