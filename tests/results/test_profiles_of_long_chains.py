"""Entropy profiles on a chain that is much longer than the light cone."""

import pickle

import pytest
from known_values import ENTROPY

import rule54_mpo as r54


def test_a_long_chain_costs_what_its_light_cone_does():
    run = r54.track("Z", 5, length=10**5, probe="N", method="contract")
    assert len(pickle.dumps(run)) < 10**5  # less than a byte for each cut
    assert run.entropy_profiles.shape == (6, 10**5 - 1)
    assert run.entropy_profiles[5, run.cuts.index(0)] == pytest.approx(ENTROPY["Z", 5])
