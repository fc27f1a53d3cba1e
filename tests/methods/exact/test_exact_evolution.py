"""`method="exact"`: against dense matrices, bit simulation and floating-point contraction."""

import pickle

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_values import ENTROPY, RANK
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo._tools.progress import reporting_to
from rule54_mpo.methods.exact import evolved_summands, stored, summands
from rule54_mpo.models.automaton import REVERSIBLE_RULES

HOPPING = "S+@0 S-@1 + h.c."
GENERAL = ref.random_matrix(2, 0)


def exact(op, t, **options):
    return r54.evolve(op, t, method="exact", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*only an upper bound")  # random entries reach it
@given(st.data())
def test_any_operator_rule_and_chain_matches_dense_matrices(data):
    length, rule = data.draw(st.integers(1, 7)), data.draw(st.sampled_from(REVERSIBLE_RULES))
    width, t = data.draw(st.integers(1, min(2, length))), data.draw(st.integers(-5, 5))
    sites = ref.chain(length)
    first = data.draw(st.sampled_from(sites[: length - width + 1]))
    matrix = ref.random_matrix(2**width, data.draw(st.integers(0, 99)))
    matrix = data.draw(st.sampled_from([matrix, matrix.round(), np.diag(np.diag(matrix))]))
    expected = ref.rule54_evolved(ref.embed(matrix, first, sites), sites, t, rule)
    result = exact({first: matrix}, t, length=length, model=models.Automaton(rule))
    ref.assert_describes(result, expected)
    for n_left, cut in enumerate(sites[:-1], 1):
        assert result.bond_dimension(cut) == len(ref.schmidt_weights(expected, n_left))


@pytest.mark.parametrize("refinement", summands.REFINEMENTS)
@pytest.mark.parametrize("length", [None, 5])
@pytest.mark.parametrize(("op", "t"), [({-2: GENERAL}, 1), ("N", -2), ("X1 - 0.3j N0 + 2", -1)])
def test_the_summands_of_every_refinement_add_up(op, t, length, refinement):
    result = exact(op, t, length=length)
    result._stored.summands = evolved_summands.evolved_summands(
        result._stored.problem, refinement, t
    )
    ref.assert_describes(result, r54.evolve(op, t, length=length, method="quimb").to_dense())


@pytest.mark.parametrize(("op", "t"), [("S-", 10), ("Z", 16), ("N", -20), ("N", -40)])
def test_known_values(op, t):
    result = exact(op, t)
    assert "exact contraction" in repr(result)
    assert result.entropy() == pytest.approx(ENTROPY[op, t], abs=1e-9)
    assert result.bond_dimension() == (RANK.get((op, t)) or r54.exact_bond_dimensions(op, t)[-1])


def test_irrational_entries_give_a_bound_and_say_so():
    product = np.kron(np.diag([1, np.pi]), np.diag([np.e, 3**0.5]))
    result = exact(product, 0)
    assert "at most 2" in repr(result)
    assert len(result.schmidt_weights()) == 1
    assert "upper bound" in repr(r54.track("sqrt(2) X + Z", 1, method="exact"))
    assert "at most" not in repr(exact("0.1 X + 1/3 Z", 1))


def test_elements_match_bit_simulation_at_a_long_time():
    result, t = exact(HOPPING, 16), 16
    sites, origin = result.sites, result.sites.index(0)
    kets = (np.random.default_rng(0).random((12, len(sites))) < np.linspace(0, 1, 12)[:, None]) * 1
    later = ref.run_bits(kets, sites, t)
    bras = ref.run_bits(later ^ np.isin(np.arange(len(sites)), (origin, origin + 1)), sites, -t)
    found = [result.element(ket, bra) for ket, bra in zip(kets, bras, strict=True)]
    assert_allclose(found, later[:, origin] != later[:, origin + 1], atol=1e-9)
    assert 0 < sum(found) < 12


def test_primes_are_added_as_needed():
    result = exact("Z", 34)
    assert result.entropy() == pytest.approx(r54.evolve("Z", 34, method="explicit").entropy())
    assert len(result._stored.summands[0].mpos) > 1


def test_a_wrong_norm_brings_finer_summands_and_in_the_end_a_refusal(monkeypatch):
    tensors = stored.StoredResidues._tensors

    def spoilt_until_refined(self, lifted):
        factor = 1 + 1e-9 * (self.refinement < 2)
        return [w._replace(values=w.values * factor) for w in tensors(self, lifted)]

    monkeypatch.setattr(stored.StoredResidues, "_tensors", spoilt_until_refined)
    result, expected = exact("Z", 5), r54.evolve("Z", 5, method="contract")
    assert_allclose(result.correlation("Z"), expected.correlation("Z"), atol=1e-12)
    assert_allclose(result.entropy_profile(), expected.entropy_profile(), atol=1e-12)
    assert (result._stored.refinement, result._stored.finest.refinement) == (0, 2)
    monkeypatch.setattr(stored, "_NORM_ERROR", -1)
    with pytest.raises(ValueError, match=r"cannot measure Z at t=3.*norm.*method='explicit'"):
        exact("Z", 3).entropy()


@pytest.mark.slow
def test_a_checkpoint_resumes_without_repeating_a_step(tmp_path):
    r54.track("Z - 0.5 X", 6, checkpoint=(path := tmp_path / "run.h5")).entropy_profiles.sum()
    whole, steps = r54.track("Z - 0.5 X", 7, method="exact"), []
    with reporting_to(lambda so_far: steps.append(so_far.times[-1])):
        resumed = r54.track("Z - 0.5 X", 7, checkpoint=path)
    assert steps == [6, 7]
    assert_allclose(resumed.entropies, whole.entropies, atol=1e-12)
    assert resumed.bond_dimensions.tolist() == whole.bond_dimensions.tolist()
    copy = pickle.loads(pickle.dumps(r54.load(path)))
    assert_allclose(copy.entropy_profiles, whole.entropy_profiles, atol=1e-12)


def test_zero_and_the_identity():
    assert exact("N - |1><1|", 3).bond_dimension() == 0
    assert_allclose(exact("2j", -1).to_dense(), 2j * np.eye(8))


@pytest.mark.parametrize(
    ("op", "options", "message"),
    [
        ("Z", {"max_bond": 4}, "truncates nothing"),
        ("Z", {"cutoff": 1e-3}, "truncates nothing"),
        ("Z", {"basis": "soliton"}, "soliton"),
        ("Z", {"model": models.XXZ(1)}, "needs gates that permute"),
        (ref.random_matrix(64, 0), {}, "different sizes"),
    ],
)
def test_what_it_does_not_cover(op, options, message):
    with pytest.raises(ValueError, match=f"{message}.*method='contract'"):
        exact(op, 2, **options)


@pytest.mark.parametrize("small", [ref.Z, np.kron(ref.Z, ref.X)])
def test_a_dominant_identity_takes_no_digits(small):
    found = exact(1e8 * np.eye(len(small)) + small, 3).otoc("X")
    assert_allclose(found, r54.evolve(small, 3, method="contract").otoc("X"), atol=1e-12)
