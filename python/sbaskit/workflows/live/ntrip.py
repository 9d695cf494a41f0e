"""A client for NTRIP 1 and 2, and for plain TCP. HTTP libraries refuse most casters' replies."""

import asyncio
import base64
import difflib
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import cache

from sbaskit._version import __version__
from sbaskit.base.errors import listing
from sbaskit.workflows.live.addresses import Address

REPLY_S = 15.0
SILENCE_S = 90.0
"""Three epochs of the slowest streams. After that a connection is taken for dead."""
_PIECE, _LONGEST_HEAD, _LONGEST_TABLE = 2**16, 2**16, 2**23
_STATUS = re.compile(rb"\s*(ICY 200 OK|SOURCETABLE 200 OK|ERROR|HTTP/1\.\d +(\d{3}))")
_TABLE_LINE = re.compile(rb"\s*(STR;|CAS;|NET;|ENDSOURCETABLE)")


class StreamError(Exception):
    """Another try may succeed."""


class VersionError(StreamError):
    """The caster may know the other version of the protocol."""


class MountError(StreamError):
    """The caster has no such stream now."""


class RefusedError(StreamError):
    """Another try would not help, and casters ban those who keep trying."""


class _Chunks:
    """Undoes HTTP's chunked encoding, in pieces of any size."""

    def __init__(self) -> None:
        self._waiting, self._left = b"", 0
        self.ended = False

    def decode(self, piece: bytes) -> bytes:
        data, parts, at = self._waiting + piece, [], 0
        while at < len(data) and not self.ended:
            if self._left:
                parts.append(data[at : at + self._left])
                at, self._left = at + len(parts[-1]), self._left - len(parts[-1])
                continue
            if (end := data.find(b"\n", at)) < 0 and len(data) - at < 256:
                break
            line = data[at:end].partition(b";")[0].strip()
            if end < 0 or not re.fullmatch(rb"[\da-fA-F]{0,8}", line):
                raise StreamError("the chunks of its reply are damaged")
            at, self._left = end + 1, int(line or b"0", 16)
            self.ended = bool(line) and not self._left
        self._waiting = data[at:]
        return b"".join(parts)


class Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer, self._unread = reader, writer, b""
        self._chunks: _Chunks | None = None

    async def read(self) -> bytes:
        """The next bytes of the stream; none at its end."""
        while not (self._chunks and self._chunks.ended):
            piece, self._unread = self._unread, b""
            if not piece:
                async with asyncio.timeout(SILENCE_S):
                    piece = await self._reader.read(_PIECE)
            if not piece or not self._chunks:
                return piece
            if data := self._chunks.decode(piece):
                return data
        return b""

    async def _until(self, pattern: bytes) -> re.Match[bytes] | None:
        while not (found := re.search(pattern, self._unread)):
            if len(self._unread) > _LONGEST_HEAD or not (piece := await self._reader.read(_PIECE)):
                return None
            self._unread += piece
        return found

    async def ask(self, address: Address, mount: str, version: int) -> bool:
        """Returns whether the answer is the stream. Otherwise it is the table, or nothing."""
        self._writer.write(_request(address, mount, version))
        await self._until(rb"ICY 200 OK|\S[^\n]*\n")
        if not (status := _STATUS.match(self._unread)):
            raise VersionError("it does not answer as an NTRIP caster; is it tcp:// or ntrips://?")
        code = int(status[2] or 200)
        if code in (401, 403) or re.match(rb"(?i)\s*ERROR.*password", self._unread):
            given = "the login" if address.user else "a client without a login"
            raise RefusedError(f"the caster refuses {given}; check the user and the password")
        if status[1] == b"ICY 200 OK":
            self._unread = self._unread[status.end() :].lstrip(b"\r\n")
            return True
        if code == 404 or not status[2]:
            return False
        if code != 200:
            raise (VersionError if code in (400, 501, 505) else StreamError)(
                f"the caster answers with HTTP status {code}"
            )
        if not (end := await self._until(rb"\r?\n\r?\n")):
            raise StreamError("the caster's reply is cut off")
        head, self._unread = self._unread[: end.start()].lower(), self._unread[end.end() :]
        if re.search(rb"transfer-encoding:\s*chunked", head):
            self._chunks = _Chunks()
        if re.search(rb"content-type:\s*text/plain", head) and not self._chunks:
            await self._until(rb"(?s).{14}")
            return not _TABLE_LINE.match(self._unread)
        return not re.search(rb"content-type:\s*(gnss/sourcetable|text/html)", head)

    async def mountpoints(self) -> list[str]:
        table = b""
        with suppress(OSError, StreamError):
            async with asyncio.timeout(REPLY_S / 5):
                while b"ENDSOURCETABLE" not in table[-_PIECE:] and len(table) < _LONGEST_TABLE:
                    if not (piece := await self.read()):
                        break
                    table += piece
        return [name.decode() for name in re.findall(rb"(?m)^STR;([ -:<-~]{1,100});", table)]


def _request(address: Address, mount: str, version: int) -> bytes:
    lines = [
        f"GET /{mount} HTTP/1.{version - 1}",
        f"Host: {address.place}",
        f"User-Agent: NTRIP sbaskit/{__version__}",
        *(["Ntrip-Version: Ntrip/2.0", "Connection: close"] if version == 2 else []),
    ]
    if address.user or address.password:
        login = f"{address.user}:{address.password or ''}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {base64.b64encode(login).decode()}")
    return "".join(f"{line}\r\n" for line in [*lines, ""]).encode()


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


@asynccontextmanager
async def _connected(address: Address, turn: asyncio.Semaphore) -> AsyncIterator[Connection]:
    secure = _tls() if address.scheme == "ntrips" else None
    try:
        async with turn, asyncio.timeout(REPLY_S):
            reader, writer = await asyncio.open_connection(address.host, address.port, ssl=secure)
    except ssl.SSLCertVerificationError as error:
        raise RefusedError(
            f"its TLS certificate is not trusted ({error.verify_message}); "
            "SSL_CERT_FILE can name the authority that signed it"
        ) from None
    try:
        yield Connection(reader, writer)
    finally:
        writer.transport.abort()


def _missing(address: Address, offered: list[str]) -> MountError:
    if address.mount in offered:
        return MountError(f"the caster lists {address.mount}, but does not send it now")
    near = difflib.get_close_matches(address.mount, offered, 5) if address.mount else []
    names = listing(dict.fromkeys([*near, *offered]), 30) or "none"
    lack = (
        f"has no mountpoint {address.mount}" if address.mount else "needs a /MOUNT in the address"
    )
    return MountError(f"the caster {lack}; it offers {names}")


@asynccontextmanager
async def open_stream(
    address: Address, version: int, turn: asyncio.Semaphore
) -> AsyncIterator[Connection]:
    """`turn` limits how many connect to one server at once."""
    async with _connected(address, turn) as connection:
        async with asyncio.timeout(REPLY_S):
            streams = address.scheme == "tcp" or await connection.ask(
                address, address.mount, version
            )
        if streams:
            yield connection
            return
        offered = await connection.mountpoints()
    if not offered and address.mount:
        with suppress(OSError, StreamError):
            async with _connected(address, turn) as connection, asyncio.timeout(REPLY_S):
                await connection.ask(address, "", version)
                offered = await connection.mountpoints()
    raise _missing(address, offered)
