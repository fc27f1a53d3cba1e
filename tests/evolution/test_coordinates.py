"""Cuts that were counted from the chain's left end, and coordinates too large to store."""

import pytest

import rule54_mpo as r54
from rule54_mpo import evolve, track
from rule54_mpo.cli import main


def entropy(cut, length):
    return evolve("Z", 2, length=length, method="contract").entropy(cut)


AT_A_CUT = {
    "entropy": entropy,
    "track": lambda **on: track("Z", 2, method="contract", **on).entropies[-1],
    "sweep": lambda **on: r54.sweep("Z", 2, method="contract", **on)[0].entropy,
    "ranks": lambda **on: r54.exact_bond_dimensions("Z", 2, **on)[-1] - 1,
    "solitons": lambda **on: track("Z", 1, basis="soliton", method="contract", **on).entropies[-1],
}


@pytest.mark.parametrize("length", [6, 7])
@pytest.mark.parametrize("name", AT_A_CUT)
def test_the_middle_of_other_libraries_is_the_right_end(name, length):
    with pytest.warns(UserWarning, match="cut=3 is the right end.*the middle is cut 0") as caught:
        assert AT_A_CUT[name](cut=3, length=length) == pytest.approx(0, abs=1e-14)
    assert [warning.filename for warning in caught] == [__file__]
    assert AT_A_CUT[name](cut=2, length=length) > 0.1


def test_the_default_cut_does_not_warn_on_a_single_site():
    assert evolve("Z", 1, length=1, method="contract").entropy() == pytest.approx(0, abs=1e-14)


@pytest.mark.filterwarnings("always:cut=10 is the right end")
@pytest.mark.parametrize("flags", [["--method", "contract"], ["--exact"]])
def test_the_command_warns_of_the_right_end_once(flags, capsys):
    assert main(["Z", "2", "--length", "20", "--cut", "10", *flags]) == 0
    assert capsys.readouterr().err.count("the middle is cut 0") == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evolve("Z@9223372036854775808", 1), "site=9223372036854775808 lies beyond"),
        (lambda: evolve("X0 + Z_{-9223372036854775808}", 1), "lies beyond ±2"),
        (lambda: evolve({2**63 - 1: "Z"}, 1), "lies beyond ±2"),
        (lambda: evolve({2**62: f"Z@{2**62}"}, 1), "lies beyond ±2"),
        (lambda: track("Z", 1, probe={1e30: "Z"}), "lies beyond ±2"),
        (lambda: r54.exact_bond_dimensions({-(2**63): "Z"}, 1), "lies beyond ±2"),
        (lambda: track("Z", 1, length=2**63), "length=None"),
        (lambda: evolve({2**54 + 2: "Z"}, 1, basis="soliton"), "as far as basis='soliton' goes"),
    ],
)
def test_coordinates_that_cannot_be_stored_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("site", "options"),
    [(2**62, {}), (-(2**62), {}), (0, {"length": 2**63 - 1}), (2**52 - 20, {"basis": "soliton"})],
)
def test_the_farthest_coordinates_survive_a_file(site, options, tmp_path):
    track(
        {site: "S-"},
        1,
        cut=site,
        method="quimb",
        **options,
    ).save(tmp_path / "far.h5")
    loaded = r54.load(tmp_path / "far.h5")
    near = evolve("S-", 1, basis=options.get("basis", "qubit"), method="quimb")
    assert loaded.cut == site
    assert loaded.entropies[-1] == pytest.approx(near.entropy())
