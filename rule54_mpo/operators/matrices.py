"""Checking a matrix that the user passes, and copying it into a NumPy array."""

import reprlib
from typing import Any, NamedTuple

import numpy as np

from .foreign import unwrapped

_LARGEST_EXACT_FLOAT_INTEGER = 2**53  # beyond this, a float cannot hold every integer


class GivenMatrix(NamedTuple):
    """A checked matrix, which shares no memory with the user's object."""

    matrix: np.ndarray  # finite and square, of floats or complex numbers
    entries: np.ndarray  # the entries as given, for exact arithmetic
    site_dims: list[int] | None  # the local dimensions, if the object records them


def read_matrix(name: str, value: Any) -> GivenMatrix:
    """Check a matrix from lists, NumPy, SciPy, quimb, QuTiP, Qiskit, QuSpin or TeNPy."""
    value, site_dims = unwrapped(name, value)
    entries = _entries(name, value)
    try:
        matrix = entries.astype(complex, copy=False)
    except OverflowError:
        raise ValueError(f"{name} has an entry beyond 1e308; divide it by a constant") from None
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} has entries that are not numbers: {reprlib.repr(value)}; fix them"
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}; pass a square matrix")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"{name} has {entries[row, column]} at [{row}, {column}]; pass finite entries"
        )
    return GivenMatrix(matrix if matrix.imag.any() else matrix.real.copy(), entries, site_dims)


def _entries(name: str, value: Any) -> np.ndarray:
    try:
        # np.array would trust an object's own __array__ to make the copy, and not all do.
        entries = np.asarray(value).copy()
    except ValueError:
        raise ValueError(
            f"{name}={reprlib.repr(value)} has ragged rows; pass a square matrix"
        ) from None
    if entries.ndim == 0 or entries.dtype.kind not in "biufcO":
        is_names = entries.ndim and entries.dtype.kind == "U"
        raise TypeError(
            f"{name}={reprlib.repr(value)} is not a matrix but a {type(value).__name__}; pass a "
            "square array of numbers" + ("; for a product write 'X@0 Y@1'" if is_names else "")
        )
    # NumPy rounds the large integers of a list that also holds floats, so keep those as objects.
    is_rounded = isinstance(value, list | tuple) and entries.dtype.kind in "fc"
    return (
        np.array(value, dtype=object)
        if is_rounded and np.abs(entries).max(initial=0) >= _LARGEST_EXACT_FLOAT_INTEGER
        else entries
    )
