"""States that cover a whole finite chain: a list with an entry for each site, a ket or a matrix."""

import math
from typing import Any

import numpy as np

from .._tools.compiled import quimb_tensor
from .._tools.precision import ROUNDING_WEIGHT
from .._tools.warn import warn
from ..operators.foreign import is_instance, library_of, unwrapped

OR_REPEAT = (
    ", or to repeat a few vectors, pass a function such as lambda x: vectors[x % len(vectors)]"
)


def shape_of(value: Any) -> tuple[int, ...]:
    """As NumPy's, but () for anything that is not a regular array of numbers."""
    if is_instance(value, "qiskit", "Statevector"):
        return (value.dim,)
    if is_instance(value, "qiskit", "DensityMatrix"):
        return (value.dim, value.dim)
    if is_instance(value, "qiskit", "Operator"):
        return value.dim[::-1]
    if library_of(value) or hasattr(value, "shape"):
        return tuple(getattr(value, "shape", ()))
    if not isinstance(value, list | tuple):
        return ()
    inner = {shape_of(item) for item in value}
    return (len(value), *inner.pop()) if len(inner) == 1 else ()


def is_ket(value: Any) -> bool:
    """Whether it is a vector, or a matrix with one column."""
    return len(shape := shape_of(value)) > 0 and shape[1:] in ((), (1,))


def is_list_of_states(value: Any, d: int, length: int | None) -> bool:
    """A square table of numbers is a matrix, even if each of its rows could be a state."""
    if not (isinstance(value, list | tuple | np.ndarray) and np.iterable(value) and len(value)):
        return False
    if any(shape_of(item) not in ((d,), (d, 1), (d, d)) for item in value[: d + 1]):
        return False
    if shape_of(value) != (d, d):
        return True
    is_table = not any(map(library_of, value))
    if is_table and length == d and isinstance(value, list | tuple) and _has_unit_rows(value):
        warn(
            f"{np.array(value).tolist()} is read as one {d}x{d} matrix; if its rows are the states "
            f"of the {d} sites, pass each as a column, or pass a function of the site"
        )
    return not is_table


def whole_chain_entries(value: Any, d: int, length: int | None) -> Any:
    """The entries of a ket or a square matrix of several sites. None if it is neither."""
    shape = shape_of(value)
    size = shape[0] if is_ket(value) or shape == shape[:1] * 2 != () else 0
    if size <= d or d ** (n_sites := round(math.log(size, d))) != size:
        return None
    kind = "ket" if is_ket(value) else "matrix"
    require_chain(f"the state is a {kind} of {n_sites} sites", n_sites, length, OR_REPEAT)
    entries, dims = unwrapped("the state", value)
    if dims not in (None, [size], [d] * n_sites):
        raise ValueError(
            f"the state has the local dimensions {dims}; pass one with {d} on each site"
        )
    return entries


def as_mps(entries: Any, d: int) -> Any:
    """A ket of several sites as a quimb MPS."""
    ket = np.asarray(entries)
    if ket.dtype.kind not in "biufc" or not np.isfinite(ket).all() or not ket.any():
        raise ValueError(
            "the state is zero, or has entries that are not finite numbers; pass a ket"
        )
    # Only rounding error is dropped, so that a product has the bond dimension 1.
    return quimb_tensor().MatrixProductState.from_dense(
        ket.ravel().astype(np.result_type(ket, np.float64)),
        d,
        cutoff=ROUNDING_WEIGHT,
        cutoff_mode="rsum2",
    )


def _has_unit_rows(table: Any) -> bool:
    array = np.array(table)
    return array.dtype.kind in "biufc" and np.allclose(np.linalg.norm(array, axis=1), 1)


def require_chain(what: str, n_sites: int, length: int | None, other_remedy: str = "") -> None:
    if length != n_sites:
        chain = "the chain is infinite" if length is None else f"the chain has {length}"
        raise ValueError(f"{what}, but {chain}; evolve with length={n_sites}{other_remedy}")
