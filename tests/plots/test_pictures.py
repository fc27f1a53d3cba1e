"""What the pictures contain."""

import csv
from itertools import pairwise

import dense_reference as ref
import matplotlib.pyplot as plt
import numpy as np
import pytest
from known_values import ENTROPY
from numpy.testing import assert_allclose
from scipy.linalg import expm

import rule54_mpo as r54
from rule54_mpo import plots
from rule54_mpo._tools.progress import reporting_to
from rule54_mpo.cli import figures, main
from rule54_mpo.models.base import Model
from rule54_mpo.models.layers import Gates


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def run():
    return r54.track("Z", -10, probe="Z", method="contract")


@pytest.fixture(scope="module")
def truncated():
    return r54.track("S-", 6, max_bond=10, probe="S+", method="contract")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.slow
def test_every_picture_draws_on_the_given_axes_and_labels_them(run):
    arguments = dict.fromkeys(plots.__all__, (run,)) | {
        "schmidt_spectrum": (run.final,),
        "size_distribution": (run.final,),
        "diffusion_constant": (r54.transport("Sz", 1, model=r54.models.XXZ(1)),),
        "spacetime": ("0001000", 2),
        "ket_and_bra": ("0001000", "0000000", 2),
    }
    for name, args in arguments.items():
        figure, ax = plt.subplots()
        assert getattr(plots, name)(*args, ax=ax) is ax
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        figure.canvas.draw()


def test_bond_dimension_shows_the_law():
    data, law, bound = plots.bond_dimension(r54.track("Z", 12, method="contract")).lines
    assert all(bound.get_ydata() > data.get_ydata())
    assert data.get_ydata()[-1] == 91
    assert_allclose(law.get_xydata(), [[1, 0.5], [12, 72]])
    assert len(plots.bond_dimension([t**3 for t in range(12)]).lines) == 1


def test_curves_hold_the_data_in_distinct_colours(run, truncated):
    ax = plots.entropy_growth(truncated, plots.entropy_growth(run))
    assert_allclose(ax.lines[0].get_xydata().T, [range(1, 11), run.entropies[1:]])
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    profile = plots.entropy_profile(run.final).lines[0]
    assert_allclose(profile.get_xydata().T, [run.cuts, run.entropy_profiles[-1]])
    assert_allclose(plots.correlation_cone(run).collections[0].get_array(), run.correlations)


def test_truncation_is_marked(run, truncated):
    solid, dotted, _ = plots.entropy_growth(truncated).lines
    assert solid.get_xdata()[-1] == dotted.get_xdata()[0] == truncated.reliable_until() == 2
    for draw in (
        plots.bond_dimension,
        plots.entropy_growth,
        plots.entropy_profile,
        plots.otoc_cone,
    ):
        assert "truncated" in legend(draw(truncated))[-1]
    with pytest.warns(UserWarning, match="past reliable_until"):
        assert "discarded weight" in legend(plots.schmidt_spectrum(truncated.final))
    assert legend(plots.entropy_growth(run)) == ["Z"]


def test_legends_name_what_tells_the_curves_apart():
    def drawn(*runs, draw=plots.entropy_growth):
        ax = plt.subplots()[1]
        for options in runs:
            draw(r54.track(options.pop("op", "Z"), 1, method="contract", **options), ax)
        return legend(ax)

    other = r54.models.Automaton(201)
    assert drawn({}, {"op": "N"}) == ["Z", "N"]
    assert drawn({}, {"model": other}) == ["Z, Rule 54", "Z, Rule 201"]
    assert drawn({"max_bond": 8}, {"max_bond": 16}) == ["Z, max_bond=8", "Z, max_bond=16"]
    kicked = [
        {"model": r54.models.Automaton(54, expm(-1j * angle * ref.X))} for angle in (0.1, 0.2)
    ]
    assert drawn(*kicked) == ["Z, kick[0, 1]=-0.09983j", "Z, kick[0, 1]=-0.1987j"]
    assert drawn(
        {"probe": "X", "state": "0"}, {"probe": "Y", "state": "0"}, {"probe": "Y", "state": "01"}
    ) == ["Z, probe=X, state=0", "Z, probe=Y, state=0", "Z, probe=Y, state=01"]
    assert drawn({}, {}) == ["Z", "Z"]
    assert drawn({}, {"cut": 1}, {"op": "N"}) == ["Z, cut 0", "Z, cut 1", "N"]
    assert drawn({}, draw=plots.entropy_profile) == ["$t=0$", "$t=1$"]
    assert drawn({}, {"model": other}, draw=plots.entropy_profile)[1::2] == [
        "Rule 54, $t=1$",
        "Rule 201, $t=1$",
    ]


class Unsaveable(Model):
    """A user's model, which does not say what its parameters are."""

    name, local_dim = "mine", 2

    def __init__(self, angle):
        self.angle = angle

    def layers(self, step):
        return [Gates(expm(1j * self.angle * np.kron(ref.X, ref.Y)), width=2)]


@pytest.mark.parametrize(
    "draw",
    [
        plots.bond_dimension,
        plots.entropy_growth,
        lambda run, ax: plots.entropy_profile(run.final, ax),
        lambda run, ax: plots.schmidt_spectrum(run.final, ax),
        lambda run, ax: plots.size_distribution(run.final, ax),
    ],
)
def test_no_two_different_runs_share_a_label(draw):
    kicks = [expm(-0.1j * pauli) for pauli in (ref.X, 1.00001 * ref.X, ref.Y, ref.Z, -ref.Z)]
    models = [r54.models.Automaton(54, kick) for kick in kicks]
    models += [r54.models.Noisy(model, "0.1 Z") for model in models[:2]]
    models += [Unsaveable(0.1), Unsaveable(0.2)]
    runs = [r54.track("Z", 1, model=model, method="contract") for model in models]
    operators = [[[1, 2], [3, 4]], [[1, 2], [3, 5]], runs[0].final, runs[1].final]
    runs += [
        r54.track(op, t, model=models[0], method="contract") for op in operators for t in (1, -1)
    ]
    ax = plt.subplots()[1]
    for run in runs:
        draw(run, ax)
    assert len(set(legend(ax))) == len(runs)


