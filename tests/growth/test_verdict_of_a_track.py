"""The verdict of `Track.growth` on runs that cannot show the growth."""

import pytest

from rule54_mpo import track


@pytest.mark.parametrize("method", ["contract", "exact"])
def test_a_far_cut_or_a_short_chain_gets_no_verdict(method):
    assert track("Z", 12, cut=100, method=method).growth().verdict == "too few steps to tell"
    assert track("Z", 30, length=7, method=method).growth().verdict == "too few steps to tell"
