"""Diagonal operators as two walks, against bit simulation, contraction and the paper's tensors.

The numbers of equations and tables are those of docs/derivation.md.
"""

import itertools
import math
from collections import defaultdict
from pathlib import Path

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_values import ENTROPY
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.linalg import block_diag

import rule54_mpo as r54
from rule54_mpo.linalg.graphs import cyclic_components
from rule54_mpo.methods.explicit import spectra
from rule54_mpo.methods.explicit.banded_bonds import SharedHalves
from rule54_mpo.methods.explicit.diagonal import spectrum
from rule54_mpo.methods.explicit.diagonal.boundary import _tile, boundary_cases
from rule54_mpo.methods.explicit.diagonal.decomposition import _products_of, decompose
from rule54_mpo.methods.explicit.diagonal.left_terms import left_probability, mean_and_residual
from rule54_mpo.methods.explicit.diagonal.random_walk import RandomWalk, binomial
from rule54_mpo.methods.explicit.halved_machines import halved
from rule54_mpo.mpo.spectra import entropy

COMPLEX = np.diag([0.3 - 1j, 2 + 0.5j])
ENTRIES = st.sampled_from([0, 1, -1, 1j, 0.3 - 2j, 1 + 1e-4])


def explicit(op, t, **options):
    return r54.evolve(op, t, method="explicit", **options)


def all_bits(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))


def partial_sums(bits):
    return np.pad(np.cumsum(bits, axis=1), ((0, 0), (1, 0)))


def table_rows(number):
    """The cells of a numbered table of the derivation, without its heading."""
    page = (Path(__file__).parents[3] / "docs" / "derivation.md").read_text("utf-8")
    table = page.split(f"**Table {number}")[1].split("\n\n")[1]
    return [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]


def half_steps(text):
    """Read a time such as −1½."""
    return round(2 * float(text.replace("−", "-").replace("½", ".5")))


