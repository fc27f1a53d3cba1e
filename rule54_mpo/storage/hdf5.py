"""Trees in HDF5 files, written atomically and read with checks.

Dictionaries become groups, arrays datasets, and numbers and strings attributes. None is left out.
"""

import hashlib
import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._tools.interrupts import uninterrupted
from .._tools.memory import require_memory
from .._tools.trees import Tree
from .._tools.warn import warn
from .compression import uncompressed_name
from .files import PathLike, as_path, writable_path, write_atomically
from .tables import is_csv

_CHECKSUM = "sha256"
_BIG = "big_integer"


def write_tree(path: PathLike, tree: Tree) -> None:
    """The file is put together in memory, since HDF5 can crash when a write fails."""
    writable_path(path)
    name = as_path(path).name
    if uncompressed_name(name) != name and not is_csv(name):  # which has a warning of its own
        warn(f"{path} will be an uncompressed HDF5 file, whatever its name; end the name in .h5")
    tree = _with_plain_leaves(tree)
    require_memory(1.2 * _n_bytes(tree), f"writing {path}", "free some memory")
    with uninterrupted(), io.BytesIO() as image:
        # From this layout on, HDF5 puts checksums on its own bookkeeping.
        with h5py.File(image, "w", libver=("v110", "v110")) as file:
            _write_group(file, {**tree, _CHECKSUM: _checksum(tree)})
        write_atomically(path, image.getvalue())


def read_tree(path: PathLike, format_name: str, newest_version: int) -> Tree:
    """Read a file whose `format` and `format_version` attributes are known here."""
    source = as_path(path)
    if not source.is_file():
        raise FileNotFoundError(f"there is no file {source}; check the name")
    source.open("rb").close()  # a file that may not be read is not damaged
    if not h5py.is_hdf5(source):
        raise ValueError(
            f"{source} is not an HDF5 file, or its start is damaged; load a file written by save()"
        )
    try:
        with uninterrupted(), _opened(source) as file:
            problem = _identity_problem(_attributes(file), format_name, newest_version)
            tree = {} if problem else _read_group(file, source)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        if "already open for write" in str(error):
            raise ValueError(f"another program is writing {source}; close it there") from None
        raise ValueError(f"{source} is damaged ({error}); restore it or run again") from None
    if problem:
        raise ValueError(f"{source} {problem}")
    if tree.pop(_CHECKSUM, None) != _checksum(tree):
        raise ValueError(f"{source} is damaged (its checksum differs); restore it or run again")
    return _with_big_integers(tree)


def _opened(source: Path) -> h5py.File:
    """Without a lock, which many cluster disks lack, unless this process already holds one."""
    try:
        return h5py.File(source, "r", locking=False)
    except OSError as error:
        if "lock" not in str(error):
            raise
        return h5py.File(source, "r")


def _with_plain_leaves(value: Any) -> Any:
    """HDF5 has no integers beyond 64 bits, and its strings are valid UTF-8."""
    if isinstance(value, dict):
        return {key: _with_plain_leaves(item) for key, item in value.items()}
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode().replace("\0", " ")
    return {_BIG: str(value)} if isinstance(value, int) and abs(value) >= 2**63 else value


def _with_big_integers(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return (
        int(value[_BIG]) if _BIG in value else {k: _with_big_integers(v) for k, v in value.items()}
    )


def _n_bytes(value: Any) -> int:
    return (
        sum(map(_n_bytes, value.values()))
        if isinstance(value, dict)
        else getattr(value, "nbytes", 0)
    )


def _identity_problem(header: Tree, format_name: str, newest_version: int) -> str | None:
    if str(header.get("format")) != format_name:
        return f"is an HDF5 file of another program, not of {format_name}; open it with h5py"
    if header["format_version"] > newest_version:
        return (
            f"has the newer format version {header['format_version']}, and this {format_name} "
            f"reads up to {newest_version}; upgrade the package"
        )
    return None


def _write_group(group: h5py.Group, tree: Tree) -> None:
    for key, value in tree.items():
        if isinstance(value, dict):
            _write_group(group.create_group(key), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(key, data=value)
        elif isinstance(value, str):
            text = value.encode()
            group.attrs.create(key, text, dtype=h5py.string_dtype(length=max(1, len(text))))
        elif value is not None:
            group.attrs[key] = value


def _attributes(group: h5py.Group) -> Tree:
    values = {k: v.item() if isinstance(v, np.generic) else v for k, v in group.attrs.items()}
    return {k: v.decode() if isinstance(v, bytes) else v for k, v in values.items()}


def _read_group(group: h5py.Group, source: Path) -> Tree:
    tree = _attributes(group)
    for key, item in group.items():
        if isinstance(item, h5py.Dataset):
            require_memory(item.nbytes, f"{item.name} in {source}", "free some memory")
            tree[key] = item[...]
        elif isinstance(item, h5py.Group):
            tree[key] = _read_group(item, source)
    return tree


def _checksum(tree: Tree) -> str:
    digest = hashlib.sha256()
    for key, value in sorted(tree.items()):
        if value is None:
            continue
        digest.update(key.encode())
        if isinstance(value, dict | str):
            digest.update((value if isinstance(value, str) else _checksum(value)).encode())
        else:
            array = np.asarray(value)
            digest.update(np.array(array.shape, dtype="<i8").tobytes())
            digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
    return digest.hexdigest()
