"""How results name themselves, alone and beside others."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._tools.precision import REPRODUCIBILITY
from .._tools.trees import Tree, same_values
from ..measurements.recording import MEASUREMENTS
from ..measurements.states import STATE
from ..methods import METHODS
from ..methods.settings import Settings
from ..models.base import Model

_PICTURES = {"heisenberg": "", "schrodinger": "Schrödinger picture", "propagator": "propagator"}


def describe(settings: Settings) -> str:
    """One line for tables and reprs."""
    parts = [
        repr(settings.dynamics),
        "infinite chain" if settings.length is None else f"length={settings.length}",
        "" if settings.basis == "qubit" else f"{settings.basis} basis",
        _PICTURES[settings.picture],
        METHODS[settings.method].label,
        f"max_bond={settings.max_bond}" if settings.max_bond else "",
        f"dt={settings.dt:g}" if settings.dt else "",
    ]
    return ", ".join(part for part in parts if part)


class Identity(NamedTuple):
    """Everything in which two runs can differ."""

    settings: Settings
    cut: float | None = 0
    recording: Mapping[str, Any] = {}
    times: Sequence[float] = ()


def distinctions(runs: Sequence[Identity], labels: Sequence[Hashable]) -> list[list[str]]:
    """What to add to the label of each run, so that no two different runs share one.

    The labels must name the operators and the models wherever those names differ. Operators or
    models that differ under one name are always told apart. Anything else is named only for runs
    that would still look alike.

    >>> from rule54_mpo import evolve, models
    >>> kicked = [evolve("Z", 0, model=models.Automaton(54, kick)) for kick in "XY"]
    >>> distinctions([Identity(result.settings) for result in kicked], ["Z", "Z"])
    [['kick[0, 1]=1'], ['kick[0, 1]=-1j']]
    """
    operators = [run.settings.operator for run in runs]
    names = [operator.name for operator in operators]
    columns = [_numbers("operator", names, [operator.to_tree() for operator in operators])]
    columns += _model_columns([run.settings.dynamics for run in runs])
    facts = [_further_facts(run) for run in runs]
    further = []
    for key in facts[0] if facts else ():
        texts, values = zip(*(fact[key] for fact in facts), strict=True)
        further += [list(texts), _numbers(key, texts, values)]
    looks = list(zip(labels, *columns, strict=True))
    columns += [
        [text * (looks.count(look) > 1) for text, look in zip(column, looks, strict=True)]
        for column in _telling(further, looks)
    ]
    return [list(filter(None, row)) for row in zip(*columns, strict=True)]


def differing_parameters(runs: Sequence[Identity]) -> list[dict[str, Any]]:
    """For each run, every parameter that is not the same in all. A missing value is empty."""
    found = list(map(_named_parameters, runs))
    names = dict.fromkeys(name for own in found for name in own)
    differing = [name for name in names if len({own.get(name) for own in found}) > 1]
    return [
        {name: "" if own.get(name) is None else own[name] for name in differing} for own in found
    ]


def _named_parameters(run: Identity) -> dict[str, Any]:
    """A model's name quotes its couplings, as in XXZ(delta=0.4)."""
    settings, probing, model = run.settings, run.recording.get("otoc"), repr(run.settings.dynamics)
    quoted = re.findall(r"(\w+)=(-?[\d.]+(?:e[-+]\d+)?)[,)]", model)
    keywords = ("length", "basis", "picture", "method", "max_bond", "cutoff", "dt", "order")
    return {
        "model": model,
        **{key: float(value) for key, value in quoted if model.count(f"{key}=") == 1},
        "drive_period": (drive := settings.dynamics.drive) and drive.period,
        **{key: getattr(settings, key) for key in keywords},
        "probe": probing and probing.probe.name,
    }


