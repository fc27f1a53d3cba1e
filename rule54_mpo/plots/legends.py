"""Labels that name the operator, and whatever else tells the curves on one axes apart."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._tools.display import shortened
from ..methods.settings import Settings

LONGEST_NAME = 32  # characters; a legend then covers less than half of the picture's width
_N_MAIN_FACTS = 2  # the operator and the model are named whenever they differ


class _Label(NamedTuple):
    facts: tuple[str, ...]  # the operator's name, and then each setting that may differ
    ending: str
    names_operator: bool  # even if all curves have the same
    text: object  # as it was last set here; a label that the user has changed since is left alone


_labels: WeakKeyDictionary[Line2D, _Label] = WeakKeyDictionary()


def name_curve(
    line: Line2D,
    label: str | None,
    settings: Settings,
    cut: float = 0,
    ending: str = "",
    names_operator: bool = True,
) -> None:
    """Give a curve the user's `label`, or else one that `draw_legend` keeps distinct."""
    if label:
        line.set_label(label)
        return
    facts = (
        settings.operator.name,
        repr(settings.dynamics),
        settings.picture,
        f"{settings.basis} basis",
        "infinite chain" if settings.length is None else f"length={settings.length}",
        f"cut {cut:g}",
        f"max_bond={settings.max_bond}",
        f"dt={settings.dt:g}" if settings.dt else "",
        f"order={settings.order}" if settings.dt else "",
        f"cutoff={settings.cutoff:g}",
        settings.method,
    )
    _labels[line] = _Label(facts, ending, names_operator, line.get_label())


def draw_legend(ax: Axes) -> None:
    """A further setting is named only if it tells apart curves that the earlier ones do not."""
    named = {
        line: _labels[line]
        for line in ax.lines
        if line in _labels and _labels[line].text == line.get_label()
    }
    labels = list(named.values())
    shown = [0] if any(label.names_operator for label in labels) else []

    def n_distinct(places: list[int]) -> int:
        return len({(label.ending, *(label.facts[n] for n in places)) for label in labels})

    for place in range(len(shown), len(labels[0].facts) if labels else 0):
        differs = len({label.facts[place] for label in labels}) > 1
        if (differs and place < _N_MAIN_FACTS) or n_distinct([*shown, place]) > n_distinct(shown):
            shown.append(place)
    for line, label in named.items():
        parts = [_distinct_name(label.facts[n], {o.facts[n] for o in labels}) for n in shown]
        line.set_label((", ".join(filter(None, parts)) + label.ending).removeprefix(", "))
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
