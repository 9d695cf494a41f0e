"""The bytes of a file, whatever it is packed in."""

import bz2
import io
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ncompress
from isal import igzip_lib

from sbaskit.errors import InputError

PathLike = str | os.PathLike[str]

LARGEST_BYTES = 8 * 2**30
"""A multi-GNSS day at 1 Hz is about 1 GiB."""

_ZIP = b"PK\x03\x04"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip archive."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return Path(self.member or self.path).name


@dataclass(frozen=True)
class Content:
    data: bytes
    damage: tuple[str, ...] = ()
    """How the packing was broken, with the line reached."""


def as_source(path: PathLike | Source) -> Source:
    return path if isinstance(path, Source) else Source(Path(path))


def _members(archive: zipfile.ZipFile) -> list[str]:
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not name.startswith("__MACOSX/")
    ]


def sources_in(path: Path) -> list[Source]:
    """One source for each member of an archive that has several, else the file itself."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(archive)
    except _ZIP_ERRORS:
        members = []  # reading the file will say what is wrong with it
    return [Source(path, name) for name in members] if len(members) > 1 else [Source(path)]


def _unzip(source: Source, data: bytes, limit: int) -> Content:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [source.member] if source.member in archive.namelist() else _members(archive)
            if len(members) == 1:
                with archive.open(str(members[0])) as member:
                    return Content(member.read(limit))
    except _ZIP_ERRORS as error:
        raise InputError(f"{source}: the zip archive is damaged or cut off ({error})") from None
    raise InputError(f"{source}: the archive holds {len(members)} files, not one")


def _inflate(source: Source, data: bytes, limit: int, kind: str, new: Callable[[], Any]) -> Content:
    """Streams joined end to end are one file. A cut-off one gives what it has."""
    parts: list[bytes] = []
    size = 0
    magic = data[:2]
    while data.startswith(magic) and size < limit:
        stream = new()
        try:
            parts.append(stream.decompress(data, limit - size))
        except (OSError, igzip_lib.IsalError) as error:  # type: ignore[misc]
            # Only the checksum at the end vouches for any of it.
            raise InputError(f"{source}: the {kind} data are corrupt ({error})") from None
        size += len(parts[-1])
        data = stream.unused_data
        if not stream.eof:
            break
    text = b"".join(parts)
    if size >= limit or (stream.eof and not data.strip(b"\0")):
        return Content(text)
    cause = f"other bytes follow the {kind} data" if stream.eof else f"the {kind} data are cut off"
    if not text:
        raise InputError(f"{source}: {cause}")
    line = text.count(b"\n") + 1
    return Content(text, (f"line {line}: {cause}",))


class _Capped(io.BytesIO):
    """Stops a decompressor that has no limit of its own."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def write(self, data: Any) -> int:
        return super().write(data) if self.tell() < self._limit else len(data)


def _uncompress(source: Source, data: bytes, limit: int) -> Content:
    text = _Capped(limit)
    try:
        ncompress.decompress(data, text)
    except ValueError as error:
        raise InputError(f"{source}: the .Z data are corrupt ({error})") from None
    return Content(text.getvalue())


def _gzip_stream() -> igzip_lib.IgzipDecompressor:
    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def _unpack(source: Source, data: bytes, limit: int) -> Content | None:
    if data.startswith(b"\x1f\x8b"):
        return _inflate(source, data, limit, "gzip", _gzip_stream)
    if data.startswith(b"BZh"):
        return _inflate(source, data, limit, "bzip2", bz2.BZ2Decompressor)
    if data.startswith(b"\x1f\x9d"):
        return _uncompress(source, data, limit)
    return _unzip(source, data, limit) if data.startswith(_ZIP) else None


def _is_packed(data: bytes) -> bool:
    return data.startswith((b"\x1f\x8b", b"BZh", b"\x1f\x9d", _ZIP))


def read_content(source: Source, head: int | None = None) -> Content:
    """Undo up to three layers of packing, told by content. With `head`, read about that much."""
    limit = head or LARGEST_BYTES + 1
    try:
        with source.path.open("rb", buffering=0) as file:
            start = file.read(4)
            file.seek(0)
            whole = head is None or (_is_packed(start) and not start.startswith(b"\x1f\x8b"))
            content = Content(file.readall() if whole else file.read(limit))
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    for _ in range(3):
        inner = _unpack(source, content.data, limit)
        if inner is None:
            break
        if head and _is_packed(inner.data):
            return Content(read_content(source).data[:head])
        content = Content(inner.data, content.damage + inner.damage)
    if len(content.data) > LARGEST_BYTES:
        raise InputError(f"{source}: it unpacks to more than {LARGEST_BYTES >> 30} GiB")
    if content.data.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = Content(content.data.decode("utf-16", "ignore").encode(), content.damage)
    start = content.data[:4096]
    if b"\r" in start and b"\n" not in start and b"\0" not in start:  # lines that end in CR alone
        return Content(content.data.replace(b"\r", b"\n"), content.damage)
    return content
