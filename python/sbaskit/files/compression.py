"""The bytes of a file, whatever it is packed in."""

import bz2
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ncompress
from isal import igzip_lib

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.files import limits
from sbaskit.files.tar import TarMember, is_tar, tar_members

PathLike = str | os.PathLike[str]

_PIECE_BYTES = 2**22
_NOT_LINES = (b"PAR1", b"\x89HDF", b"CDF", b"{")
_ZIP = b"PK\x03\x04"
_GZIP, _XZ = b"\x1f\x8b", b"\xfd7zXZ\0"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


@dataclass(frozen=True)
class Source:
    """A file, or one member of an archive."""

    path: Path
    member: str | None = None
    in_tar: TarMember | None = field(default=None, compare=False, repr=False)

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


def holds_tar(path: Path) -> bool:
    try:
        return is_tar(_unpacked(Source(path), 2**12).data)
    except InputError:
        return False


def sources_in(path: Path) -> list[Source]:
    """One source for each member of an archive that has several, else the file itself."""
    if holds_tar(path):
        found = tar_members(path, lambda: _unpacked(Source(path), None).data)
        if not found:
            raise InputError(f"{path}: the archive holds no files")
        return [Source(path, name, member) for name, member in found.items()]
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(archive)
    except _ZIP_ERRORS:
        members = []  # reading the file will say what is wrong with it
    if len(members) > limits.MOST_MEMBERS:
        raise InputError(f"{path}: more than the limit of {limits.MOST_MEMBERS:,} files")
    return [Source(path, name) for name in members] if len(members) > 1 else [Source(path)]


def _unzip(source: Source, data: bytes, limit: int) -> Content:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [source.member] if source.member in archive.namelist() else _members(archive)
            if len(members) == 1:
                entry = archive.getinfo(str(members[0]))
                room = min(limits.room_for(entry.compress_size), limit - 1)
                if limit > limits.ANY_RATIO_BYTES and entry.file_size > room:
                    raise limits.too_large(source, room)
                with archive.open(entry) as member:
                    return Content(member.read(min(limit, entry.file_size + 1)))
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise InputError(f"{source}: the zip archive is damaged or cut off ({error})") from None
    raise InputError(f"{source}: the archive holds {len(members)} files, not one")


def _inflate(source: Source, data: bytes, limit: int, kind: str, new: Callable[[], Any]) -> Content:
    """Streams joined end to end are one file. A cut-off one gives what it has."""
    parts: list[bytes] = []
    size = at = members = 0
    step = _PIECE_BYTES
    stream = None
    while at < len(data) and size < limit:
        if stream is None or stream.eof:
            if not data.startswith(data[:2], at):
                break
            if members == limits.MOST_MEMBERS:
                raise InputError(f"{source}: over the limit of {members:,} {kind} members")
            # A member copies what follows it in its last piece, so later ones start small.
            stream, step, members = new(), 2**12 if members else step, members + 1
        # In pieces, so that the limit on the ratio ends a bomb at its start, and Ctrl-C is heard.
        piece, step = data[at : at + step], min(4 * step, _PIECE_BYTES)
        room = limits.room_for(at + len(piece))
        try:
            parts.append(stream.decompress(piece, min(limit, room + 1) - size))
        except (OSError, lzma.LZMAError, igzip_lib.IsalError) as error:  # type: ignore[misc]
            # Only the checksum at the end vouches for any of it.
            raise InputError(f"{source}: the {kind} data are corrupt ({error})") from None
        size += len(parts[-1])
        if size > room:
            raise limits.too_large(source, room)
        at += len(piece) - len(stream.unused_data)
    text, ended = b"".join(parts), bool(stream and stream.eof)
    if size >= limit or (ended and not data[at:].strip(b"\0")):
        return Content(text)
    cause = f"other bytes follow the {kind} data" if ended else f"the {kind} data are cut off"
    if not text:
        raise InputError(f"{source}: {cause}")
    line = text.count(b"\n") + 1
    return Content(text, (f"line {line}: {cause}",))


class _Full(Exception):
    pass


