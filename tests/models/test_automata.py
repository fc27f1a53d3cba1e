"""The sixteen reversible automata, in every method."""

import dense_reference as ref
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo.models.automaton import REVERSIBLE_RULES


def test_the_list_is_that_of_the_rules_that_permute():
    bits = np.arange(8)[:, None] >> np.arange(3) & 1
    images = [np.c_[bits[:, ::2], rule >> np.arange(8) & 1] for rule in range(256)]
    reversible = [rule for rule, image in enumerate(images) if len(np.unique(image, axis=0)) == 8]
    assert list(REVERSIBLE_RULES) == reversible
    with pytest.raises(ValueError, match=r"rule=110 .*51, 54, 57, .*204"):
        models.Automaton(110)


@pytest.mark.parametrize("rule", REVERSIBLE_RULES)
def test_every_method_matches_bit_simulation(rule):
    model, sites = models.Automaton(rule), ref.chain(7)
    # S- and Z are mirror symmetric, which must not be used unless the rule is too.
    for matrix, t in [(ref.LOWERING, 3), (ref.Z, -4), (ref.random_matrix(4, rule).round(), -2)]:
        expected = ref.rule54_evolved(ref.embed(matrix, 0, sites), sites, t, rule)
        for method in ("contract", "quimb", "exact"):
            result = r54.evolve(matrix, t, model=model, length=7, method=method)
            assert_allclose(result.to_dense(), expected, atol=1e-11)
        for n_left in (3, 4):
            ranks = r54.exact_bond_dimensions(matrix, t, sites[n_left - 1], model=model, length=7)
            assert ranks[-1] == len(ref.schmidt_weights(expected, n_left))


@pytest.mark.parametrize("rule", [57, 108, 198, 201])
def test_the_infinite_chain(rule):
    model, sites = models.Automaton(rule), ref.chain(11)
    expected = ref.rule54_evolved(ref.embed(ref.LOWERING, 0, sites), sites, -2, rule)
    for method in ("contract", "exact"):
        result = r54.evolve("S-", -2, model=model, method=method)
        assert abs(result.to_dense() - expected).max() < 1e-12


def test_rule_54_is_the_default_and_a_rule_is_saved(tmp_path):
    for options in ({"method": "explicit"}, {"basis": "soliton", "method": "contract"}):
        same = r54.evolve("Z", 2, model=models.Automaton(54), **options)
        assert same.entropy() == r54.evolve("Z", 2, **options).entropy()
        with pytest.raises(ValueError, match="Rule 54"):
            r54.evolve("Z", 2, model=models.Automaton(201), **options)
    r54.evolve("Z", 2, model=models.Automaton(57), checkpoint=tmp_path / "z.h5", method="contract")
    assert r54.load(tmp_path / "z.h5").settings.model.rule == 57
    with pytest.raises(ValueError, match="model=Rule 57"):
        r54.evolve("Z", 3, model=models.Automaton(99), checkpoint=tmp_path / "z.h5")
    with pytest.raises(ValueError, match="without a kick"):
        r54.exact_bond_dimensions("Z", 2, model=models.XXZ(1))
