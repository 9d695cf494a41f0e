"""The files in a tar archive. A packed one waits in a temporary file, which has no name."""

import bz2
import gzip
import lzma
import posixpath
import tarfile
import tempfile
import threading
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from sbaskit.base.errors import InputError
from sbaskit.files import limits

_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}


def is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")


class _Archive:
    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.lock = file, threading.Lock()
        weakref.finalize(self, file.close)


@dataclass(frozen=True)
class TarMember:
    archive: _Archive
    offset: int = 0
    size: int = 0
    fault: str = ""

    def read(self, count: int) -> bytes:
        with self.archive.lock:
            self.archive.file.seek(self.offset)
            return self.archive.file.read(min(count, self.size))


def _pieces(path: Path, opener: Callable[[Path], Any]) -> Iterator[bytes]:
    """A stream that is cut off gives what it has, and the archive then shows where it ends."""
    try:
        with opener(path) as stream, suppress(EOFError):
            yield from iter(lambda: stream.read1(2**20), b"")
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the packed data are corrupt ({error})") from None


def _unpacked(path: Path, whole: Callable[[], bytes]) -> _Archive:
    with path.open("rb") as file:
        head = file.read(512)
    if is_tar(head):
        return _Archive(path.open("rb"))
    archive = _Archive(tempfile.TemporaryFile())  # noqa: SIM115
    room = max(limits.ANY_RATIO_BYTES, limits.MOST_RATIO * path.stat().st_size)
    try:
        for piece in _pieces(path, _STREAMS[head[:2]]) if head[:2] in _STREAMS else [whole()]:
            if archive.file.tell() + len(piece) > room:
                raise limits.too_large(path, room)
            archive.file.write(piece)
        archive.file.flush()
    except OSError as error:
        place = tempfile.gettempdir()
        raise InputError(f"{path}: cannot unpack it in {place}: {error.strerror}") from None
    return archive


def tar_members(path: Path, whole: Callable[[], bytes]) -> dict[str, TarMember]:
    """By name, with a member that cannot be read for whatever is lost. `whole` unpacks it."""
    archive, members, links = _unpacked(path, whole), {}, {}
    size, end = archive.file.seek(0, 2), 0
    archive.file.seek(0)
    with suppress(tarfile.TarError), tarfile.TarFile(fileobj=archive.file) as entries:
        for count, entry in enumerate(entries):
            if count == limits.MOST_MEMBERS:
                raise InputError(f"{path}: more than the limit of {count:,} files")
            name, end = posixpath.normpath(entry.name), entries.offset
            if entry.isdir() or any(part[:1] == "." for part in name.split("/") if part != ".."):
                continue
            if entry.isfile() and not entry.issparse():
                fault = "the archive is cut off in it" * (entry.offset_data + entry.size > size)
                members[name] = TarMember(archive, entry.offset_data, entry.size, fault)
            else:
                folder = posixpath.dirname(name) if entry.issym() else ""
                links[name] = posixpath.normpath(posixpath.join(folder, entry.linkname))
    for name in [name for name, target in links.items() if target not in members]:
        members[name] = TarMember(archive, fault="it is no plain file, nor a link to one in there")
    found = dict(sorted(members.items()))
    if end <= size and TarMember(archive, end, 512).read(512) != bytes(512):
        found["(the rest)"] = TarMember(archive, fault="the archive is damaged or cut off here")
    return found
