"""Matrices in files: NumPy's, SciPy's and MATLAB's formats, and text.

The format is told from the first bytes, and shapes are checked before any entry is read. Nothing is
ever unpickled.
"""

import io
import math
import os
import zipfile
from functools import partial
from typing import IO

import numpy as np
import scipy.sparse

from .._tools.memory import format_bytes
from .._tools.warn import warn
from ..storage.compression import decompressor_for, uncompressed_name
from .file_contents import Contents, Refusal, Variable
from .matlab_files import hdf5_mat_contents, is_hdf5_mat, is_older_mat, older_mat_contents
from .matrix_text import Chain, matrix_from_text
from .messages import say

_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt", ".dat")
# An operator on twelve qubits, or a term of local dimension 64, whose gate no memory could hold.
_MOST_ENTRIES = 4096**2
_MOST_TEXT = 2**26  # bytes: a complex matrix on ten qubits, at full precision


def names_a_file(text: str) -> bool:
    """A file with another suffix, or none, must be written with its folder, as in ./gate."""
    path = _path_and_name(text)[0]
    folder, separator, _ = path.replace(os.altsep or os.sep, os.sep).partition(os.sep)
    # A slash may also divide, as in Z/2, but no operator starts like ./gate.
    has_folder = bool(separator) and (folder in (".", "..", "~") or os.path.exists(path))
    return has_folder or uncompressed_name(path).lower().endswith(_SUFFIXES)


def read_array(text: str, may_be_vector: bool = False, chain: Chain = None) -> np.ndarray:
    """From FILE, or FILE:NAME. The other arguments are those of `matrix_from_text`."""
    path, name = _path_and_name(text)
    with open(os.path.expanduser(path), "rb") as opened:
        try:
            file = opened if opened.seekable() else io.BytesIO(_whole(opened, path))
            contents = _contents(_decompressed(file, path), path, may_be_vector, chain)
            array = _chosen(contents, path, name)
        except (Refusal, MemoryError):
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            raise ValueError(f"cannot read {path}: {error}; save the matrix again") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{path} holds {array.dtype} values; save an array of numbers")
    return array


def _path_and_name(text: str) -> tuple[str, str | None]:
    path, _, name = text.rpartition(":")
    has_name = path.lower().endswith((".npz", ".mat")) or (
        os.path.isfile(os.path.expanduser(path)) and name.isidentifier()
    )
    return (path, name) if has_name and not os.path.isfile(text) else (text, None)


def _whole(file: IO[bytes], path: str) -> bytes:
    if len(content := file.read(_MOST_TEXT + 1)) > _MOST_TEXT:
        raise Refusal(
            f"{path} holds more than {format_bytes(_MOST_TEXT)}, too large for a matrix as text or "
            "in a stream; check the file's name, or save it with numpy.save"
        )
    return content


def _start(file: IO[bytes]) -> bytes:
    start = file.read(128)  # the length of the longest header, MATLAB's
    file.seek(0)
    return start


def _decompressed(file: IO[bytes], path: str) -> IO[bytes]:
    if not (decompressor := decompressor_for(_start(file))):
        return file
    with decompressor(file) as stream:
        return io.BytesIO(_whole(stream, path))


def _contents(file: IO[bytes], path: str, may_be_vector: bool, chain: Chain) -> Contents:
    start = _start(file)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return {"": _npy(file, path)}
    if start.startswith(b"PK\x03\x04"):
        return _npz(file, path)
    if is_hdf5_mat(start):
        return hdf5_mat_contents(file)
    if is_older_mat(start, path):
        return older_mat_contents(file)
    content = _whole(file, path)
    try:
        matrix = matrix_from_text(content, may_be_vector, path, chain)
    except ValueError as error:
        raise Refusal(f"cannot read {path}: {error}") from None
    return {"": Variable(matrix.shape, lambda: matrix)}


def _chosen(contents: Contents, path: str, name: str | None) -> np.ndarray:
    """The array of that name, or else the only one that is more than a number."""
    arrays = [key for key, variable in contents.items() if math.prod(variable.shape) > 1]
    if name is None and len(arrays) == 1:
        name = arrays[0]
        if others := ", ".join(key for key in contents if key != name):
            say("note", f"only {name} in {path} is used, and not {others}")
    if name is None or name not in contents:
        raise Refusal(_which_to_choose(arrays, path, name))
    shape, read = contents[name]
    if math.prod(shape) > _MOST_ENTRIES:
        raise Refusal(
            f"{path} holds an array of shape {shape}, too large for any model or operator; "
            "save the term or gate of one bond, not the matrix of the whole chain"
        )
    array = read()
    if hasattr(array, "check_format"):  # SciPy trusts the indices of a compressed sparse matrix.
        array.check_format(full_check=True)
    return array.toarray() if scipy.sparse.issparse(array) else array


def _which_to_choose(arrays: list[str], path: str, name: str | None) -> str:
    if not arrays:
        return f"{path} holds no matrix; save one in it, as a variable of its own"
    if arrays == [""]:
        return f"{path} holds one matrix, which has no name; leave out :{name}"
    missing = f" but not {name}" if name else ""
    return f"{path} holds {', '.join(arrays)}{missing}; choose one, as in {path}:{arrays[0]}"


def _npy(file: IO[bytes], path: str) -> Variable:
    formats = np.lib.format

    def read() -> np.ndarray:
        file.seek(0)
        array = formats.read_array(file, allow_pickle=False)
        if file.read(1):
            warn(f"{path} goes on after its first array, which alone is used; use numpy.savez")
        return array

    is_old = formats.read_magic(file) == (1, 0)
    shape = (formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0)(file)[0]
    return Variable(shape, read)


def _npz(file: IO[bytes], path: str) -> Contents:
    archive = zipfile.ZipFile(file)
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise Refusal(f"{path} is a spreadsheet or another archive; export the matrix as CSV")
    contents = {member[:-4]: _npy(archive.open(member), path) for member in members}
    if {"format", "shape", "data"} <= contents.keys():  # from scipy.sparse.save_npz
        shape = tuple(contents["shape"].read().tolist())
        file.seek(0)
        return {"": Variable(shape, partial(scipy.sparse.load_npz, file))}
    return contents
