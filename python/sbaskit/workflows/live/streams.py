"""Keeping each stream connected."""

import asyncio
import os
import time
from collections.abc import Callable
from dataclasses import dataclass

from sbaskit import _core
from sbaskit.formats.observations import SIMULATED_RECEIVER
from sbaskit.workflows.live import ntrip
from sbaskit.workflows.live.addresses import Address

FIRST_RETRY_S, LAST_RETRY_S = 1.0, 300.0
_FIRST_BYTES = 2**14


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer, or has fallen silent"
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return getattr(error, "strerror", None) or str(error) or "the connection broke"


@dataclass(eq=False)
class Stream:
    address: Address
    number: int
    """Its index in the engine."""
    connection: str = "connecting"
    error: str | None = None
    reconnects: int = 0
    bytes: int = 0
    hopeless: bool = False
    """It has never sent anything, and the caster says that it will not."""
    simulated: bool = False

    async def follow(
        self, station: _core.LiveStation, turn: asyncio.Semaphore, warn: Callable[[str], None]
    ) -> None:
        """Until it is cancelled, or its first login is refused."""
        version, wait_s = 2, FIRST_RETRY_S
        while True:
            before = self.bytes
            try:
                try:
                    await self._read(station, version, turn)
                except ntrip.VersionError:
                    await self._read(station, 3 - version, turn)
                    version = 3 - version
                failure: Exception = ntrip.StreamError("the connection was closed")
            except (OSError, UnicodeError, ntrip.StreamError) as error:
                failure = error
            station.disconnect(self.number, time.monotonic())

            refused = isinstance(failure, ntrip.RefusedError)
            self.hopeless = not self.bytes and (refused or isinstance(failure, ntrip.MountError))
            stops = refused and self.hopeless
            self.connection = "stopped" if stops else "retrying"
            if self.error != (cause := _cause(failure)):
                warn(f"{self.address}: {cause}; {'it is given up' if stops else 'trying again'}")
            self.error = cause
            if stops:
                return
            wait_s = LAST_RETRY_S if refused else FIRST_RETRY_S if self.bytes > before else wait_s
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, LAST_RETRY_S)
            self.reconnects += 1

    async def _read(
        self, station: _core.LiveStation, version: int, turn: asyncio.Semaphore
    ) -> None:
        async with ntrip.open_stream(self.address, version, turn) as connection:
            self.connection, self.hopeless = "connected", False
            while data := await connection.read():
                station.receive(self.number, data, time.monotonic())
                if self.bytes < _FIRST_BYTES:
                    self.simulated |= SIMULATED_RECEIVER.encode() in data
                self.bytes, self.error = self.bytes + len(data), None


def allow_connections(count: int) -> None:
    """The usual limit of 1,024 open files is less than a large network has streams."""
    if os.name != "posix":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count + 512 if hard == resource.RLIM_INFINITY else min(count + 512, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
