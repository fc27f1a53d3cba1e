"""Files whose suffix promises compression, as NumPy and pandas understand it."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import PurePath
from typing import IO, Any

from .._tools.warn import warn


def _zipped(content: bytes, name: str) -> bytes:
    image = io.BytesIO()
    with zipfile.ZipFile(image, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return image.getvalue()


def _tarred(content: bytes, name: str) -> bytes:
    image, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(content)
    with tarfile.open(fileobj=image, mode="w") as archive:
        archive.addfile(member, io.BytesIO(content))
    return image.getvalue()


# Each takes the content, and the name that it has inside an archive.
_PACKERS: dict[str, Callable[[bytes, str], bytes]] = {
    ".gz": lambda content, _: gzip.compress(content, mtime=0),  # equal tables give equal files
    ".bz2": lambda content, _: bz2.compress(content),
    ".xz": lambda content, _: lzma.compress(content),
    ".lzma": lambda content, _: lzma.compress(content, lzma.FORMAT_ALONE),
    ".zip": _zipped,
    ".tar": _tarred,
    ".tgz": lambda content, name: gzip.compress(_tarred(content, name), mtime=0),
}
_NOT_IN_PYTHON = (".zst", ".lz4", ".7z", ".rar", ".br", ".z")
# By the bytes with which a compressed stream starts.
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def uncompressed_name(name: str) -> str:
    """The name without the suffixes that stand for compression.

    >>> uncompressed_name("t.csv.tar.GZ"), uncompressed_name("t.csv")
    ('t.csv', 't.csv')
    """
    while PurePath(name).suffix.lower() in (*_PACKERS, *_NOT_IN_PYTHON):
        name = str(PurePath(name).with_suffix(""))
    return name


def compressed_as_named(content: bytes, name: str) -> bytes:
    """What a file of this name must hold, so that unpacking it gives `content`."""
    stem, suffix = PurePath(name).stem, PurePath(name).suffix.lower()
    if suffix in _PACKERS:
        return _PACKERS[suffix](compressed_as_named(content, stem), stem)
    if suffix in _NOT_IN_PYTHON:
        warn(f"{name} will not be compressed as {suffix}; end its name in .gz, .bz2, .xz or .zip")
    return content


def decompressor_for(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    """The function that opens a file which starts with these bytes. None if it needs none."""
    return next((opener for mark, opener in _OPENERS.items() if start.startswith(mark)), None)
