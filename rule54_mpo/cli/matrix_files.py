"""Matrices in files: NumPy's, SciPy's and MATLAB's formats, and text.

The format is told from the first bytes, and shapes are checked before any entry is read. Nothing is
ever unpickled.
"""

import io
import math
import os
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import IO, Any, TypeAlias

import numpy as np
import scipy.io
import scipy.sparse

from .._tools.memory import format_bytes
from .matrix_text import matrix_from_text

_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt", ".dat")
# An operator on twelve qubits, or a term of local dimension 64, whose gate no memory could hold.
_MOST_ENTRIES = 4096**2
_MOST_TEXT = 2**26  # bytes: a complex matrix on ten qubits, at full precision

# For each array of a file, its shape and a function that reads it.
_Contents: TypeAlias = Mapping[str, tuple[tuple[int, ...], Callable[[], Any]]]


def names_a_file(text: str) -> bool:
    """A file with another suffix, or none, must be written with its folder, as in ./gate."""
    path = _path_and_name(text)[0]
    return path.lower().endswith(_SUFFIXES) or (os.sep in path and os.path.exists(path))


def read_array(text: str, may_be_vector: bool = False) -> np.ndarray:
    """From FILE, or FILE:NAME."""
    path, name = _path_and_name(text)
    with open(os.path.expanduser(path), "rb") as opened:
        file = opened if opened.seekable() else io.BytesIO(opened.read(_MOST_TEXT + 1))
        try:
            array = _chosen(_contents(file, path, may_be_vector), path, name)
        except _Refusal:
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            raise ValueError(f"cannot read {path}: {error}; save the matrix again") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{path} holds {array.dtype} values; save an array of numbers")
    return array


class _Refusal(ValueError):
    """Its message is complete."""


def _path_and_name(text: str) -> tuple[str, str | None]:
    path, _, name = text.rpartition(":")
    return (path, name) if path.lower().endswith((".npz", ".mat")) else (text, None)


def _contents(file: IO[bytes], path: str, may_be_vector: bool) -> _Contents:
    start, size = file.read(128), file.seek(0, os.SEEK_END)
    file.seek(0)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return {"": _npy(file)}
    if start.startswith(b"PK\x03\x04"):
        return _npz(file, path)
    if start.startswith(b"MATLAB 7.3"):
        return _hdf5_mat(file)
    # MATLAB's version 4 has no mark.
    if start.startswith(b"MATLAB 5") or (path.lower().endswith(".mat") and b"\0\0" in start[:4]):
        return _mat(file)
    if size > _MOST_TEXT or len(content := file.read(_MOST_TEXT + 1)) > _MOST_TEXT:
        raise _Refusal(
            f"{path} is larger than {format_bytes(_MOST_TEXT)}, too large for a matrix as text; "
            "check the file's name, or save it with numpy.save"
        )
    try:
        matrix = matrix_from_text(content, may_be_vector)
    except ValueError as error:
        raise _Refusal(f"cannot read {path}: {error}") from None
    return {"": (matrix.shape, lambda: matrix)}


def _chosen(contents: _Contents, path: str, name: str | None) -> np.ndarray:
    """The array of that name, or else the only one that is more than a number."""
    arrays = [key for key, (shape, _) in contents.items() if math.prod(shape) > 1]
    if name is None and len(arrays) == 1:
        name = arrays[0]
    if name is None or name not in contents:
        listed = ", ".join(arrays) or "no matrix"
        remedy = f"choose one, as in {path}:{arrays[0]}" if arrays else "save one in it"
        raise _Refusal(f"{path} holds {listed}" + (f" but not {name}" * bool(name)) + f"; {remedy}")
    shape, read = contents[name]
    if math.prod(shape) > _MOST_ENTRIES:
        raise _Refusal(
            f"{path} holds an array of shape {shape}, too large for any model or operator; "
            "save the term or gate of one bond, not the matrix of the whole chain"
        )
    array = read()
    return array.toarray() if scipy.sparse.issparse(array) else array


def _npy(file: IO[bytes]) -> tuple[tuple[int, ...], Callable[[], Any]]:
    formats = np.lib.format
    is_old = formats.read_magic(file) == (1, 0)
    shape = (formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0)(file)[0]
    file.seek(0)
    return shape, partial(formats.read_array, file, allow_pickle=False)


def _npz(file: IO[bytes], path: str) -> _Contents:
    archive = zipfile.ZipFile(file)
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise _Refusal(f"{path} is a spreadsheet or another archive; export the matrix as CSV")
    contents = {member[:-4]: _npy(archive.open(member)) for member in members}
    if {"format", "shape", "data"} <= contents.keys():  # from scipy.sparse.save_npz
        shape = tuple(contents["shape"][1]().tolist())
        file.seek(0)
        return {"": (shape, partial(scipy.sparse.load_npz, file))}
    return contents


def _mat(file: IO[bytes]) -> _Contents:
    def read(name: str) -> Any:
        return _flat(name, scipy.io.loadmat(file, variable_names=[name])[name])

    return {
        name: (shape, partial(read, name))
        for name, shape, kind in scipy.io.whosmat(file)
        if kind not in ("char", "cell", "struct")
    }


def _hdf5_mat(file: IO[bytes]) -> _Contents:
    import h5py

    def read(name: str) -> np.ndarray:
        array = items[name][()].T  # MATLAB stores by columns
        return _flat(name, array["real"] + 1j * array["imag"] if array.dtype.names else array)

    items = h5py.File(file)
    return {
        name: (item.shape, partial(read, name))
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") != b"char"
    }


def _flat(name: str, array: Any) -> Any:
    """MATLAB puts the index of a stack last, and SciPy's `savemat` wherever NumPy had it."""
    if array.ndim > 2:
        raise _Refusal(
            f"{name} has the shape {array.shape}, and a .mat file leaves open which axis is "
            "which; save one matrix, or a stack with numpy.save"
        )
    return array
