"""Sending the messages to TCP clients."""

import asyncio
import re
import socket
from collections.abc import Callable

from sbaskit.base.errors import InputError

MOST_UNSENT_BYTES = 2**18
"""About three quarters of an hour of messages."""


def listen(serve: int | str) -> socket.socket:
    """On a port of the loopback, or on HOST:PORT."""
    found = re.fullmatch(r"(?:\[?(.+?)\]?:)?(\d{1,5})", str(serve))
    if not found or int(found[2]) >= 2**16:
        raise InputError(f"--serve takes a port or HOST:PORT, not {serve!r}")
    host = found[1] or "127.0.0.1"
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, int(found[2])), family=family)
    except OSError as error:
        raise InputError(f"cannot serve on {host}:{found[2]}: {error.strerror}") from None


class _Client(asyncio.Protocol):
    def __init__(self, everyone: set[asyncio.Transport]) -> None:
        self._everyone = everyone

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        own = transport.get_extra_info("socket")
        own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MOST_UNSENT_BYTES)
        self._transport = transport
        self._everyone.add(transport)

    def eof_received(self) -> bool:
        return True  # a client that has nothing to say may still listen

    def connection_lost(self, exc: Exception | None) -> None:
        self._everyone.discard(self._transport)


class Clients:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._all: set[asyncio.Transport] = set()
        self._server: asyncio.Server | None = None
        self._warn = warn
        self.dropped = 0

    def __len__(self) -> int:
        return len(self._all)

    async def start(self, listener: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Client(self._all), sock=listener)

    def send(self, data: bytes) -> None:
        for client in [each for each in self._all if not each.is_closing()]:
            if client.get_write_buffer_size() <= MOST_UNSENT_BYTES:
                client.write(data)
                continue
            self._warn("a client does not keep up with the messages, and is dropped")
            self.dropped += 1
            client.abort()

    async def close(self) -> None:
        """They get a second for what is still on its way."""
        if self._server:
            self._server.close()
        for client in list(self._all):
            client.close()
        for _ in range(50):
            if self._all:
                await asyncio.sleep(0.02)
        for client in list(self._all):
            client.abort()
