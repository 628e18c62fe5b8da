"""Opens users' files and archives within bounds, and reports what is odd in them."""

from __future__ import annotations

import bz2
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._results import PathLike

MAX_TEXT_BYTES = 2**28  # a matrix of 3,000 regions at full precision
MAX_ARRAY_BYTES = 2**30

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)


class FileWarning(UserWarning):
    """A file was read, but something in it was odd, or had to be substituted."""


def report(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=2)


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few of ``items``, for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def existing_file(path: PathLike) -> Path:
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder, but a file is needed")
    if not file.exists():
        raise FileNotFoundError(f"there is no file {file}")
    return file


def split_variable(path: PathLike, variable: str | None = None) -> tuple[Path, str | None]:
    """``subject.mat:sc`` names a variable, so that no command needs a flag for each file's."""
    whole = Path(path).expanduser()
    file, _, name = str(whole).rpartition(":")
    if file and name and not whole.exists() and Path(file).is_file():
        return Path(file), variable or name
    return whole, variable


def check_size(size: int, limit: int, source: str) -> None:
    if size > limit:
        raise ValueError(
            f"{source} is too large: it would unpack to {size / 2**20:,.0f} MiB, and the limit is "
            f"{limit / 2**20:,.0f} MiB. If it is genuine, unpack it yourself and give that."
        )


def unpacked(data: bytes, source: str) -> bytes:
    """Undo gzip or bzip2. Neither states a size that can be trusted, so reading stops early."""
    if not data.startswith(b"\x1f\x8b") and not (data[:3] == b"BZh" and data[4:7] == b"1AY"):
        return data
    packed = io.BytesIO(data)
    try:
        with bz2.BZ2File(packed) if data[:1] == b"B" else gzip.GzipFile(fileobj=packed) as stream:
            content = stream.read(MAX_TEXT_BYTES + 1)
    except _DAMAGE as error:
        raise ValueError(f"{source} is damaged: {error}") from None
    if len(content) > MAX_TEXT_BYTES:
        raise ValueError(
            f"{source} is too large: it unpacks to over {MAX_TEXT_BYTES / 2**20:,.0f} MiB. "
            "If it is genuine, unpack it yourself and give that."
        )
    return content


@contextmanager
def open_archive(file: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive
    except _DAMAGE as error:
        raise ValueError(f"{file} is a damaged or encrypted zip archive: {error}") from None


def read_member(archive: zipfile.ZipFile, name: str, limit: int) -> bytes:
    """One member, in memory: nothing is ever extracted to disk."""
    member, source = archive.getinfo(name), f"{name} in {archive.filename}"
    check_size(member.file_size, limit, source)
    # Only these stop at the stated size, should the archive understate it.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{source} has an unusual compression. Unpack it yourself and give that.")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)
