"""Trees in HDF5 files, written atomically and read with checks.

Dictionaries become groups, arrays datasets, and numbers and strings attributes. None is left out.
"""

import hashlib
import os
import uuid
from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np

from .._tools.memory import require_memory
from .._tools.trees import Tree

PathLike: TypeAlias = str | os.PathLike[str]

_CHECKSUM = "sha256"


def as_path(path: PathLike) -> Path:
    """Check a file name and expand `~`."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path={path!r} is not a file name; pass a str or a Path")
    return Path(path).expanduser()


def writable_path(path: PathLike) -> Path:
    """Check, before any work is done, that a file can be written there."""
    target = as_path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; give the name of a file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: its folder does not exist; create it")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {target}: its folder is read-only; choose another")
    return target


def write_tree(path: PathLike, tree: Tree) -> None:
    """Write beside `path`, then rename: a crash leaves the old file or the new one, whole."""
    target = writable_path(path)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        # From this layout on, HDF5 puts checksums on its own bookkeeping.
        with h5py.File(scratch, "w-", libver=("v110", "v110"), locking=False) as file:
            _write_group(file, {**tree, _CHECKSUM: _checksum(tree)})
        with scratch.open("rb+") as handle:
            os.fsync(handle.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def read_tree(path: PathLike, format_name: str, newest_version: int) -> Tree:
    """Read a file whose `format` and `format_version` attributes are known here."""
    source = as_path(path)
    if not source.is_file():
        raise FileNotFoundError(f"there is no file {source}; check the name")
    if not h5py.is_hdf5(source):
        raise ValueError(
            f"{source} is not an HDF5 file, or its start is damaged; load a file written by save()"
        )
    try:
        with h5py.File(source, "r", locking=False) as file:
            problem = _identity_problem(_attributes(file), format_name, newest_version)
            tree = {} if problem else _read_group(file)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"{source} is damaged ({error}); restore it or run again") from None
    if problem:
        raise ValueError(f"{source} {problem}")
    if tree.pop(_CHECKSUM, None) != _checksum(tree):
        raise ValueError(f"{source} is damaged (its checksum differs); restore it or run again")
    return tree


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


def _read_group(group: h5py.Group) -> Tree:
    tree = _attributes(group)
    for key, item in group.items():
        if isinstance(item, h5py.Dataset):
            require_memory(item.nbytes, f"{item.name} in {item.file.filename}", "free some memory")
            tree[key] = item[...]
        elif isinstance(item, h5py.Group):
            tree[key] = _read_group(item)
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
            digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
    return digest.hexdigest()
