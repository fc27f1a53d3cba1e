"""The explicit method for operators on several sites: products, sums, ranks and long times."""

import itertools

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.machines import products
from rule54_mpo.methods.explicit.halved_machines import halved
from rule54_mpo.methods.explicit.spectra import whole_weight

TWO_SITES = ref.random_matrix(4, 1)
# A dense one takes ten seconds to build. These few entries still act on all three sites.
THREE_SITES = np.zeros((8, 8), complex)
THREE_SITES[[0, 5, 6, 7], [3, 5, 1, 7]] = ref.random_matrix(2, 2).ravel()
INTEGERS = np.array([[-1, 3, 5, 9], [-9, -7, 6, 9j], [-5, -4, 7, -1], [-4, 6, -5, -2]])
COEFFICIENTS = st.sampled_from(["1", "2j", "0.3", "(1-2j)", "1e-4"])
WALK = ((0, 0, 1), (1, 0, -0.5), (2, 1, -0.5))  # 1 - x/2 - x²y/2
TERMS = st.dictionaries(
    st.integers(-1, 1), st.sampled_from(["Z", "N", "S-", "Y"]), min_size=1, max_size=2
)


def explicit(op, t, **options):
    return r54.evolve(op, t, method="explicit", **options)


def contracted(op, t):
    return r54.evolve(op, t, method="contract")


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.tuples(COEFFICIENTS, TERMS), min_size=1, max_size=3), st.sampled_from([-3, 2]))
def test_any_sum_of_products_agrees_with_contraction(terms, t):
    op = " + ".join(
        " ".join([value, *(f"{name}@{x}" for x, name in factors.items())])
        for value, factors in terms
    )
    built, stepped = explicit(op, t), contracted(op, t)
    assert built.sites == stepped.sites
    for cut in built.sites[::3]:
        assert built.entropy(cut) == pytest.approx(stepped.entropy(cut), abs=1e-9)
        assert built.bond_dimension(cut) == stepped.bond_dimension(cut)
    assert_allclose(built.correlation("X + 1j N"), stepped.correlation("X + 1j N"), atol=1e-10)
    assert_allclose(built.otoc("S- + Z"), stepped.otoc("S- + Z"), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "site", "t"),
    [(TWO_SITES, 0, 25), (TWO_SITES, -3, 24), (THREE_SITES, 1, -6)],
)
def test_elements_of_a_general_matrix_match_bit_simulation(matrix, site, t):
    result, rng = explicit({site: matrix}, t), np.random.default_rng(3)
    sites, width = result.sites, len(matrix).bit_length() - 1
    under = slice(sites.index(site), sites.index(site) + width)
    kets = (rng.random((8, len(sites))) < np.linspace(0, 1, 8)[:, np.newaxis]).astype(int)
    later = ref.run_bits(kets, sites, t)
    rows, columns = rng.integers(len(matrix), size=(2, 8))
    rows[:4], columns[:4] = rng.permutation(np.argwhere(matrix))[:4].T
    changed = later.copy()
    for bits, index in ((later, rows), (changed, columns)):
        bits[:, under] = index[:, np.newaxis] >> np.arange(width)[::-1] & 1
    found = list(map(result.element, *(ref.run_bits(bits, sites, -t) for bits in (later, changed))))
    assert_allclose(found, matrix[rows, columns], atol=1e-12)