def _further_facts(run: Identity) -> dict[str, tuple[str, Any]]:
    """A text for each, and the value if the text may not say everything."""
    settings, probing = run.settings, run.recording.get("otoc")
    state = STATE.to_tree(run.recording.get("expectation")) or {}
    repeated = state.get("repeated")  # a pattern, or one matrix for all sites
    others = {
        name: MEASUREMENTS[name].codec.to_tree(argument)
        for name, argument in run.recording.items()
        if not MEASUREMENTS[name].keyword
    }
    return {
        "picture": (settings.picture, None),
        "basis": (f"{settings.basis} basis", None),
        "length": (f"length={settings.length}" if settings.length else "infinite chain", None),
        "cut": ("no cut" if run.cut is None else f"cut {run.cut:.15g}", None),
        "max_bond": (f"max_bond={settings.max_bond}", None),
        "dt": (f"dt={settings.dt:g}" if settings.dt else "", settings.dt),
        "order": (f"order={settings.order}" if settings.dt else "", None),
        "cutoff": (f"cutoff={settings.cutoff:g}", settings.cutoff),
        "method": (settings.method, None),
        "probe": (f"probe={probing.probe.name}", probing.probe.to_tree())
        if probing
        else ("no probe", None),
        "state": (f"state={repeated}", None)
        if isinstance(repeated, str)
        else ("" if state else "no state", state if repeated is None else repeated),
        "measurement": ("", others),
        "times": (f"up to t={run.times[-1]:g}" if len(run.times) else "", np.array(run.times)),
    }


def _model_columns(models: list[Model]) -> list[list[str]]:
    """The parameters that tell apart models of one name."""
    names = list(map(repr, models))
    trees = [_parameters(model) for model in models]
    leaves = [dict(_leaves(tree)) for tree in trees]
    keys = dict.fromkeys(key for some in leaves for key in some)
    columns = [_values(key, names, [some.get(key) for some in leaves]) for key in keys]
    columns = _telling(columns, names)
    return [*columns, _numbers("model", list(zip(names, *columns, strict=True)), trees)]


def _parameters(model: Model) -> Tree:
    try:
        return model.parameters()
    except NotImplementedError:  # a user's model need not have any, and then equals only itself
        return {"": id(model)}


def _leaves(tree: Tree) -> Iterator[tuple[str, Any]]:
    """Those that have the name of an argument."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from () if key == "samples" else _leaves(value)
        elif key.isidentifier() and key != "name":
            yield key, value


def _values(key: str, names: list[str], values: list[Any]) -> list[str]:
    """Among models of one name, the entry of a parameter in which they differ most."""
    texts = [""] * len(values)
    for name in set(names):
        places = [n for n, other in enumerate(names) if other == name]
        arrays = [np.asarray(values[n]) for n in places]
        is_numeric = all(a.dtype.kind in "iufc" and a.shape == arrays[0].shape for a in arrays)
        if not is_numeric or all(same_values(arrays[0], array) for array in arrays):
            continue
        spread = np.abs(np.array(arrays) - arrays[0]).max(axis=0)
        index = np.unravel_index(np.argmax(spread), np.shape(spread))
        entries = _with_enough_digits([complex(array[index]) for array in arrays])
        for n, entry in zip(places, entries, strict=True):
            texts[n] = f"{key}{list(map(int, index)) or ''}={entry}"
    return texts


def _with_enough_digits(values: list[complex]) -> list[str]:
    """Four digits, or as many as tell the values apart."""

    def text(z: complex, digits: int) -> str:
        real, imag = (f"{part:z.{digits}g}" for part in (z.real, z.imag))
        if abs(z.imag) <= REPRODUCIBILITY * abs(z):
            return real
        return f"{imag}j" if abs(z.real) <= REPRODUCIBILITY * abs(z) else f"{z:.{digits}g}"

    choices = ([text(value, digits) for value in values] for digits in range(4, 13))
    return max(choices, key=lambda texts: len(set(texts)))


def _numbers(key: str, names: Sequence[Hashable], values: Sequence[Any]) -> list[str]:
    """Number the different values that share a name, in the order in which they come."""
    known: dict[Hashable, list[Any]] = defaultdict(list)
    numbers = []
    for name, value in zip(names, values, strict=True):
        matches = [same_values(value, other) for other in known[name]]
        numbers.append([*matches, True].index(True) + 1)
        known[name] += [] if any(matches) else [value]
    return [
        f"{key} no. {number}" if known[name][1:] else ""
        for name, number in zip(names, numbers, strict=True)
    ]


def _telling(columns: list[list[str]], labels: Sequence[Hashable]) -> list[list[str]]:
    """The columns that tell apart rows which the labels and the earlier columns do not."""
    kept = []
    for column in columns:
        if len(set(longer := list(zip(labels, column, strict=True)))) > len(set(labels)):
            kept.append(column)
            labels = longer
    return kept
