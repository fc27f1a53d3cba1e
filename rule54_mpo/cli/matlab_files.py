"""The variables in a .mat file. SciPy reads versions 4 to 7, and version 7.3 is HDF5."""

import re
from functools import partial
from typing import IO, Any, NoReturn

import numpy as np
import scipy.io
import scipy.sparse

from .._tools.warn import warn
from .file_contents import Contents, Refusal, Variable

# Objects, text and cells are stored as arrays too, which must not pass for matrices.
_NUMERIC_CLASS = re.compile(r"double|single|logical|sparse|u?int\d+")
# The header ends with the version and the byte order. Its opening words are free text.
_VERSION_BYTES = slice(124, 128)


def is_hdf5_mat(start: bytes) -> bool:
    return start[_VERSION_BYTES] in (b"\0\2IM", b"\2\0MI") or start.startswith(b"MATLAB 7.3 MAT")


def is_older_mat(start: bytes, name: str) -> bool:
    has_header = start[_VERSION_BYTES] in (b"\0\1IM", b"\1\0MI")
    is_version_4 = name.lower().endswith(".mat") and b"\0\0" in start[:4]  # It has no header.
    return has_header or is_version_4 or start.startswith(b"MATLAB 5.0 MAT")


def older_mat_contents(file: IO[bytes]) -> Contents:
    listed = _listed(file)

    def read(name: str) -> Any:
        if [entry[0] for entry in listed].count(name) > 1:
            warn(f"the file holds several variables named {name}, and the first is used")
        return _flat(name, scipy.io.loadmat(file, variable_names=[name])[name])

    contents: dict[str, Variable] = {}
    for name, shape, kind in listed:
        is_numeric = _NUMERIC_CLASS.fullmatch(kind)
        variable = Variable(shape, partial(read, name)) if is_numeric else _no_matrix(name, kind)
        contents.setdefault(name, variable)
    contents.pop("__function_workspace__", None)  # the insides of objects and functions
    return contents


def _listed(file: IO[bytes]) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable."""
    try:
        return scipy.io.whosmat(file)
    except TypeError:  # SciPy finds no shape for an object, such as a string, and names it None.
        parts = scipy.io.matlab.varmats_from_mat(file)
        return [
            ("an object", (), "class") if name == "None" else scipy.io.whosmat(part)[0]
            for name, part in parts
        ]


def hdf5_mat_contents(file: IO[bytes]) -> Contents:
    import h5py

    # Names such as #refs# hold the insides of cells and objects.
    items = h5py.File(file)
    return {name: _hdf5_variable(name, items[name]) for name in items if not name.startswith("#")}


def _hdf5_variable(name: str, item: Any) -> Variable:
    is_dataset = hasattr(item, "shape")
    kind = item.attrs.get("MATLAB_class", "double" if is_dataset else "struct")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if item.attrs.get("MATLAB_empty"):  # Its data are its dimensions.
        return _no_matrix(name, "empty array")
    if "MATLAB_sparse" in item.attrs:
        shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        return Variable(shape, partial(_hdf5_sparse, item, shape))
    if is_dataset and _NUMERIC_CLASS.fullmatch(kind):
        # MATLAB stores by columns.
        return Variable(item.shape[::-1], lambda: _flat(name, _hdf5_values(item).T))
    return _no_matrix(name, kind)


def _hdf5_sparse(group: Any, shape: tuple[int, int]) -> Any:
    """Compressed columns. A matrix of zeros has no values."""
    if "data" not in group:
        return np.zeros(shape)
    entries = _hdf5_values(group["data"]), group["ir"][()], group["jc"][()]
    return scipy.sparse.csc_array(entries, shape)


def _hdf5_values(dataset: Any) -> np.ndarray:
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _no_matrix(name: str, kind: str) -> Variable:
    def refuse() -> NoReturn:
        raise Refusal(f"{name} is a MATLAB {kind}; save the matrix as a variable of its own")

    return Variable((), refuse)


def _flat(name: str, array: Any) -> Any:
    """MATLAB puts the index of a stack last, and SciPy's `savemat` wherever NumPy had it."""
    if array.ndim > 2:
        raise Refusal(
            f"{name} has the shape {array.shape}, and a .mat file leaves open which axis is "
            "which; save one matrix, or a stack with numpy.save"
        )
    return array