class _Capped(io.BytesIO):
    """Stops a decompressor that has no limit of its own."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def write(self, data: Any) -> int:
        if self.tell() >= self._limit:
            raise _Full
        return super().write(data)


def _uncompress(source: Source, data: bytes, limit: int) -> Content:
    text = _Capped(limit)
    try:
        with suppress(_Full):
            ncompress.decompress(data, text)
    except ValueError as error:
        raise InputError(f"{source}: the .Z data are corrupt ({error})") from None
    return Content(text.getvalue())


def _gzip_stream() -> igzip_lib.IgzipDecompressor:
    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def _unpack(source: Source, data: bytes, limit: int) -> Content | None:
    if data.startswith(_XZ):
        return _inflate(source, data, limit, "xz", lambda: lzma.LZMADecompressor(memlimit=2**30))
    if data.startswith(_GZIP):
        return _inflate(source, data, limit, "gzip", _gzip_stream)
    if data.startswith(b"BZh"):
        return _inflate(source, data, limit, "bzip2", bz2.BZ2Decompressor)
    if data.startswith(b"\x1f\x9d"):
        return _uncompress(source, data, limit)
    return _unzip(source, data, limit) if data.startswith(_ZIP) else None


def _is_packed(data: bytes) -> bool:
    return data.startswith((_GZIP, _XZ, b"BZh", b"\x1f\x9d", _ZIP))


def _stored(source: Source, head: int | None) -> tuple[bytes, int]:
    """The bytes as they lie, all or enough for a head, and the number of all."""

    def count(start: bytes, size: int) -> int:
        if head and (start.startswith((_GZIP, _XZ)) or not _is_packed(start)):
            return head
        if size > limits.LARGEST_BYTES:
            raise limits.too_large(source, size)
        return -1

    try:
        if member := source.in_tar:
            if member.fault:
                raise InputError(f"{source}: {member.fault}")
            wanted = count(member.read(6), member.size)
            return member.read(member.size if wanted < 0 else wanted), member.size
        with source.path.open("rb", buffering=0) as file:
            start, size = file.read(6), file.seek(0, os.SEEK_END)
            file.seek(0)
            return file.read(count(start, size)), size
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None


def _unpacked(source: Source, head: int | None) -> Content:
    data, size = _stored(source, head)
    content = Content(data)
    room = limits.room_for(size)
    for _ in range(3):
        inner = _unpack(source, content.data, head or room + 1)
        if inner is None:
            break
        if len(inner.data) > room:
            raise limits.too_large(source, room)
        if head and _is_packed(inner.data):
            return Content(_unpacked(source, None).data[:head])
        content = Content(inner.data, content.damage + inner.damage)
    return content


def read_content(source: Source, head: int | None = None) -> Content:
    """Undo up to three layers of packing, told by content. With `head`, read about that much."""
    content = _unpacked(source, head)
    if is_tar(content.data):
        if source.member:
            raise InputError(f"{source}: it is an archive in an archive; unpack the outer one")
        if len(members := sources_in(source.path)) != 1 or not members[0].in_tar:
            raise InputError(f"{source}: the archive holds {len(members)} files, not one")
        return read_content(members[0], head)
    if content.data.startswith(_NOT_LINES) or _core.is_rtcm(content.data[: 2**16]):
        return content
    text = _plain_text(content.data)
    limits.check_lines(source, text)
    return Content(text, content.damage)


def _plain_text(data: bytes) -> bytes:
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "ignore").encode()
    elif re.match(rb"(?:[^\0]\0){16}|(?:\0[^\0]){16}", data):  # UTF-16 without its mark
        data = data.decode("utf-16-le" if data[0] else "utf-16-be", "ignore").encode()
    start = data[:4096]
    if b"\r" in start and b"\n" not in start and b"\0" not in start:  # lines that end in CR alone
        data = data.replace(b"\r", b"\n")
    # Text from a web page keeps its columns once each no-break space is one byte again.
    return data.replace(b"\xc2\xa0", b" ") if b"\xc2\xa0" in start else data
