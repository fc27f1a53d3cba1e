"""A `Track` as a table with one row for each time: for programs, and for people."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._tools.checks import is_list
from ..methods.settings import Settings
from ..mpo.spectra import as_renyi_index
from .wording import bond_is_bound

if TYPE_CHECKING:
    from .tracked import Track

Columns: TypeAlias = dict[str, list[Any]]
Indices: TypeAlias = float | Iterable[float]

_FORMATS = {"t": "g", "discarded_weight": ".1e"}


def columns_of(run: "Track", renyi: Indices = ()) -> Columns:
    """The names depend on what was asked for, never on the values, so rows can be streamed."""
    columns = {
        "t": run.times,
        "bond_dimension": run.bond_dimensions,
        "entropy": run.entropies,
        "discarded_weight": run.discarded_weights,
    }
    for index in renyi_indices(renyi):
        columns[f"renyi_{index:.12g}"] = run.renyi_entropies(index)
    if "expectation" in run._recording:
        columns |= _parts("expectation", run.expectations, run.settings.operator.is_hermitian)
    if "correlation" in run._recording:
        columns |= probe_columns(run, range(1))
    return {name: values.tolist() for name, values in columns.items()}


def probe_columns(run: "Track", shifts: range) -> dict[str, np.ndarray]:
    """The correlation and the OTOC, for each time and then each shift."""
    otocs, probing = run._probed("otoc", shifts)
    is_real = run.settings.operator.is_hermitian and probing.probe.is_hermitian
    is_real &= "expectation" not in run._recording
    correlations = run._correlations(shifts).ravel()
    return {**_parts("correlation", correlations, is_real), "otoc": otocs.ravel()}


def renyi_indices(renyi: Any) -> list[float]:
    return [as_renyi_index(index) for index in (renyi if is_list(renyi) else [renyi])]


def _parts(name: str, values: np.ndarray, is_real: bool) -> dict[str, np.ndarray]:
    """Spreadsheets and `read_csv` have no complex numbers."""
    if is_real:
        return {name: values.real}
    return {f"{name}_real": values.real, f"{name}_imag": values.imag}


def for_people(columns: Columns, settings: Settings | None) -> tuple[list[str], list[list[str]]]:
    """The headings, and the rows as text."""
    is_bound = settings and bond_is_bound(settings)
    headings = {
        "bond_dimension": "bond (upper bound)" if is_bound else "bond dimension",
        "discarded_weight": "discarded",
        "exact_rank": "exact rank",
    }
    texts = [
        [f"{v:{_FORMATS.get(name, 'z.10f')}}" if isinstance(v, float) else str(v) for v in values]
        for name, values in columns.items()
    ]
    return [headings.get(name, name) for name in columns], list(map(list, zip(*texts, strict=True)))
