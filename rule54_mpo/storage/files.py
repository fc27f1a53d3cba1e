"""File names, and writing a file so that it is never left in part."""

import errno
import os
import stat
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeAlias

from .._tools.interrupts import uninterrupted

PathLike: TypeAlias = str | os.PathLike[str]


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
    if target.exists() and not target.is_file():
        raise OSError(f"{target} is a device or a pipe; give the name of an ordinary file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: its folder does not exist; create it")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {target}: its folder is read-only; choose another")
    return target


def write_atomically(path: PathLike, content: bytes | memoryview) -> None:
    """Write beside `path`, then rename: a crash leaves the old file or the new one, whole."""
    target = writable_path(path)
    scratch = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.tmp")
    with uninterrupted():
        try:
            with _created_like(target, scratch) as file:
                file.write(content)
                _flush_to_disk(file)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def _created_like(target: Path, scratch: Path) -> IO[bytes]:
    """A new file with the permissions of `target`, as far as the disk allows."""
    if not target.exists():
        return scratch.open("xb")
    mode = stat.S_IMODE(target.stat().st_mode)

    def create(path: str, flags: int) -> int:
        descriptor = os.open(path, flags, mode)  # so that a private file stays private
        with suppress(OSError):  # Network shares and USB disks often forbid chmod.
            os.chmod(path, mode)
        return descriptor

    return open(scratch, "xb", opener=create)


def _flush_to_disk(file: IO[bytes]) -> None:
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        # Some disks have no such request. Any other error means that the data may be lost.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise
