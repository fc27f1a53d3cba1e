"""Entropy profiles on a chain that is much longer than the light cone."""

import pytest
from known_values import ENTROPY

import rule54_mpo as r54
from rule54_mpo.mpo.canonical import CanonicalMPS


def test_a_long_chain_costs_what_its_light_cone_does(monkeypatch):
    cuts, spectra = [], CanonicalMPS.spectra
    monkeypatch.setattr(CanonicalMPS, "spectra", lambda s, c: cuts.extend(c) or spectra(s, c))
    run = r54.track("Z", 5, length=10**5, probe="N", method="contract")
    assert len(cuts) < 100
    assert run.entropy_profiles.shape == (6, 10**5 - 1)
    assert run.entropy_profiles[5, run.cuts.index(0)] == pytest.approx(ENTROPY["Z", 5])
