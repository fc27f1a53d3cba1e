"""Exact ranks against bit simulation, closed forms and known values."""

from decimal import Decimal
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_values import RANK

from rule54_mpo._tools.primes import choose_prime
from rule54_mpo.methods.exact.ranks import exact_bond_dimensions
from rule54_mpo.operators.rationals import as_gaussian

PRIME = 1_000_000_009
X = np.array([[0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1])
LOWER = np.array([[0, 0], [1, 0]])
GENERIC = np.array([[1, 2 + 1j], [-3j, 5]])
FLIP = np.array([[0, 2 + 1j], [-3j, 0]])


def random_matrix(width, seed, density=0.5):
    rng = np.random.default_rng(seed)
    shape = (2**width, 2**width)
    matrix = rng.integers(-2, 3, shape) + 1j * rng.integers(-1, 2, shape)
    return matrix * (rng.random(shape) < density)


def symmetrised(matrix):
    """Mirror-symmetric with a zero diagonal, so that only half of the chain is stored."""
    width = len(matrix).bit_length() - 1
    order = [int(f"{state:0{width}b}"[::-1], 2) for state in range(len(matrix))]
    matrix = matrix + matrix[np.ix_(order, order)]
    return matrix - np.diag(np.diag(matrix))


def simulated_ranks(factors, t, length):
    """{cut: ranks at each time} from the dense matrix, permuted by the classical rule."""
    first = -((length - 1) // 2)
    pieces, site = [], first
    for start, matrix in sorted(factors.items()):
        pieces += [np.eye(2 ** (start - site)), matrix]
        site = start + len(matrix).bit_length() - 1
    dense = reduce(np.kron, [*pieces, np.eye(2 ** (first + length - site))])

    place_values = 2 ** np.arange(length)[::-1]
    bits = np.pad(np.arange(2**length)[:, None] // place_values % 2, ((0, 0), (1, 1)))
    for parity in (1, 0):
        for index in range(1, length + 1):
            if (first + index - 1) % 2 == parity:
                bits[:, index] ^= bits[:, index - 1] | bits[:, index + 1]
    image = bits[:, 1:-1] @ place_values
    image = image if t >= 0 else np.argsort(image)

    ranks = {first - 1 + n_left: [] for n_left in range(length + 1)}
    for _ in range(abs(t) + 1):
        for n_left, found in enumerate(ranks.values()):
            left, right = 2**n_left, 2 ** (length - n_left)
            split = dense.reshape(left, right, left, right).swapaxes(1, 2).reshape(left**2, -1)
            split = split[split.any(axis=1)][:, split.any(axis=0)]
            found.append(np.linalg.matrix_rank(split) if split.size else 0)
        dense = dense[np.ix_(image, image)]
    return ranks


def assert_matches_simulation(factors, t, length):
    *before_the_right_end, _ = simulated_ranks(factors, t, length).items()
    for cut, expected in before_the_right_end:
        assert exact_bond_dimensions(factors, t, cut, length=length) == expected, f"cut={cut}"


OPERATORS = {
    "Z": {0: Z},
    "S-": {0: LOWER},
    "Y off centre": {1: Y},
    "generic at the end": {-3: GENERIC},
    "product with a gap": {-2: X, 1: GENERIC},
    "symmetric about a gap": {-2: FLIP, 2: FLIP},
    "symmetric about a bond": {0: FLIP, 1: FLIP},
    "nearly symmetric": {-1: FLIP, 1: FLIP.T},
    "symmetric neighbours": {-1: Y, 0: GENERIC, 1: Y},
    "symmetric block": {-1: symmetrised(random_matrix(3, 1))},
    "symmetric block and wings": {-2: X, -1: symmetrised(random_matrix(3, 2, 0.1)), 2: X},
    "adjacent blocks": {-2: random_matrix(2, 3), 0: random_matrix(3, 4, 0.2)},
    "product typed as a block": {0: np.kron(GENERIC, np.kron(np.eye(2), Y))},
    "scalar factor": {-1: 3 * np.eye(4), 1: LOWER},
}


@pytest.mark.parametrize(("t", "length"), [(5, 7), (-5, 7), (3, 8)])
@pytest.mark.parametrize("name", OPERATORS)
def test_finite_chain_matches_simulation(name, t, length):
    assert_matches_simulation(OPERATORS[name], t, length)


@given(st.data())
def test_random_operators_match_simulation(data):
    length = data.draw(st.integers(1, 7))
    width = data.draw(st.integers(1, min(length, 4)))
    site = data.draw(st.integers(0, length - width)) - (length - 1) // 2
    matrix = random_matrix(width, data.draw(st.integers(0, 999)), data.draw(st.floats(0.1, 1)))
    assert_matches_simulation({site: matrix}, data.draw(st.integers(-9, 9)), length)


@pytest.mark.parametrize(("t", "site", "length"), [(2, 0, 9), (-2, 1, 10)])
def test_infinite_chain_matches_simulation(t, site, length):
    # The light cone just fits into these chains.
    for cut, expected in simulated_ranks({site: GENERIC}, t, length).items():
        assert exact_bond_dimensions({site: GENERIC}, t, cut) == expected


def test_z_has_triangular_ranks():
    assert exact_bond_dimensions("Z", 37) == [(t + 1) * (t + 2) // 2 for t in range(38)]


@pytest.mark.parametrize("name", ["S-", "X"])
@pytest.mark.parametrize("prime", [None, PRIME, 2**31 - 1])
def test_known_ranks(name, prime):
    known = {t: rank for (op, t), rank in RANK.items() if op == name}
    ranks = exact_bond_dimensions(name, max(known), prime=prime)
    assert {t: ranks[t] for t in known} == known


@pytest.mark.parametrize("cut", [-13, -4, -1, 0, 1, 6, 17])
@pytest.mark.parametrize("op", [GENERIC, FLIP, {2: symmetrised(random_matrix(3, 5, 0.1))}])
def test_mirror_and_light_cone_shortcuts_change_nothing(op, cut):
    # A chain of even length has no mirror, and a later last time keeps more sites.
    unabridged = exact_bond_dimensions(op, 20, cut, length=70)
    assert exact_bond_dimensions(op, 9, cut) == unabridged[:10]


def test_a_shift_by_one_site_reverses_time():
    assert exact_bond_dimensions("X@0 Y@1", -8, 2) == exact_bond_dimensions("X@1 Y@2", 8, 3)


def test_distant_factors_and_cuts_cost_nothing():
    alone = exact_bond_dimensions("S-", 6)
    assert exact_bond_dimensions({0: "S-", 10**9: "X"}, 6) == alone
    assert exact_bond_dimensions({0: "S-", 10**9: "S-"}, 6) == alone
    assert exact_bond_dimensions("S-", 5000, cut=-(10**9)) == [1] * 5001


def test_trivial_cases():
    assert exact_bond_dimensions("I", 5000) == [1] * 5001
    assert exact_bond_dimensions(np.zeros((2, 2)), 2) == [0, 0, 0]
    assert exact_bond_dimensions(np.eye(4)[[0, 2, 1, 3]], 0) == [4]
    assert exact_bond_dimensions(X.astype(bool), np.int64(3)) == [1, 1, 10, 25]


@pytest.mark.parametrize(
    ("diagonal", "rank"),
    [
        ([0.1, 0.3, 1 / 3, 1.0], 1),  # a product only if the floats stand for the fractions
        ([1e-9, 1e-4, 1e-5, 1.0], 1),
        ([1, 1j, 1j, -1], 1),
        ([1, 1j, -1j, -1], 2),
        ([1, 1, 1, 1 + Fraction(1, 10**40)], 2),
        ([1, 10**30, 10**30, 10**60], 1),
        ([1, 1, 1, 1 + choose_prime([])], 2),
        ([1, 0, 0, choose_prime([])], 2),
        ([1, 0, 0, Fraction(1, choose_prime([]))], 2),
    ],
)
def test_entries_are_read_exactly(diagonal, rank):
    assert exact_bond_dimensions(np.diag(diagonal), 0) == [rank]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (0.0, 0),
        (-22 / 7, Fraction(-22, 7)),
        (1 / 1000003, Fraction(1, 1000003)),
        (1.25e-300, Fraction(125, 10**302)),
        (3e200, 3 * 10**200),
        (1 + 1e-9, 1 + Fraction(1, 10**9)),
        (3 * 2.0**-200, Fraction(3, 2**200)),
        (np.float32(0.1), Fraction(1, 10)),
        (Decimal("0.12345678901234567890"), Fraction(1234567890123456789, 10**19)),
    ],
)
def test_short_numbers_are_recognised(typed, meant):
    assert as_gaussian(typed).parts == (meant, 0)


@given(st.integers(-50_000, 50_000), st.integers(1, 50_000))
def test_modest_fractions_are_recognised(numerator, denominator):
    assert as_gaussian(1j * (numerator / denominator)).parts == (
        0,
        Fraction(numerator, denominator),
    )


@pytest.mark.parametrize(
    "entry", [2**0.5, np.pi * 1e-20, np.e * 1e20, 1 + 3**0.5 * 1j, 0.1 + 0.2, np.float32(2**0.5)]
)
def test_other_floats_are_refused(entry):
    with pytest.raises(ValueError, match=r"not recognisably rational.*Fraction"):
        exact_bond_dimensions(np.diag([entry, entry]), 1)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"t": 1.5}, ValueError, "t=1.5"),
        ({"t": "3"}, TypeError, "t='3'"),
        ({"cut": 0.5}, ValueError, "cut=0.5"),
        ({"cut": 9, "length": 5}, ValueError, "cut=9"),
        ({"op": "Z@4", "length": 5}, ValueError, "outside the chain"),
        ({"prime": 91}, ValueError, "prime=91 is not a prime"),
        ({"prime": -5}, ValueError, "prime=-5 is not a prime"),
        ({"prime": 2**61 - 1}, ValueError, "not below"),
        ({"prime": 2}, ValueError, "makes different entries equal"),
        ({"op": "Y", "prime": 7}, ValueError, "square root of -1"),
        ({"op": np.diag([1, 0.2]), "prime": 5}, ValueError, "denominator"),
    ],
)
def test_bad_input_is_refused_before_the_first_rank(arguments, error, message):
    with pytest.raises(error, match=message):
        exact_bond_dimensions(**{"op": "Z", "t": 2, **arguments})


@pytest.mark.parametrize("op", ["Z", "S+", "X@0 Y@1", "Z@0 Z@9000"])
def test_hopeless_work_is_refused_in_the_first_steps(op, monkeypatch):
    monkeypatch.setenv("RULE54_MPO_MEMORY_GIB", "16")
    with pytest.raises(MemoryError, match=r"t=5000 needs about .*iB.*smaller t") as refusal:
        exact_bond_dimensions(op, 5000)
    found = refusal.value.partial
    assert 1 < len(found) < 20
    assert found == exact_bond_dimensions(op, len(found) - 1)


def test_a_short_chain_may_run_for_long(little_memory):
    assert exact_bond_dimensions("S-", 500, length=4) == simulated_ranks({0: LOWER}, 500, 4)[0]