@pytest.mark.parametrize("t", [2, -3, 12, -13])
def test_no_product_loses_a_path(t):
    pairs = itertools.product(["N", "S-"], ["N", "S-", "S+"])
    for op in [*(f"{a}@0 {b}@1" for a, b in pairs), "N0 N7", "N0 S-@3", "S+0 N1 S-2"]:
        operator = explicit(op, t, cutoff=0)._stored
        assert whole_weight(operator._cut(len(operator.window) // 2)) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(
    ("op", "t"),
    [("Z@0 Z@7", 7), ("Z@-9 + 1j X@12", -5), ("N@0 + N@300", 4), ("X@0 I@4", 3), ("2 + I@3", 5)],
)
def test_distant_sites(op, t):
    built, stepped = explicit(op, t), contracted(op, t)
    for cut in (-8, 0, 3, 11, 150, 301):
        assert built.entropy(cut) == pytest.approx(stepped.entropy(cut), abs=1e-9)
        assert built.bond_dimension(cut) == stepped.bond_dimension(cut)


@pytest.mark.parametrize(
    ("op", "t", "cut"),
    [("S-", -40, 0), ("Z", 45, 17), ("X0 X1", 20, -3), ("N0 N1", -41, 0), (INTEGERS, 12, 1)],
)
def test_the_rank_is_that_of_the_exact_contraction(op, t, cut):
    assert explicit(op, t).bond_dimension(cut) == r54.exact_bond_dimensions(op, t, cut)[-1]


@pytest.mark.slow
def test_the_rank_of_the_lowering_operator_follows_its_formula():
    assert explicit("S-", 100).bond_dimension() == (16 * 100**2 - 39 * 100 + 41) // 3


@pytest.mark.slow
def test_beyond_the_last_rank_the_bound_says_what_it_is(tmp_path):
    r54.track("N", [3, 501], method="explicit", cutoff=1e-4).save(tmp_path / "n.h5")
    run = r54.load(tmp_path / "n.h5")
    assert "upper bound" in repr(run)
    with pytest.warns(UserWarning, match="only an upper bound .* long times"):
        assert run.bond_dimensions[0] == 10 < 502 * 503 / 2 < run.bond_dimensions[1]
    assert "at most" in repr(run.final)


@pytest.mark.slow
def test_a_long_run_takes_determinants_that_agree_with_its_weights():
    op, t = "S+0 N1", 45
    result = explicit(op, t)
    found, error = result.entropy(), result.entropy_error()
    weights = explicit(op, t).schmidt_weights()
    assert 0 < error < 1e-7
    assert found == pytest.approx(-weights @ np.log(weights), abs=1e-7)


@pytest.mark.parametrize(
    ("op", "factors"),
    [("Z0 Z1", {WALK}), ("S+0 S-1 + h.c.", {WALK, WALK[:2], WALK[::2]}), ("S+0 N1 S-2", set())],
)
def test_the_recurrences_are_those_of_free_or_of_fixed_places(op, factors):
    sides = halved(explicit(op, 2)._stored.machine).differences
    assert {factor for side in sides for own in side.recurrences for factor in own} == factors


def test_the_general_route_agrees_with_the_two_walks_at_a_long_time():
    general, walks = explicit("N@0 I@1", 45, cutoff=1e-8), explicit("N", 45)
    assert general.entropy(3) == pytest.approx(walks.entropy(3), abs=3e-7)


def test_a_machine_is_built_once():
    first = explicit("X0 N1 - 2 Z1", 2)._stored.machine.transitions
    run = r54.track("X0 N1 - 2 Z1", [3, 5], method="explicit")
    assert run.final._stored.machine.transitions is first
    assert run.entropies[-1] == pytest.approx(contracted("X0 N1 - 2 Z1", 5).entropy())


@pytest.mark.parametrize(
    "op", ["X@0 X@40", " ".join(f"Z{x}" for x in range(60)), ref.random_matrix(64, 0), "Z0 + Z9999"]
)
def test_a_machine_that_would_be_too_large_is_refused_before_it_is_built(op):
    built = products._from_site_0.cache_info()
    with pytest.raises(ValueError, match=r"does not cover .*(states|spans).*; use method='"):
        explicit(op, 30)
    assert products._from_site_0.cache_info() == built


@pytest.mark.slow
def test_merging_brings_in_no_paths_that_cancel():
    """Equal futures with unequal numbers of paths once gave this sum exponentially many."""
    three_sites = np.zeros((8, 8))
    three_sites[4, 3], three_sites[5, 1], three_sites[7, 4] = 1, 2, -1
    op = {-1: three_sites, 2: [[1 - 2j, 0.5], [1 - 2j, 0.5]]}
    pruned, contracted = (r54.evolve(op, -3, method=name) for name in ("explicit", "contract"))
    assert pruned.discarded_weight <= 1e-10
    assert pruned.entropy() == pytest.approx(contracted.entropy(), abs=1e-8)
