"""Correlators and OTOCs from generating functions, against the pass, closed forms and bits."""

import math
from fractions import Fraction

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import rule54_mpo as r54
from rule54_mpo.cli import main

GENERAL, TWO_SITES = ref.random_matrix(2, 0), ref.random_matrix(4, 1)
AT_A_CUT = ("bond_dimension", "entropy")
NAMES = st.sampled_from(["N", "Z", "S-", "S+", "(1-2j) Y", "0.5 X"])


def explicit(op, t):
    return r54.evolve(op, t, method="explicit")


def as_mpo(probe):
    """The same probe as an MPO of floats, which takes the pass over the site tensors."""
    return r54.evolve(probe, 0, method="contract")


@settings(max_examples=10)
@given(NAMES, NAMES, st.integers(-1, 1), st.integers(-2, 2), st.sampled_from([-9, 8]))
def test_one_site_operators_agree_with_exact_contraction(op, probe, site, probe_site, t):
    op, probe = f"{op}@{site} + 0.3j", f"{probe}@{probe_site} - 2"
    found, expected = explicit(op, t), r54.evolve(op, t, method="exact")
    assert_allclose(found.correlation(probe), expected.correlation(probe), atol=1e-13)
    assert_allclose(found.otoc(probe), expected.otoc(probe), atol=1e-12)


@pytest.mark.parametrize(
    ("op", "probe", "t"),
    [
        ({1: GENERAL}, {-1: TWO_SITES}, -7),
        (TWO_SITES, GENERAL.real, 3),
        ("Z0 Z1 + 1j N5", "N0 Z3 + 2j N1", 9),
        ("S+0 S-1", "S-0 Z1 S+2", -2),
    ],
)
def test_complex_correlators_agree_with_exact_contraction(op, probe, t):
    expected = r54.evolve(op, t, method="exact").correlation(probe)
    assert_allclose(explicit(op, t).correlation(probe), expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("op", "probe", "t"),
    [
        ("(1+1j) S- + 0.7 N", ref.random_matrix(2, 3), 40),
        ("S+0 S-1 + h.c.", "1j S-0 N1 + Z0", -25),
        ("Z0 Z1", "X0 Y2", 30),
        ("X0 X1", "X0 X1", 12),
    ],
)
def test_complex_otocs_agree_with_the_pass_over_the_site_tensors(op, probe, t):
    result = r54.evolve(op, t, method="explicit", cutoff=0)
    assert_allclose(result.otoc(probe), result.otoc(as_mpo(probe)), atol=1e-11)
    assert_allclose(result.correlation(probe), result.correlation(as_mpo(probe)), atol=1e-12)