class History:
    """Simulated cells of many configurations. Odd sites are first, and times are in half steps."""

    SITES, STEPS = range(-40, 41), 16

    def __init__(self, bits):
        layers = [ref.run_bits(bits, self.SITES, -self.STEPS)]
        for _ in range(2 * self.STEPS):
            layers.append(ref.run_bits(layers[-1], self.SITES, 1))
        self.layers, self.rows = np.array(layers), np.arange(len(bits))

    def cell(self, x, time):
        assert np.all((x + time) % 2 == 1)
        return self.layers[time // 2 + self.STEPS, self.rows, x - self.SITES[0]]

    def edges(self, x, time, sideways, upwards, count):
        """The α or β along a line of the lattice from an empty cell, by eq. (15)."""
        found = []
        for _ in range(count):
            assert not self.cell(x, time).any()
            found.append(self.cell(x + sideways, time + upwards))
            x, time = x + sideways, time + upwards * (1 + 2 * found[-1])
        return np.transpose(found)


def free_bits(bits, site, cut, t, count):
    """Each configuration's boundary case and the first free bits: α_r…, β_0… and α_(-1)…."""
    history, at = History(bits), site + cut - History.SITES[0]
    a, b = bits[:, at] * (1 + bits[:, at - 1]), bits[:, at + 1] * (1 + bits[:, at + 2])
    cases, index = boundary_cases(t, cut, site % 2 == 1), 3 * a + b
    offset, target = np.array([(case.offset, case.target) for case in cases])[index].T
    final_time = 2 * t + (site % 2 == 0)
    origin = site + offset, final_time - 2 * target - offset  # eq. (17)
    alphas, right = history.edges(*origin, 1, 1, count + 2), np.zeros((len(bits), count), int)
    for k, case in enumerate(cases):
        r = len(case.fixed_alphas)
        assert (alphas[index == k, :r] == case.fixed_alphas).all()
        right[index == k] = alphas[index == k, r : r + count]
    return index, right, history.edges(*origin, -1, 1, count), history.edges(*origin, -1, -1, count)


def test_the_example_of_the_derivation_has_the_machine_of_table_1():
    machine = explicit("N0 N1", 2)._stored.machine
    assert machine.floats.n_states == 20
    left = halved(machine).floats[0]
    (cycle,) = (c for c in cyclic_components(left.inner.table[:, :2], 20) if c.sum() == 6)
    cells = defaultdict(list)
    for (source, target, ket, bra, dl, dr), value in sorted(
        zip(left.inner.table.tolist(), left.inner.values, strict=True)
    ):
        if cycle[source] and cycle[target]:
            assert (value, ket) == (1, bra)
            cells[source, target].append(["", "x", "x²"][dl] + "y" * dr + ["(1 − N)", "N"][ket])
    shown = [row[1:] for row in table_rows(1)]
    assert any(
        shown == [[" + ".join(cells[a, b]) or "0" for b in order] for a in order]
        for order in itertools.permutations(np.flatnonzero(cycle).tolist())
    )


def test_the_example_of_the_derivation_has_the_gram_matrices_of_table_2():
    cut = explicit("N0 N1", 2)._stored._cut(5)
    states = spectra.kept_states(cut, 0)
    left, right = (gram.toarray() for gram in spectra.plain_grams(cut, states))
    found = states.pairs.labels(0)[1:].T, states.pairs.labels(1)[1:].T, 4 * left, 2 * right
    shown = np.array(table_rows(2)).T[1:]
    for matrix, column in zip(found, shown, strict=True):
        assert_allclose(matrix, [list(map(int, cell.split(", "))) for cell in column], atol=1e-14)
    assert_allclose(8 * left @ right.T, [[2, 1, 2], [1, 2, 0], [2, 1, 4]], atol=1e-14)

    def integrand(z):
        """Eq. (10)."""
        return np.log((1 + z / 4) * (1 + 3 * z / 4 + 3 * z**2 / 64) / (1 + z)) / z**2

    expected = r54.evolve("N0 N1", 2, method="contract").entropy()
    assert quad(integrand, 0, np.inf)[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_the_example_of_the_derivation_has_a_narrow_band():
    stored = explicit("N0 N1", 100)._stored
    cut, differences = stored._cut(1 - stored.window[0]), halved(stored.machine).differences
    assert set(differences[0].recurrences) == {(), (((0, 0, 1), (1, 0, -0.5), (2, 1, -0.5)),)}
    states = spectra.kept_states(cut, 1e-10)
    assert np.diff(spectra.plain_grams(cut, states)[0].indptr).mean() > 200
    (bond,) = SharedHalves([cut], differences, 1e-10).bonds()
    assert np.diff(bond.sides()[0].gram.indptr).max() == 7


def test_the_empty_cells_form_a_lattice_with_one_alpha_per_row_and_one_beta_per_column():
    sites = range(-200, 201)
    bits = [np.random.default_rng(0).integers(0, 2, (1, len(sites)))]
    for _ in range(70):
        bits.append(ref.run_bits(bits[-1], sites, 1))
    history = np.vstack(bits)

    def next_zero(x, t, side):
        """Even sites update second, so they hold a time half a step later."""
        later = t + (x % 2 == 0)
        slot = history[later, x + side]
        return (x + side, later + slot), slot

    start = (200, int(history[:, 200].argmin()))
    zeros, alphas, betas = {(0, 0): start}, {}, {}
    for k, n in itertools.product(range(20), repeat=2):
        x, t = zeros[k, n]
        assert history[t, x] == 0
        for side, key, slots, index in ((1, (k + 1, n), alphas, k), (-1, (k, n + 1), betas, n)):
            zero, slot = next_zero(x, t, side)
            assert (zeros.setdefault(key, zero), slots.setdefault(index, slot)) == (zero, slot)
        assert history[t + 1 :, x].argmin() == alphas[k] + betas[n]


def test_the_tables_of_the_derivation_are_those_of_the_rule_and_the_code():
    for alpha, beta, *columns in table_rows(3):
        left, middle, right = ([int(bit) for bit in column.split(", ")] for column in columns)
        bits = np.array([[far, int(beta), 0, int(alpha), other] for far, other in all_bits(2)])
        for step in range(len(left)):
            assert (bits[:, 1:4] == [left[step], middle[step], right[step]]).all()
            bits = ref.run_bits(bits, range(-1, 4), 1)
        assert (bits[:, 2] == middle[-1]).all()
    for bits, *columns in table_rows(4):
        for is_first, column in zip((True, False), columns, strict=True):
            bottom, alpha, beta = column.split(", ")
            assert _tile(*map(int, bits), is_first) == (half_steps(bottom), int(alpha), int(beta))
    for row, (kind, _, offset, origin_time, *columns) in enumerate(table_rows(5)):
        t, cut, is_first = 9, 4, kind == "first"
        for b, column in enumerate(columns):
            case = boundary_cases(t, cut, is_first)[3 * (row % 3) + b]
            assert (", ".join(map(str, case.fixed_alphas)) or "none") == column
            assert case.offset == {"v": cut, "v − 1": cut - 1}[offset]
            assert 2 * case.target == 2 * t + (not is_first) - half_steps(origin_time) - case.offset


@pytest.mark.parametrize("cut", [0, 1])
def test_the_free_bits_are_fair_and_depend_on_one_half_only(cut):
    rng, halves, at = np.random.default_rng(0), all_bits(12), cut + 1 - History.SITES[0]
    found = []
    for order in (np.arange(len(halves)), rng.permutation(len(halves))):
        bits = rng.integers(0, 2, (len(halves), len(History.SITES)))
        bits[:, at - 12 : at], bits[:, at : at + 12] = halves, halves[order]
        index, alphas, betas, past_alphas = free_bits(bits, 0, cut, 1, count=2)
        right = np.column_stack([index % 3, alphas])[order.argsort()]
        found.append((np.column_stack([index // 3, betas, past_alphas]), right))
    for half, with_other_partner in zip(*found, strict=True):
        assert_array_equal(half, with_other_partner)
        values, counts = np.unique(half, axis=0, return_counts=True)
        expected = np.array([1 / 2, 1 / 4, 1 / 4])[values[:, 0]] / 2 ** (half.shape[1] - 1)
        assert_array_equal(counts / len(half), expected)


@pytest.mark.parametrize("site", [0, 1])
@pytest.mark.parametrize(("t", "cut"), [(1, 0), (1, 1), (5, 0), (5, 1), (4, 4), (4, 7)])
def test_the_products_and_the_left_terms_add_up_to_the_simulated_projector(site, t, cut):
    """Eqs. (18), (19) and (25)."""
    bits = np.random.default_rng(t).integers(0, 2, (500, len(History.SITES)))
    index, *free = free_bits(bits, site, cut, t, count=8)
    right, left, past = map(partial_sums, free)
    total = np.zeros(len(bits), int)
    for k, case in enumerate(boundary_cases(t, cut, site % 2 == 1)):
        _, n, j, q, i, _ = _products_of(k, case)
        m = np.arange(-case.offset, 0)
        products = (left[:, n] == j) & (right[:, q] == i)
        left_terms = m - past[:, -m] + left[:, m + case.offset] == case.target
        total += (index == k) * (products.sum(1) + left_terms.sum(1))
    assert_array_equal(total, 1 - ref.run_bits(bits, History.SITES, t)[:, site - History.SITES[0]])


@pytest.mark.parametrize("first", [0, 3])
def test_the_whitening_matrix_gives_the_green_function_of_all_walks(first):
    """Eqs. (20) to (24)."""
    n, j = np.array([[first, first], [5, 1], [5, 2], [7, 2], [8, 3], [9, 4]]).T
    functions = (partial_sums(all_bits(9))[:, n] == j).astype(float)
    gram = functions.T @ functions / 2**9
    green = binomial(n, j) * binomial(n[:, None] - n, j[:, None] - j)
    assert_allclose(np.tril(green), np.tril(gram), atol=1e-15)
    walk = RandomWalk(n, j, 1e-18)
    whitened = walk.at(n, j) @ np.linalg.inv(walk.whitening.toarray())
    assert_allclose(whitened @ whitened.T, gram, atol=1e-15)


@pytest.mark.parametrize(("offset", "target", "n"), [(6, 0, 5), (5, -1, 5), (4, 1, 3), (1, -1, 0)])
def test_the_left_terms_are_a_conditional_mean_and_an_orthogonal_residual(offset, target, n):
    """Eqs. (26) to (28)."""
    bits, m = all_bits(2 * offset + 1), np.arange(-offset, 0)
    past, walk = partial_sums(bits[:, :offset]), partial_sums(bits[:, offset:])
    terms = (m - past[:, -m] + walk[:, m + offset] == target).sum(1)
    assert 0 < left_probability(offset, target) == pytest.approx(np.mean(terms**2), abs=1e-15)
    means, norm = mean_and_residual(offset, target, n, np.arange(n + 1))
    residual = terms - means[walk[:, n]]
    assert norm == pytest.approx(np.sqrt(np.mean(residual**2)), abs=1e-14)
    for later in walk.T[n:]:
        assert_allclose(np.bincount(later, residual) / len(bits), 0, atol=1e-13)


@pytest.mark.parametrize(
    ("t", "cut", "loss"), [(6, 0, 0), (6, 7, 0), (24, 1, 1e-4), (24, 22, 1e-4)]
)
def test_the_sparse_determinant_and_the_norm_are_those_of_the_dense_matrix(t, cut, loss):
    """Eqs. (30), (31) and (32), and the weight that pruning may remove."""
    parts = decompose(boundary_cases(t, cut, False), -0.6 + 0.8j, 1.2, loss)
    left, right = (block_diag(*(w.toarray() for w in blocks)) for blocks in parts.whitening)
    coupling = parts.coupling.toarray()
    dense = np.linalg.inv(left).T @ coupling @ np.linalg.inv(right)
    weights = np.linalg.svd(dense, compute_uv=False) ** 2
    assert weights.sum() == pytest.approx(parts.squared_norm, abs=parts.norm_error + 1e-13)

    def log_det(sigma):
        top = [left.T @ left, sigma * coupling]
        return np.linalg.slogdet(np.block([top, [sigma * coupling.T.conj(), -right.T @ right]]))[1]

    assert log_det(3) - log_det(0) == pytest.approx(np.log1p(9 * weights).sum(), abs=1e-10)
    # With κ = 0 the squared norm is γ² w, and w = 1/2 before pruning.
    kept = decompose(boundary_cases(t, cut, False), 0, 1.2, loss)
    assert -1e-14 < 1.2**2 / 2 - kept.squared_norm <= loss + kept.norm_error + 1e-14


@pytest.mark.slow
@given(st.tuples(ENTRIES, ENTRIES).filter(any), st.integers(-2, 2), st.integers(-7, 7))
def test_every_cut_has_the_weights_of_contraction(entries, site, t):
    op = {site: np.diag(entries)}
    built, stepped = explicit(op, t), r54.evolve(op, t, method="contract")
    for cut in built.sites:
        found, expected = (np.pad(x.schmidt_weights(cut), (0, 60))[:60] for x in (built, stepped))
        assert_allclose(found, expected, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(("op", "t", "cuts"), [("Z", 30, (-31, -8, 0, 26)), (COMPLEX, -24, (21,))])
def test_determinants_of_the_walks_agree_with_the_machine(op, t, cuts, monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_VARIABLES_DIAGONALISED", 20)
    result = explicit(op, t)
    # An idle site keeps the operator off the route for one site.
    general = explicit({0: op, 1: "I"}, t)
    for cut in cuts:
        weights = general._stored.spectra([cut])[0].weights
        for renyi in (1, 2, math.inf):
            gap = abs(result.entropy(cut, renyi) - entropy(weights, renyi))
            assert gap < result.entropy_error(cut, renyi) + 1e-9 < 1e-6
        assert result.entropy_error(cut) > 0
        assert_allclose(result.schmidt_weights(cut)[:20], weights[:20], atol=1e-10)


def test_an_entropy_within_its_own_error_is_flagged(monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_VARIABLES_DIAGONALISED", 20)
    result = explicit(np.diag([1, 1 + 1e-6]), 90)
    with (
        pytest.warns(UserWarning, match="known only to within"),
        pytest.warns(UserWarning, match="close to a multiple of the identity"),
    ):
        second, least = result.entropy(renyi=2), result.entropy(renyi=math.inf)
    assert 0 <= least <= second <= 2 * least < 1e-12


def test_a_coarse_cutoff_keeps_the_determinants_and_a_refusal_names_the_index(monkeypatch):
    result = explicit("Z", 150, cutoff=1e-4)
    assert 0 < result.entropy_error() < 1e-4
    monkeypatch.setattr("rule54_mpo._tools.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("rule54_mpo._tools.memory.available_memory", lambda: 2**25)
    with pytest.raises(MemoryError, match=r"renyi=50 needs .* diagonalising"):
        result.entropy(renyi=50)
    with pytest.warns(UserWarning, match="too low"), pytest.warns(UserWarning, match="to within"):
        assert result.entropy() < result.entropy(renyi=0.5) < result.entropy() + 1


@pytest.mark.slow
def test_the_released_entropy_at_t_100():
    assert explicit("Z", 100).entropy() == pytest.approx(ENTROPY["Z", 100], abs=2e-9)


def test_a_long_run_keeps_its_promise_of_loss_when_its_states_are_needed(tmp_path):
    explicit("Z", 101, cutoff=1e-5).save(tmp_path / "z.h5")
    result = r54.load(tmp_path / "z.h5")
    assert result.discarded_weight == pytest.approx(1e-5)
    assert result.entropy() == pytest.approx(ENTROPY["Z", 100] + 0.95 * math.log(1.01), abs=3e-4)
    assert "_pruned" not in vars(result._stored)
    result._stored.threshold = 1e-7  # a bad first guess
    assert 1e-7 < result._stored.with_measured_loss().discarded_weight <= 1e-5


@pytest.mark.slow
def test_a_long_run_builds_nothing_that_its_entropy_does_not_read():
    result = explicit("Z + 0.00123", 101)  # no other test has built this operator's machine
    assert result.entropy() == pytest.approx(ENTROPY["Z", 100], abs=0.02)
    assert "transitions" not in vars(result._stored.machine)


def test_what_cannot_fit_at_long_times_is_refused(monkeypatch):
    monkeypatch.setattr("rule54_mpo._tools.memory.available_memory", lambda: 2**30)
    result = explicit("Z", 2000)
    for measure in (
        result.schmidt_weights,
        result.size_distribution,
        explicit("Z", 300_000).entropy,
    ):
        with pytest.raises(MemoryError, match="smaller t"):
            measure()
