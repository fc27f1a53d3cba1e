"""Labels that name the operator, and whatever else tells the curves on one axes apart."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._tools.display import shortened
from ..results.evolved import EvolvedOperator
from ..results.tracked import Track, recording_of
from ..results.transport import Transport, probing_of
from ..results.wording import Identity, distinctions

LONGEST_NAME = 32  # characters; a legend then covers less than half of the picture's width


class _Label(NamedTuple):
    run: Identity
    ending: str
    names_operator: bool  # even if all curves have the same
    text: object  # as it was last set here; a label that the user has changed since is left alone


_labels: WeakKeyDictionary[Line2D, _Label] = WeakKeyDictionary()


def name_curve(
    line: Line2D,
    label: str | None,
    result: Track | EvolvedOperator | Transport,
    cut: float | None = 0,
    ending: str = "",
    names_operator: bool = True,
) -> None:
    """Give a curve the user's `label`, or else one that `draw_legend` keeps distinct."""
    if label:
        line.set_label(label)
        return
    if isinstance(result, Track):
        run = Identity(result.settings, cut, recording_of(result), result.times.tolist())
    elif isinstance(result, Transport):
        run = Identity(result.settings, None, {"otoc": probing_of(result)}, result.times.tolist())
    else:
        run = Identity(result.settings, cut, times=[result.t])
    _labels[line] = _Label(run, ending, names_operator, line.get_label())


def draw_legend(ax: Axes) -> None:
    """The operator and the model are named whenever they differ, and the rest as it is needed."""
    named = {
        line: _labels[line]
        for line in ax.lines
        if line in _labels and _labels[line].text == line.get_label()
    }
    labels = list(named.values())
    operators = [label.run.settings.operator.name for label in labels]
    models = [repr(label.run.settings.dynamics) for label in labels]
    shows_operator = len(set(operators)) > 1 or any(label.names_operator for label in labels)
    columns = [operators] * shows_operator + [models] * (len(set(models)) > 1)
    looks = list(zip(operators, models, [label.ending for label in labels], strict=True))
    further = distinctions([label.run for label in labels], looks)
    for row, (line, label) in enumerate(named.items()):
        parts = [_distinct_name(names[row], set(names)) for names in columns] + further[row]
        line.set_label((", ".join(parts) + label.ending).removeprefix(", "))
        _labels[line] = label._replace(text=line.get_label())
    entries = sorted(
        zip(*ax.get_legend_handles_labels(), strict=True), key=lambda e: e[1] == "truncated"
    )
    ax.legend(*zip(*entries, strict=True), frameon=False, fontsize="small")


def _distinct_name(name: str, all_names: set[str]) -> str:
    """A name stays whole if it differs from another only in the part that would be left out."""
    short = shortened(name, LONGEST_NAME)
    is_ambiguous = any(shortened(other, LONGEST_NAME) == short for other in all_names - {name})
    return name if is_ambiguous else short
