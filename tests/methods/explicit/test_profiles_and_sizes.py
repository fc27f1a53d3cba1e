"""Entropies at every cut and size distributions, which come from the halves that all cuts share."""

import math

import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.methods.explicit import routes

TWO_SITES = ref.random_matrix(4, 1)


def explicit(op, t, **options):
    return r54.evolve(op, t, method="explicit", **options)


@pytest.mark.parametrize("by_determinants", [False, True])
@pytest.mark.parametrize(
    ("op", "t"),
    [
        ("1j + Z0 Z1", 7),
        ("X + 0.3j Z", -4),
        ("S+0 S-1 + h.c.", 4),
        ("Z0 + 2j S-3", 3),
        pytest.param(TWO_SITES, 3, marks=pytest.mark.slow),
    ],
)
def test_banded_halves_give_the_profile_of_contraction(monkeypatch, op, t, by_determinants):
    """A run takes this route only at times that contraction cannot reach."""
    monkeypatch.setattr(routes, "_FIRST_DIFFERENCED", 0)
    if by_determinants:
        monkeypatch.setattr(routes, "ALWAYS_DIAGONALISED", 25)
        monkeypatch.setattr(routes, "_LARGEST_DENSE_MATRIX", 0)
    found, expected = explicit(op, t), r54.evolve(op, t, method="contract")
    for renyi in (1, 2, math.inf):
        assert_allclose(found.entropy_profile(renyi), expected.entropy_profile(renyi), atol=1e-8)
    assert any(found.entropy_error(cut) for cut in found.sites) == by_determinants


@pytest.mark.parametrize(
    "op",
    [
        "S+0 S-2",  # its reflection is its transpose
        "X0 Z1 + Z1 X2",
        "(1+2j) N0 + (1-2j) N2 + Z1",  # and here its complex conjugate
        "1 + N0 - N2",  # the rest only seem symmetric
        "(1+2j) N0 + (1+2j) S-1 + (1-2j) N2",
        "X0 X1",
        np.kron(ref.X, np.eye(4)),
    ],
)
def test_a_profile_is_mirrored_only_where_that_is_right(op):
    expected = r54.evolve(op, 3, method="contract").entropy_profile()
    assert_allclose(explicit(op, 3).entropy_profile(), expected, atol=1e-9)


def test_the_front_of_a_machine_agrees_with_that_of_the_random_walks():
    """Z has a route of its own, unless it is given on two sites."""
    machine, walks = explicit(np.kron(ref.Z, np.eye(2)), 60), explicit("Z", 60)
    cuts = [-75, -61, -50, 44, 55, 58, 63, 70, 90]
    found = [machine.entropy(cut) for cut in cuts]
    assert machine.settings.operator.sites == range(2)
    assert found[1] > 1 > found[0] > 1e-6
    assert_allclose(found, [walks.entropy(cut) for cut in cuts], atol=1e-8)


def test_a_cut_has_the_same_entropy_alone_and_in_a_profile():
    whole = explicit("N0 N1", 45, cutoff=1e-7)
    profile = dict(zip(whole.sites, whole.entropy_profile(), strict=False))
    for cut in (-47, -30, 0, 41, 52, 80):
        assert explicit("N0 N1", 45, cutoff=1e-7).entropy(cut) == profile[cut]


@pytest.mark.slow
def test_a_front_at_a_long_time_has_the_entropy_of_the_exact_method():
    found, expected = (r54.evolve("S+0 N1", 45, method=m) for m in ("explicit", "exact"))
    for cut in (-48, 39, 46):
        assert found.entropy(cut) == pytest.approx(expected.entropy(cut), abs=1e-8)


@pytest.mark.parametrize(
    ("op", "t"),
    [("Z", 9), ("1j + Z0 Z1", -6), ("(1+2j) S- + 0.3 N", 4), ("Z0 + 2j N3", 5), ("Y", 2)],
)
def test_sizes_agree_with_contraction(op, t):
    expected = r54.evolve(op, t, method="contract").size_distribution()
    assert_allclose(explicit(op, t, cutoff=0).size_distribution(), expected, atol=1e-12)


def test_the_sizes_of_a_faint_term_keep_their_digits():
    faint, whole = explicit("1 + 1e-9 Z", 12), r54.evolve("Z", 12, method="exact")
    assert_allclose(1e18 * faint.size_distribution()[1:], whole.size_distribution()[1:], atol=1e-9)


def test_sizes_at_a_long_time_follow_from_otocs_and_correlators():
    """Strings of size 1 are those that a correlator sees."""
    result = explicit("Z", 24)
    shares = result.size_distribution()
    mean = sum(result.otoc(probe).sum() for probe in "XYZ") / 4
    assert shares @ np.arange(len(shares)) == pytest.approx(mean, abs=1e-6)
    assert shares[1] == pytest.approx(np.sum(result.correlation("Z") ** 2), abs=1e-9)


@pytest.mark.parametrize("method", ["contract", "exact", "explicit"])
@pytest.mark.parametrize("renyi", [0, 0.5, 1])
@pytest.mark.parametrize("cuts", [[5, -40, 0, 5, -3], [], [30]])
def test_a_profile_at_chosen_cuts(method, renyi, cuts):
    found, expected = (r54.evolve("X + 2j N", 4, method=m) for m in (method, "contract"))
    each = [expected.entropy(cut, renyi) for cut in cuts]
    assert_allclose(found.entropy_profile(renyi, cuts=iter(cuts)), each, atol=1e-8)
