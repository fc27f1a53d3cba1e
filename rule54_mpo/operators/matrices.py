"""Matrices as users pass them."""

from typing import Any

import numpy as np


def as_matrix(name: str, value: Any) -> np.ndarray:
    """A finite square matrix as a new float or complex array, from lists, quimb or SciPy."""
    entries = entries_of(name, value)
    try:
        matrix = entries.astype(complex)
    except OverflowError:
        raise ValueError(f"{name} has an entry beyond 1e308; divide it by a constant") from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} has entries that are not numbers: {value!r}; fix them") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}; pass a square matrix")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"{name} has {entries[row, column]} at [{row}, {column}]; pass finite entries"
        )
    return matrix if matrix.imag.any() else matrix.real.copy()


def entries_of(name: str, value: Any) -> np.ndarray:
    """The entries as they were given, before rounding to floats."""
    if hasattr(value, "to_dense"):
        value = value.to_dense()
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        entries = np.array(value)
    except ValueError:
        raise ValueError(f"{name}={value!r} has ragged rows; pass a square matrix") from None
    if entries.ndim == 0 or entries.dtype.kind not in "biufcO":
        hint = "; for a product write 'X@0 Y@1'" if entries.dtype.kind == "U" else ""
        raise TypeError(f"{name}={value!r} is not a matrix; pass a square array of numbers{hint}")
    # Among floats, NumPy would round a large integer of a list.
    is_rounded = isinstance(value, list | tuple) and entries.dtype.kind in "fc"
    return (
        np.array(value, dtype=object)
        if is_rounded and np.abs(entries).max(initial=0) >= 2**53
        else entries
    )