def closed_form(x, t):
    """tr(Z_0(t) Z_x) / 2^L, which Klobas, Medenjak, Prosen and Vanicat solved."""
    layers = 2 * t + x % 2
    terms = [
        4**m * (2 * math.comb(max(n - 1, 0), m) * (n > 0) - math.comb(n, m))
        for m in range((layers - abs(x) - 2) // 2 + 1)
        for n in [layers - 2 * m - 2]
    ]
    return float(Fraction(sum(terms), 2 ** (layers - 1)))


def test_the_correlator_of_z_keeps_its_digits_beyond_the_peaks_at_a_long_time():
    result = r54.evolve("Z", 1000)
    values = dict(zip(result.sites, result.correlation("Z"), strict=True))
    for x in (0, 1, 333, -950, 1000):
        assert values[x] == pytest.approx(closed_form(x, 1000), abs=1e-14)
    for x in (1001, -1100, 1301, 1600, -1701):
        assert values[x] == pytest.approx(closed_form(x, 1000), rel=1e-10, abs=0)
    assert 0 < values[1701] < 1e-100


def test_the_generating_functions_in_the_manual_are_those_of_exact_contraction():
    t, q = 12, np.convolve([1, 0, 1], [4, 0, 3, 0, 1])
    result = r54.evolve("Z", t, method="exact")
    for values, top, bottom in (
        (result.correlation("Z"), [0, 2, 2], q),
        (result.otoc("X"), [32, 0, 36, 0, 9, 0, -6, 0, -3], np.convolve([4, -4], q)),
    ):
        series = lfilter(top, bottom, np.eye(2 * t + 1)[0])
        for x in range(1, 2 * t + 1):
            series = lfilter([0, 0.5, 0, 0.5], 1, series)
            assert_allclose(values[[2 * t - x, 2 * t + x]], series[2 * t], atol=1e-13)


def test_the_otocs_add_up_to_the_mean_size():
    sizes = r54.evolve("Y", 6, method="exact").size_distribution()
    total = sum(explicit("Y", 6).otoc(probe).sum() for probe in "XYZ")
    assert total / 4 == pytest.approx(sizes @ np.arange(len(sizes)), rel=1e-12)


@pytest.mark.slow
def test_the_otoc_of_z_matches_sampled_bit_flips_at_a_long_time():
    """Each bit of an integer holds one of 64 × 128 random configurations."""
    t, result = 1000, r54.evolve("Z", 1000)
    otoc, sites = result.otoc("X"), result.sites

    def at_the_origin(bits):
        bits = np.pad(bits, [(1, 1), (0, 0)])
        for first in (2, 1) * t:  # row 1 is the first site, which is even
            bits[first:-1:2] ^= bits[first - 1 : -2 : 2] | bits[first + 1 :: 2]
        return bits[1 + sites.index(0)]

    bits = np.random.default_rng(0).integers(2**64, size=(len(sites), 128), dtype=np.uint64)
    outcome = at_the_origin(bits)
    for x in (0, 501, -960, 985, 1000, -1021, 1045, 1200):
        flipped = bits.copy()
        flipped[sites.index(x)] = ~bits[sites.index(x)]
        share = np.bitwise_count(at_the_origin(flipped) ^ outcome).mean() / 64
        assert otoc[sites.index(x)] == pytest.approx(2 * share, abs=0.04)
    assert otoc[sites.index(0)] == pytest.approx(17 / 16, abs=1e-12)


def test_a_time_that_no_entropy_reaches_is_refused_only_for_the_entropy():
    result = r54.evolve("S-", 10**6)
    assert "sites -2000000..2000000" in repr(result)
    for refused in (result.entropy, lambda: r54.track("S-", [10**6])):
        with pytest.raises(MemoryError, match="smaller t"):
            refused()


@pytest.mark.parametrize("method", [None, "contract", "exact", "explicit"])
def test_a_track_with_no_cut_keeps_only_what_was_asked_for(method, tmp_path):
    options = {"probe": GENERAL, "cut": None, "method": method}
    r54.track("S- + 2j N", -3, checkpoint=tmp_path / "run.h5", **options)
    r54.track("S- + 2j N", -5, checkpoint=tmp_path / "run.h5", **options)
    run, whole = r54.load(tmp_path / "run.h5"), r54.track("S- + 2j N", -5, probe=GENERAL)
    assert_allclose(run.correlations, whole.correlations, atol=1e-10)
    assert_allclose(run.otocs, whole.otocs, atol=1e-9)
    assert run.cut is None
    assert list(run.to_dict()) == [name for name in whole.to_dict() if name not in AT_A_CUT]
    assert "at cut" not in repr(run)
    for read in (
        lambda: run.entropies,
        lambda: run.bond_dimensions,
        lambda: run.renyi_entropies(0),
        lambda: run.schmidt_weights(-3),
        run.growth,
        lambda: r54.check_convergence(run),
        lambda: r54.plots.entropy_growth(run),
        lambda: r54.plots.bond_dimension(run),
    ):
        with pytest.raises(ValueError, match="cut=None"):
            read()


def test_each_row_of_a_long_light_cone_is_that_of_a_run_of_its_own():
    run = r54.track("Z", 200, probe="Z", cut=None)
    for t in (200, 7, 101):  # the series goes back as well as on
        row = dict(zip(run.sites, run.correlations[t], strict=True))
        result = r54.evolve("Z", t, method="explicit")
        assert [row[x] for x in result.sites] == result.correlation("Z").tolist()
        assert row[t] == pytest.approx(closed_form(t, t), rel=1e-12)


def test_the_command_tracks_with_no_entropy(capsys, tmp_path):
    file = str(tmp_path / "run.h5")
    assert main(["Z", "30", "--probe", "X", "--no-entropy", "--csv", "--checkpoint", file]) == 0
    assert main(["resume", file, "40", "--csv"]) == main(["show", file]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "t,discarded_weight,correlation,otoc"
    assert float(lines[-1].split()[-1]) == pytest.approx(17 / 16, abs=1e-3)
    assert (
        main(["show", file, "--renyi", "2"]) == main(["Z", "2", "--no-entropy", "--cut", "1"]) == 2
    )
