"""The columns of a result's table: for programs, and for people."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from .._tools.checks import is_list
from ..mpo.spectra import as_renyi_index

Columns: TypeAlias = dict[str, list[Any]]
Indices: TypeAlias = float | Iterable[float]

_FORMATS = {"t": "g", "discarded_weight": ".1e", "trace_error": ".1e", "sum_rule_error": ".1e"}


def renyi_indices(renyi: Any) -> list[float]:
    return [as_renyi_index(index) for index in (renyi if is_list(renyi) else [renyi])]


def real_columns(name: str, values: np.ndarray, is_real: bool) -> dict[str, np.ndarray]:
    """Spreadsheets and `read_csv` have no complex numbers."""
    if is_real:
        return {name: values.real}
    return {f"{name}_real": values.real, f"{name}_imag": values.imag}


def for_people(columns: Columns, is_bound: bool) -> tuple[list[str], list[list[str]]]:
    """The headings, and the rows as text."""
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