def test_lists_of_ranks_are_numbered():
    ax = plots.bond_dimension([1, 3, 5], plots.bond_dimension([1, 3, 6]))
    assert legend(ax) == ["exact rank", "exact rank no. 2"]


def test_labels_stay_short_and_those_of_the_user_stay_as_they_are(run):
    product = r54.track(" ".join(f"Z{x}" for x in range(30)), 1, method="contract")
    continued = r54.evolve(r54.evolve(r54.evolve("Z", 1), 1), 1)
    ax = plots.entropy_growth(run, plots.entropy_growth(run, label="mine"))
    ax.lines[-1].set_label("renamed")
    plots.entropy_growth(r54.track(continued, 1), plots.entropy_growth(product, ax))
    assert legend(ax) == ["mine", "renamed", "Z0 Z1 Z2 Z3 Z4 … Z27 Z28 Z29", "(Z, evolved)"]


def test_the_pair_from_the_origin_is_marked():
    ax = plots.spacetime("0000000001000000000", 3)
    assert [text.get_text() for text in ax.texts] == ["$x_1=-5.5$", "$x_2=5.5$"]
    assert "pair from the origin" not in legend(plots.spacetime("0110000", 3))


def test_cones_name_their_operators_and_diagrams_their_colours(truncated):
    assert plots.otoc_cone(truncated).get_title() == "Rule 54\n$O$ = S-,   $B$ = S+"
    ax = plots.ket_and_bra("0011000", "0001100", 1)
    drawn = {tuple(colour) for colour in ax.collections[0].get_facecolors()} - {(1, 1, 1, 1)}
    assert drawn == {patch.get_facecolor() for patch in ax.get_legend().get_patches()}


def test_the_cone_of_a_density_matrix_shows_the_mean_of_the_probe():
    run = r54.track("0|1", 2, length=8, picture="schrodinger", probe="Z", method="contract")
    mesh = plots.correlation_cone(run).collections[0]
    bits = r54.automaton.history([0] * 4 + [1] * 4, 2)
    assert_allclose(mesh.get_array(), 1 - 2 * bits.astype(int), atol=1e-12)
    assert mesh.norm(0.5) == pytest.approx(0.75)


def test_a_probe_that_sticks_out_leaves_the_colour_scale_whole():
    run = r54.track("Z", 2, length=5, probe="X0 X1", method="contract")
    assert plots.otoc_cone(run).collections[0].norm.vmax == np.nanmax(run.otocs)


def test_wrong_arguments(run):
    with pytest.raises(TypeError, match=r"track\(\)"):
        plots.entropy_growth(run.final)
    with pytest.raises(TypeError, match="final"):
        plots.schmidt_spectrum(run)
    with pytest.raises(ValueError, match="one length"):
        plots.ket_and_bra("010", "00000", 1)


def test_figures_write_pictures_and_their_data(tmp_path):
    effort = figures.Effort(
        5, 3, 3, *(figures.Trotter(2 * dt, dt, 8) for dt in (0.25, 0.05, 0.125))
    )
    paths = list(figures.write_figures(tmp_path / "new", effort))
    assert sorted(paths) == sorted((tmp_path / "new").iterdir())
    for name in ("figure1.png", "figure2.png"):
        assert np.ptp(plt.imread(tmp_path / "new" / name)) > 0.5
    with (tmp_path / "new" / "figure1_growth.csv").open() as file:
        rows = {(row["model"], row["operator"], row["t"]): row for row in csv.DictReader(file)}
    assert len({key[:2] for key in rows}) == 7
    assert float(rows["Rule 54", "Sz", "5"]["entropy"]) == pytest.approx(ENTROPY["Z", 5])
    assert float(rows["Rule 54", "S+", "3"]["entropy"]) == pytest.approx(ENTROPY["S-", 3])


def test_full_figures_go_on_from_their_checkpoints(tmp_path):
    effort = figures.Effort(
        2, 2, 2, None, figures.Trotter(0.05, 0.05, 8), None, keeps_checkpoints=True
    )
    first = figures._row("spin1", effort, tmp_path).profile
    assert main(["resume", str(tmp_path / "spin1_Sz.h5"), "0.1"]) == 0
    reached = []
    with reporting_to(lambda so_far: reached.append(so_far.times[-1])):
        again = figures._row("spin1", effort, tmp_path).profile
    assert reached == [0.1]  # nothing is evolved again
    assert again.times.tolist() == [0, 0.05, 0.1]
    assert_allclose(again.entropies[:2], first.entropies)


@pytest.mark.parametrize("last", [20, 100, 3000])
def test_labels_of_times_do_not_collide_in_a_narrow_panel(last):
    ax = plt.subplots(figsize=(3.3, 3), layout="constrained")[1]
    plots.bond_dimension([(t + 1) * (t + 2) // 2 for t in range(last + 1)], ax)
    ax.figure.draw_without_rendering()
    shown = [label for label in ax.get_xticklabels() if 1 <= label.get_position()[0] <= last]
    boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) >= 3
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
