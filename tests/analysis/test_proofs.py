"""`prove`, and its bound against ranks that the exact contraction finds."""

from fractions import Fraction
from functools import cache

import dense_reference as ref
import pytest

import rule54_mpo as r54
from rule54_mpo.cli import main

proved = cache(r54.prove)
COMPLEX = "(1-2j) S-0 + 0.3 N0 N1 + 2"


@pytest.mark.parametrize(
    ("op", "observed"), [("Z", 0.5), ("N", 0.5), ("S-", 16 / 3), ("S+@1", 16 / 3)]
)
def test_the_proved_coefficient_is_close_to_the_observed_one(op, observed):
    assert observed <= proved(op).coefficient <= 2 * observed


@pytest.mark.parametrize("op", ["Z", "S-", "N0 N1", "N@-3 + N4", COMPLEX])
@pytest.mark.parametrize("t", [12, -12])
def test_no_rank_exceeds_the_bound(op, t):
    for cut in (-7, 0, 1):
        ranks = r54.exact_bond_dimensions(op, t, cut)
        assert all(rank <= proved(op).bound(n) for n, rank in enumerate(ranks))


@pytest.mark.parametrize("op", ["Z", "S-", COMPLEX])
@pytest.mark.parametrize("t", [600, -601])
def test_the_bound_is_close_to_the_number_of_states_at_a_long_time(op, t):
    result = r54.evolve(op, t, method="explicit", cutoff=1e-3)
    with pytest.warns(UserWarning, match="only an upper bound"):
        n_states = max(result.bond_dimension(cut) for cut in (0, 1))
    assert n_states <= proved(op).bound(t) == proved(op).bound(-t) < 1.2 * n_states


def test_the_theorem_is_stated_with_its_bound():
    text = " ".join(str(proved("S-")).split())
    assert "equals U^-t O U^t" in text
    assert "(20/3) t² + 17 |t| + 33" in text
    assert "exact and deterministic" in text
    assert proved("S-").bound(3) == 20 * 3 + 17 * 3 + 33


def test_irrational_entries_are_proved_string_by_string():
    proof = r54.prove("S- + sqrt(2) N")
    assert "its 2 strings" in " ".join(str(proof).split())
    assert proof.coefficient == pytest.approx(proved("S-").coefficient + proved("N").coefficient)


@pytest.mark.parametrize("op", ["3", "0 X", "N + |0><0|"])
def test_a_multiple_of_the_identity_has_the_rank_one_at_most(op):
    assert (r54.prove(op).coefficient, r54.prove(op).bound(10**30)) == (0, 1)


def test_what_the_explicit_method_does_not_cover_is_refused():
    with pytest.raises(ValueError, match=r"does not cover .* states; .*exact_bond_dimensions"):
        r54.prove("X0 X40")
    with pytest.raises(TypeError, match="t="):
        proved("Z").bound("soon")


@pytest.mark.parametrize("entry", [10**17 + 1, Fraction(10**30 + 1, 10**13)])
def test_an_entry_that_a_float_cannot_hold_is_not_rounded_into_a_false_theorem(entry):
    with pytest.raises(ValueError, match="more digits than the explicit method keeps"):
        r54.prove([[10**17, 0], [0, entry]])
    assert r54.prove([[1, 0], [0, Fraction(1, 3)]]).coefficient == 1


@pytest.mark.slow
def test_a_complex_matrix_on_two_sites():
    proof = r54.prove(matrix := ref.random_matrix(4, 1))
    assert r54.evolve(matrix, 4, method="contract").bond_dimension() <= proof.bound(4)


def test_the_picture_shows_the_proved_bound_where_it_applies():
    def bounds(run):
        lines = r54.plots.bond_dimension(run).lines
        return [line.get_ydata() for line in lines if line.get_label() == "proved bound"]

    (drawn,) = bounds(r54.track("Z", 4))
    assert list(drawn) == [proved("Z").bound(t) for t in (1, 2, 3, 4)]
    assert bounds(r54.track("Z", 2, length=5)) == bounds(r54.track("Z0 Z1", 2)) == []


def test_the_command_prints_the_theorem_or_one_line_of_refusal(capsys):
    assert main(["prove", "-Z"]) == 0
    assert capsys.readouterr().out.strip() == str(r54.prove("-Z"))
    assert main(["prove", "X0 X40"]) == 2
    assert "does not cover" in capsys.readouterr().err
